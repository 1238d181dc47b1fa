"""RTL as one entity on `numeric_std`, in what VHDL-93 and VHDL-2008 have in common.

Ports are `std_logic_vector`. Inside, every word is `unsigned` and every single bit `std_logic`.
"""

from collections.abc import Iterator, Sequence

from hilbertgen.hdl.export.rtl import (
    LITERAL_BITS,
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
    When,
    is_a,
)
from hilbertgen.hdl.export.text import (
    INDENT,
    chain_of,
    comment,
    fitted,
    in_rows,
    inset,
    note_on,
    paragraphs,
)
from hilbertgen.hdl.export.vhdl_functions import functions_called_by

_INFIX = {
    Operator.AND: "and",
    Operator.OR: "or",
    Operator.XOR: "xor",
    Operator.ADD: "+",
    Operator.SUBTRACT: "-",
}
#: The operators that need brackets when they are the operand of another.
_NEED_BRACKETS = (*_INFIX, Operator.JOIN, Operator.NOT)
#: How two words are compared, and how two single bits are.
_COMPARISON_FUNCTIONS = {Operator.EQUAL: "is_equal", Operator.DIFFER: "is_unequal"}
_COMPARISON_GATES = {Operator.EQUAL: "xnor", Operator.DIFFER: "xor"}
_REDUCTIONS = {Operator.ANY: "any_set", Operator.ALL: "all_set", Operator.PARITY: "odd_parity"}
#: The widest constant that is written in binary, if it is no whole number of hex digits.
_BINARY_BITS = 24


def printed(rtl: Rtl, header: str) -> str:
    """Return the text of an entity and its architecture, under a comment that holds `header`."""
    declarations = list(_declarations(rtl))
    statements = [line for section in rtl.sections for line in _statements(section)]
    functions = functions_called_by(declarations + statements)
    code = [
        "library ieee;",
        "use ieee.std_logic_1164.all;",
        "use ieee.numeric_std.all;",
        "",
        f"entity {rtl.name} is",
        *inset(_port_clause(rtl.ports)),
        *inset(_attributes(rtl.ports)),
        "end entity;",
        "",
        f"architecture rtl of {rtl.name} is",
        *inset(functions),
        *inset(declarations),
        "",
        "begin",
        *inset(statements),
        "",
        "end architecture;",
    ]
    ascii_header = header.encode("ascii", "backslashreplace").decode()
    lines = [*comment("--", ascii_header), ""]
    lines += [line.rstrip() for line in fitted("--", code)]
    return "\n".join(lines) + "\n"


def _port_clause(ports: Sequence[Net]) -> list[str]:
    lines = []
    for port in ports:
        direction = "in" if port.role is Role.INPUT else "out"
        semicolon = "" if port is ports[-1] else ";"
        lines.append(f"{port.name} : {direction} {_type(port)}{semicolon}")
    return ["port (", *inset(lines), ");"]


def _type(net: Net) -> str:
    if net.bits == 1:
        return "std_logic"
    vector = "std_logic_vector" if net.role in (Role.INPUT, Role.OUTPUT) else "unsigned"
    return f"{vector}({net.high} downto {net.low})"


def _attributes(nets: Sequence[Net]) -> Iterator[str]:
    """Yield the attributes of some nets, each declared before its first use."""
    declared = set()
    for net in nets:
        for name, value in net.attributes.items():
            is_text = isinstance(value, str)
            if name not in declared:
                declared.add(name)
                yield ""
                yield f"attribute {name} : {'string' if is_text else 'integer'};"
            written = f'"{value}"' if is_text else value
            yield f"attribute {name} of {net.name} : signal is {written};"


def _declarations(rtl: Rtl) -> Iterator[str]:
    """Yield the declarations of all nets but the ports, section by section."""
    for section in rtl.sections:
        if section.nets[0].role is Role.OUTPUT:
            continue
        yield ""
        yield f"-- {section.title}"
        for net in section.nets:
            yield from _declaration(net)
    yield from _attributes([net for net in rtl.nets if net.role is Role.MEMORY])


