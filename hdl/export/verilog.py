"""RTL as one Verilog-2005 module."""

from collections.abc import Iterator, Mapping, Sequence

from amaranth.lib import wiring

from hilbertgen.hdl.export.arrangement import Layout, arranged
from hilbertgen.hdl.export.cells import cells_of
from hilbertgen.hdl.export.rtl import (
    Constant,
    Expression,
    Load,
    Net,
    Operation,
    Operator,
    Role,
    Rtl,
    Section,
    Slice,
    is_a,
)
from hilbertgen.hdl.export.text import (
    INDENT,
    LITERAL_BITS,
    TIMESCALE,
    chain_of,
    comment,
    fitted,
    in_rows,
    inset,
    note_on,
    pieces_of,
    wrapped,
)

_BETWEEN = {
    Operator.AND: "&",
    Operator.OR: "|",
    Operator.XOR: "^",
    Operator.ADD: "+",
    Operator.SUBTRACT: "-",
    Operator.EQUAL: "==",
    Operator.DIFFER: "!=",
    Operator.SHIFT: ">>",
}
_AHEAD = {Operator.ANY: "|", Operator.ALL: "&", Operator.PARITY: "^"}


def rtl_of(component: wiring.Component, name: str, layout: Layout | None = None) -> Rtl:
    """Return the RTL of a component with flat ports, and with `attributes` for some of them."""
    rtl = arranged(cells_of(component), name, list(component.signature.members), layout or Layout())
    return with_attributes(rtl, component.attributes)


def with_attributes(rtl: Rtl, attributes: Mapping[str, Sequence[str]]) -> Rtl:
    for port in rtl.ports:
        pairs = (each.split(" = ", 1) for each in attributes.get(port.name, ()))
        port.attributes = {key: value.strip('"') for key, value in pairs}
    return rtl


def to_verilog(component: wiring.Component, name: str, header: str) -> str:
    """Return the Verilog of a component with flat ports, under a comment that holds `header`."""
    return printed(rtl_of(component, name), header)


def printed(rtl: Rtl, header: str) -> str:
    lines = [*comment("//", header), "", TIMESCALE, "", f"module {rtl.name} ("]
    for port in rtl.ports:
        way = "input " if port.role is Role.INPUT else "output"
        lines += _attributes(port)
        lines.append(f"{INDENT}{way} wire {_typed(port)}" + "," * (port is not rtl.ports[-1]))
    lines.append(");")
    early: set[Net] = set(rtl.ports)
    for section in rtl.sections:
        lines += ["", *comment("//", f"---- {section.title} ----", INDENT)]
        lines += _section(section, early)
        early.update(section.ahead)
    if rtl.unread:
        reason = (
            "Bits that nothing reads: padding, a carry in, or rounded off. Lint knows this name."
        )
        lines += ["", *comment("//", reason, INDENT)]
        bits = ", ".join(map(_text, rtl.unread))
        lines += wrapped(f"{INDENT}wire {_unused(rtl)} = &{{1'b0, {bits}}};")
    return "\n".join([*lines, "endmodule", ""])


def _unused(rtl: Rtl) -> str:
    return "unused_bits" if rtl.name == "unused" else "unused"


def _section(section: Section, early: set[Net]) -> Iterator[str]:
    """`early` are the nets that have been declared above."""
    declarations = list[str]()
    wires = list[str]()
    for net in section.nets:
        if net not in early and net.role is not Role.WIRE:
            declarations += _declaration(net)
        if net.value and net.role is not Role.TABLE:
            start = f"assign {net.name}" if net in early else f"wire {_typed(net)}"
            wires += comment("//", net.note, INDENT)
            wires += wrapped(f"{INDENT}{start} = {_text(net.value)};")
    declarations += comment("//", "Driven further down:" * bool(section.ahead), INDENT)
    declarations += (line for net in section.ahead for line in _declaration(net))
    for paragraph in filter(None, (declarations, wires, *map(_block, section.blocks))):
        yield from ("", *paragraph)


def _declaration(net: Net) -> Iterator[str]:
    if net.role is Role.WIRE:
        yield f"{INDENT}wire {_typed(net)};"
    elif net.role is Role.TABLE and net.value:
        yield from wrapped(f"{INDENT}localparam {_typed(net)} = {_text(net.value)};")
    elif net.role is Role.REGISTER:
        start = "".join(f" = {_text(Constant(value, net.bits))}" for value in net.initial)
        yield from wrapped(f"{INDENT}reg {_typed(net)}{start};")
    else:
        yield from _memory(net)


