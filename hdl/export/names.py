"""What a generated module may be called."""

import re
from collections.abc import Collection

from hilbertgen.design.errors import RequestError

MAX_NAME = 100

#: Reserved in IEEE 1800-2017, which takes in every Verilog standard, or by Icarus Verilog.
KEYWORDS = frozenset(
    """
    accept_on alias always always_comb always_ff always_latch and assert assign assume automatic
    before begin bind bins binsof bit bool break buf bufif0 bufif1 byte case casex casez cell
    chandle checker class clocking cmos config const constraint context continue cover covergroup
    coverpoint cross deassign default defparam design disable dist do edge else end endcase
    endchecker endclass endclocking endconfig endfunction endgenerate endgroup endinterface
    endmodule endpackage endprimitive endprogram endproperty endsequence endspecify endtable
    endtask enum event eventually expect export extends extern final first_match for force foreach
    forever fork forkjoin function generate genvar global highz0 highz1 if iff ifnone ignore_bins
    illegal_bins implements implies import incdir include initial inout input inside instance int
    integer interconnect interface intersect join join_any join_none large let liblist library
    local localparam logic longint macromodule matches medium modport module nand negedge nettype
    new nexttime nmos nor noshowcancelled not notif0 notif1 null or output package packed
    parameter pmos posedge primitive priority program property protected pull0 pull1 pulldown
    pullup pulsestyle_ondetect pulsestyle_onevent pure rand randc randcase randsequence rcmos real
    realtime ref reg reject_on release repeat restrict return rnmos rpmos rtran rtranif0 rtranif1
    s_always s_eventually s_nexttime s_until s_until_with scalared sequence shortint shortreal
    showcancelled signed small soft solve specify specparam static string strong strong0 strong1
    struct super supply0 supply1 sync_accept_on sync_reject_on table tagged task this throughout
    time timeprecision timeunit tran tranif0 tranif1 tri tri0 tri1 triand trior trireg type
    typedef union unique unique0 unsigned until until_with untyped use uwire var vectored virtual
    void wait wait_order wand weak weak0 weak1 while wildcard wire with within wone wor wreal xnor
    xor
    """.split()  # noqa: SIM905
)
#: Reserved in IEEE 1076-2008 or 2019.
VHDL_KEYWORDS = frozenset(
    """
    abs access after alias all and architecture array assert assume assume_guarantee attribute begin
    block body buffer bus case component configuration constant context cover default disconnect
    downto else elsif end entity exit fairness file for force function generate generic group
    guarded if impure in inertial inherit inout is label library linkage literal loop map mod nand
    new next nor not null of on open or others out package parameter port postponed private
    procedure process property protected pure range record register reject release rem report
    restrict restrict_guarantee return rol ror select sequence severity shared signal sla sll sra
    srl strong subtype then to transport type unaffected units until use variable view vmode vpkg
    vprop vunit wait when while with xnor xor
    """.split()  # noqa: SIM905
)
#: What our VHDL takes from its libraries, or declares for itself. An entity's name would hide it.
VHDL_WORDS = frozenset(
    """
    ieee std work std_logic std_logic_vector unsigned signed natural positive integer string boolean
    true resize shift_right to_integer is_x rising_edge choose extend fill index ram_style ramstyle
    rom_style no_rw_check
    """.split()  # noqa: SIM905
)
#: The attributes that an array may have, in the order in which they are written.
MEMORY_ATTRIBUTES = (
    "no_rw_check",
    "ram_block",
    "rom_block",
    "ram_style",
    "rom_style",
    "ramstyle",
    "romstyle",
    "syn_ramstyle",
    "syn_romstyle",
)
#: What our RTL declares inside the module, where it may hide the module's own name.
_LOCAL_WORDS = frozenset(
    "unused unused_bits is_equal is_unequal any_set all_set odd_parity".split()  # noqa: SIM905
).union(MEMORY_ATTRIBUTES)
#: No net has one of these names.
TAKEN = KEYWORDS | VHDL_KEYWORDS | VHDL_WORDS | _LOCAL_WORDS
#: The ports that a core may have, on either interface.
_PORTS = re.compile(
    r"clk|rst|in_(valid|ready|data)|out_(valid|i|q|overflow|channel|envelope|phase|frequency)"
    r"|aclk|aresetn|[sm]_axis_data_t\w+"
)


def _check_vhdl_name(name: str, ports: Collection[str]) -> None:
    """Refuse a name that no VHDL entity can have, if it has these further `ports`."""
    if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name):
        raise RequestError(
            f"The name {name!r} is not a VHDL identifier. Start with a letter, use no $, and put "
            "each underscore between letters or digits."
        )
    lower = name.lower()
    if lower in VHDL_KEYWORDS | VHDL_WORDS or lower in ports or _PORTS.fullmatch(lower):
        role = "a keyword" if lower in VHDL_KEYWORDS else "a port or a name that the core uses"
        raise RequestError(
            f"In VHDL, which takes no account of case, the name {name!r} is {role}. Choose "
            f"another, such as '{name}_core'."
        )


def check_name(name: object, ports: Collection[str] = (), language: str = "verilog") -> None:
    """Refuse a name that some tool would not take for a top module with these further `ports`."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_$]*", name):
        raise RequestError(
            f"The name {name!r} is not a Verilog identifier. "
            "Use ASCII letters, digits and underscores, and do not start with a digit."
        )
    if len(name) > MAX_NAME:
        raise RequestError(f"The name has {len(name)} characters; the limit is {MAX_NAME}.")
    if name in KEYWORDS or name in ports or _PORTS.fullmatch(name):
        role = "a Verilog keyword" if name in KEYWORDS else "one of the core's ports"
        raise RequestError(f"The name {name!r} is {role}. Choose another, such as '{name}_core'.")
    if language == "vhdl":
        _check_vhdl_name(name, ports)