def _declaration(net: Net) -> Iterator[str]:
    if net.role is Role.MEMORY:
        yield from _memory(net)
    elif net.role is Role.TABLE and net.value:
        yield f"constant {net.name} : {_type(net)} := {_text(net.value)};"
    else:
        initial = f" := {_constant(Constant(net.initial[0], net.bits))}" if net.initial else ""
        yield f"signal {net.name} : {_type(net)}{initial};"


def _memory(net: Net) -> Iterator[str]:
    """Yield a memory's array type, and its signal; a ROM with no attributes is a constant."""
    if net.note:
        yield f"-- {net.note}"
    yield f"type {net.name}_words is array (0 to {net.depth - 1}) of {_type(net)};"
    kind = "signal" if net.loads or net.attributes else "constant"
    declaration = f"{kind} {net.name} : {net.name}_words"
    if not net.initial:
        yield f"{declaration};"
        return
    words = [
        f"{address} => {_constant(Constant(word, net.bits))},"
        for address, word in enumerate(net.initial)
    ]
    words[-1] = words[-1].removesuffix(",")
    yield f"{declaration} := ("
    # The rows are moved in once here, and once more with the whole architecture.
    yield from inset(in_rows(words, "", margin=2 * len(INDENT)))
    yield ");"


def _statements(section: Section) -> Iterator[str]:
    """Yield a section's title, its concurrent assignments and its processes."""
    assignments = []
    for net in section.nets:
        if not net.value or net.role is Role.TABLE:
            continue
        if net.note:
            assignments.append(f"-- {net.note}")
        if net.role is Role.OUTPUT and net.bits > 1:
            assignments.append(f"{net.name} <= std_logic_vector({_qualified(net.value)});")
        else:
            assignments.append(f"{net.name} <= {_assigned(net.value)};")
    processes = [_process(loads) for loads in section.blocks]
    yield ""
    yield f"-- ---- {section.title} ----"
    yield from paragraphs([assignments, *processes])


def _process(loads: Sequence[Load]) -> list[str]:
    """Return the process for some loads that have the same controls."""
    resets = []
    updates = []
    for load in loads:
        target = _slice(load.target)
        if load.address:
            target += f"({_index(load.address)})"
        note = note_on(load)
        if note:
            updates.append(f"-- {note}")
        updates.append(f"{target} <= {_text(load.value)};")
        if load.at_reset:
            resets.append(f"{target} <= {_text(load.at_reset)};")
    when = loads[0].when
    clock = _text(when.clock)
    at_edge = _if(f"rising_edge({clock})", _under_controls(when, resets, updates))
    return [f"process ({clock})", "begin", *inset(at_edge), "end process;"]


def _under_controls(when: When, resets: list[str], updates: list[str]) -> list[str]:
    """Return the statements of a process, inside the tests of its enable and its reset."""
    enabled = _condition(when.enable) if when.enable else None
    if not when.reset:
        return _if(enabled, updates) if enabled else updates
    in_reset = [f"if {_condition(when.reset)} then", *inset(resets)]
    if enabled and not when.reset_needs_enable:
        return [*in_reset, f"elsif {enabled} then", *inset(updates), "end if;"]
    reset_or_update = [*in_reset, "else", *inset(updates), "end if;"]
    return _if(enabled, reset_or_update) if enabled else reset_or_update


def _if(condition: str, body: list[str]) -> list[str]:
    return [f"if {condition} then", *inset(body), "end if;"]


def _condition(flag: Expression) -> str:
    """Return a `std_logic` as the `boolean` that an `if` or a `when` needs."""
    if is_a(flag, Operator.NOT):
        return f"{_bracketed(flag.operands[0])} = '0'"
    return f"{_bracketed(flag)} = '1'"


def _assigned(value: Expression) -> str:
    """Return the right side of a concurrent assignment, where a multiplexer can be `when else`."""
    if is_a(value, Operator.CHOOSE):
        condition, if_true, if_false = value.operands
        return f"{_text(if_true)} when {_condition(condition)} else {_assigned(if_false)}"
    return _text(value)