def _memory(net: Net) -> Iterator[str]:
    """Yosys would refuse Quartus' attribute for any other family, so that one is a comment."""
    style = net.attributes.get("quartus_ramstyle")
    for_quartus = f' /* synthesis ramstyle = "{style}" */' if style else ""
    yield from comment("//", net.note, INDENT)
    yield from _attributes(net)
    yield f"{INDENT}reg {_typed(net)} [0:{net.depth - 1}]{for_quartus};"
    if net.initial:
        words = (_text(Constant(word, net.bits), plain=False) for word in net.initial)
        yield f"{INDENT}initial begin"
        yield from in_rows(
            [f"{net.name}[{k}] = {word};" for k, word in enumerate(words)], 2 * INDENT
        )
        yield f"{INDENT}end"


def _attributes(net: Net) -> Iterator[str]:
    for key, value in net.attributes.items():
        if key != "quartus_ramstyle":
            written = f'"{value}"' if isinstance(value, str) else value
            yield f"{INDENT}(* {key} = {written} *)"


def _typed(net: Net) -> str:
    span = f"[{net.low + net.bits - 1}:{net.low}] " * (net.bits > 1)
    return f"{'signed ' * net.signed}{span}{net.name}"


def _block(loads: Sequence[Load]) -> list[str]:
    when = loads[0].when
    resets = []
    moves = []
    for load in loads:
        target = _text(load.target) + (f"[{_text(load.address)}]" if load.address else "")
        moves += [f"// {note}"] if (note := note_on(load)) else []
        moves.append(f"{target} <= {_text(load.value)};")
        resets += [f"{target} <= {_text(load.at_reset)};"] if load.at_reset else []
    enable = when.enable and f"if ({_text(when.enable)}) "
    if when.reset:
        otherwise = f"end else {'' if when.waits else enable or ''}begin"
        moves = [
            f"if ({_text(when.reset)}) begin",
            *inset(resets),
            otherwise,
            *inset(moves),
            "end",
        ]
    if enable and (when.waits or not when.reset):
        moves = [f"{enable}begin", *inset(moves), "end"]
    return fitted(
        "//", inset([f"always @(posedge {_text(when.clock)}) begin", *inset(moves), "end"])
    )


def _text(value: Expression, plain: bool = True) -> str:
    """A small constant is in decimal, if it may be `plain`."""
    if isinstance(value, Constant):
        if value.bits == 1:
            return f"1'b{value.value}"
        is_small = plain and value.value < max(10, min((1 << value.bits) - 1, 1000))
        if value.bits > LITERAL_BITS and not is_small:
            return "{" + ", ".join(_text(piece, plain) for piece in pieces_of(value)) + "}"
        digits = f"d{value.value}" if is_small else f"h{value.value:0{(value.bits + 3) // 4}x}"
        return f"{value.bits}'{digits}"
    if isinstance(value, Slice):
        return str(value)
    return _operation(value)


def _operation(value: Operation) -> str:
    operator = value.operator
    (first, *others) = value.operands
    if operator in (Operator.JOIN, Operator.EXTEND):
        return "{" + ", ".join(_parts(value)) + "}"
    if operator is Operator.FILL:
        return f"{{{value.bits}{{{_text(first)}}}}}"
    if operator is Operator.NOT:
        return ("!" if value.bits == 1 else "~") + _closed(first)
    if operator in _AHEAD:
        word = f"({_text(first)})" if is_a(first, Operator.NOT) else _closed(first)
        return _AHEAD[operator] + word
    if operator is Operator.READ:
        return f"{_text(first)}[{_text(others[0])}]"
    if operator is Operator.MULTIPLY:
        return " * ".join(f"$signed({_text(each)})" for each in value.operands)
    if operator is Operator.CHOOSE:
        return "{} ? {} : {}".format(*map(_closed, value.operands))
    return f" {_BETWEEN[operator]} ".join(map(_closed, chain_of(value)))


def _parts(value: Expression) -> Iterator[str]:
    """Yield what stands between a pair of braces."""
    if isinstance(value, Operation) and value.operator is Operator.JOIN:
        yield from (part for each in value.operands for part in _parts(each))
    elif isinstance(value, Operation) and value.operator is Operator.EXTEND:
        word, sign = value.operands
        copies = value.bits - word.bits
        yield _text(Operation(Operator.FILL, (sign,), copies) if copies > 1 else sign)
        yield from _parts(word)
    else:
        yield _text(value)


def _closed(value: Expression) -> str:
    is_open = is_a(value, *_BETWEEN, *_AHEAD, Operator.CHOOSE)
    return f"({_text(value)})" if is_open else _text(value)