def _text(value: Expression) -> str:
    if isinstance(value, Constant):
        return _constant(value)
    if isinstance(value, Operation):
        return _operation(value)
    is_port_vector = value.net.role is Role.INPUT and value.bits > 1
    return f"unsigned({_slice(value)})" if is_port_vector else _slice(value)


def _slice(value: Slice) -> str:
    if value.bits == value.net.bits:
        return value.net.name
    if value.bits == 1:
        return f"{value.net.name}({value.low})"
    return f"{value.net.name}({value.high} downto {value.low})"


def _operation(value: Operation) -> str:
    operator = value.operator
    first = value.operands[0]
    if operator is Operator.JOIN:
        return " & ".join(_bracketed(part) for part in value.operands)
    if operator in _INFIX:
        return f" {_INFIX[operator]} ".join(_operand(term) for term in chain_of(value))
    if operator is Operator.NOT:
        return f"not {_operand(first)}"
    if operator in _COMPARISON_FUNCTIONS:
        a, b = value.operands
        if a.bits == 1:
            return f"({_operand(a)} {_COMPARISON_GATES[operator]} {_operand(b)})"
        return f"{_COMPARISON_FUNCTIONS[operator]}({_text(a)}, {_text(b)})"
    if operator in _REDUCTIONS:
        return f"{_REDUCTIONS[operator]}({_as_unsigned(first)})"
    if operator is Operator.FILL:
        return f"fill({_text(first)}, {value.bits})"
    if operator is Operator.EXTEND:
        return f"extend({_text(first)}, {value.bits})"
    if operator is Operator.CHOOSE:
        condition, if_true, if_false = value.operands
        return f"choose({_text(condition)}, {_text(if_true)}, {_text(if_false)})"
    if operator is Operator.MULTIPLY:
        a, b = value.operands
        return f"unsigned({_as_signed(a)} * {_as_signed(b)})"
    if operator is Operator.SHIFT:
        word, amount = value.operands
        return f"shift_right({_qualified(word)}, {_index(amount)})"
    array, address = value.operands
    return f"{_text(array)}({_index(address)})"


def _constant(constant: Constant) -> str:
    """Return a literal, or a row of them. VHDL-93 has hex only for whole digits."""
    value = constant.value
    bits = constant.bits
    hex_digits, odd_bits = divmod(bits, 4)
    if bits == 1:
        return f"'{value}'"
    if bits <= _BINARY_BITS and odd_bits:
        return f'"{value:0{bits}b}"'
    if bits > _BINARY_BITS and value == 0:
        return f"fill('0', {bits})"
    if bits > LITERAL_BITS:
        pieces = constant.literals()
    elif odd_bits:
        hex_bits = bits - odd_bits
        pieces = [constant.part(0, hex_bits), constant.part(hex_bits, odd_bits)]
    else:
        return f'x"{value:0{hex_digits}x}"'
    row = " & ".join(_constant(piece) for piece in reversed(pieces))
    return f"unsigned'({row})"


def _index(address: Expression) -> str:
    return f"index({_as_unsigned(address)})"


def _as_unsigned(value: Expression) -> str:
    """Return the argument for a function that takes a word, even if it is a single bit."""
    if value.bits == 1:
        return f"unsigned'(0 => {_text(value)})"
    return _text(value)


def _as_signed(value: Expression) -> str:
    word = _as_unsigned(value) if value.bits == 1 else _qualified(value)
    return f"signed({word})"


def _qualified(value: Expression) -> str:
    """Return a word whose type needs no context. A literal has no type, nor has a row of parts."""
    is_untyped = isinstance(value, Constant) or is_a(value, Operator.JOIN)
    return f"unsigned'({_text(value)})" if is_untyped else _text(value)


def _operand(value: Expression) -> str:
    """Return the operand of a gate or an adder, qualified if none of its parts shows its type."""
    if is_a(value, Operator.JOIN):
        has_type = any(part.bits > 1 and not isinstance(part, Constant) for part in value.operands)
        if not has_type:
            return _qualified(value)
    return _bracketed(value)


def _bracketed(value: Expression) -> str:
    """Return an expression, in brackets if it needs them beside an operator."""
    text = _text(value)
    return f"({text})" if is_a(value, *_NEED_BRACKETS) else text
