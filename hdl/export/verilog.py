"""RTL as one Verilog-2005 module."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import TYPE_CHECKING

from hilbertgen.hdl.export.arrangement import Layout, arranged
from hilbertgen.hdl.export.cells import cells_of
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
    ones,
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
    wrapped,
)
from hilbertgen.system.interpreter import collector_paused

if TYPE_CHECKING:
    from amaranth.lib import wiring

#: A core has no delays, but simulators object to a mix of modules with and without this.
_TIMESCALE = "`timescale 1ns / 1ps"
_INFIX = {
    Operator.AND: "&",
    Operator.OR: "|",
    Operator.XOR: "^",
    Operator.ADD: "+",
    Operator.SUBTRACT: "-",
    Operator.EQUAL: "==",
    Operator.DIFFER: "!=",
    Operator.SHIFT: ">>",
}
_REDUCTIONS = {Operator.ANY: "|", Operator.ALL: "&", Operator.PARITY: "^"}
#: The operators that need brackets when they are the operand of another.
_NEED_BRACKETS = (*_INFIX, *_REDUCTIONS, Operator.CHOOSE)


@collector_paused()
def rtl_of(make: Callable[[], "wiring.Component"], name: str, layout: Layout | None = None) -> Rtl:
    """Return the RTL of the component that a function makes, which has flat ports.

    The component's `attributes` lists those of some ports, each as `key = "value"`.
    """
    component = cache(make)
    cells = cells_of(component)
    port_order = list(component().signature.members)
    rtl = arranged(cells, name, port_order, layout or Layout())
    for port in rtl.ports:
        for attribute in component().attributes.get(port.name, ()):
            key, value = attribute.split(" = ", 1)
            port.attributes[key] = value.strip('"')
    return rtl


def to_verilog(component: "wiring.Component", name: str, header: str) -> str:
    """Return the Verilog of a component with flat ports, under a comment that holds `header`."""
    return printed(rtl_of(lambda: component, name), header)


def printed(rtl: Rtl, header: str) -> str:
    """Return the text of a module, under a comment that holds `header`."""
    lines = [*comment("//", header), "", _TIMESCALE, "", f"module {rtl.name} ("]
    for port in rtl.ports:
        direction = "input " if port.role is Role.INPUT else "output"
        comma = "" if port is rtl.ports[-1] else ","
        lines += _attributes(port)
        lines.append(f"{INDENT}{direction} wire {_declarator(port)}{comma}")
    lines.append(");")
    declared = set(rtl.ports)
    for section in rtl.sections:
        lines += _section(section, declared)
        declared.update(section.read_early)
    if rtl.unread:
        lines += _unread_bits(rtl)
    lines.append("endmodule")
    return "\n".join(lines) + "\n"


def _unread_bits(rtl: Rtl) -> Iterator[str]:
    """Yield a wire that reads all the bits that nothing else does, so that lint is quiet."""
    name = "unused_bits" if rtl.name == "unused" else "unused"
    reason = "Bits that nothing reads: padding, a carry in, or rounded off. Lint knows this name."
    bits = ", ".join(str(part) for part in rtl.unread)
    yield ""
    yield from comment("//", reason, INDENT)
    yield from wrapped(f"{INDENT}wire {name} = &{{1'b0, {bits}}};")


def _section(section: Section, declared: set[Net]) -> Iterator[str]:
    """Yield a section's title, declarations, wires and blocks. Some nets are `declared` above."""
    declarations: list[str] = []
    wires: list[str] = []
    for net in section.nets:
        # A wire is declared by the statement that drives it.
        if net not in declared and net.role is not Role.WIRE:
            declarations += _declaration(net)
        if net.value and net.role is not Role.TABLE:
            target = f"assign {net.name}" if net in declared else f"wire {_declarator(net)}"
            wires += comment("//", net.note, INDENT)
            wires += wrapped(f"{INDENT}{target} = {_text(net.value)};")
    if section.read_early:
        declarations += comment("//", "Driven further down:", INDENT)
        for net in section.read_early:
            declarations += _declaration(net)
    blocks = [_always_block(loads) for loads in section.blocks]
    yield ""
    yield from comment("//", f"---- {section.title} ----", INDENT)
    yield from paragraphs([declarations, wires, *blocks])


def _declaration(net: Net) -> Iterator[str]:
    if net.role is Role.WIRE:
        yield f"{INDENT}wire {_declarator(net)};"
    elif net.role is Role.TABLE and net.value:
        yield from wrapped(f"{INDENT}localparam {_declarator(net)} = {_text(net.value)};")
    elif net.role is Role.REGISTER:
        initial = f" = {_text(Constant(net.initial[0], net.bits))}" if net.initial else ""
        yield from wrapped(f"{INDENT}reg {_declarator(net)}{initial};")
    else:
        yield from _memory(net)


def _memory(net: Net) -> Iterator[str]:
    """Yield the declaration of a memory, and an initial block if it has contents."""
    yield from comment("//", net.note, INDENT)
    yield from _attributes(net)
    yield f"{INDENT}reg {_declarator(net)} [0:{net.depth - 1}];"
    if net.initial:
        words = [
            f"{net.name}[{address}] = {_constant(Constant(word, net.bits), always_hex=True)};"
            for address, word in enumerate(net.initial)
        ]
        yield f"{INDENT}initial begin"
        yield from in_rows(words, 2 * INDENT)
        yield f"{INDENT}end"


def _attributes(net: Net) -> Iterator[str]:
    for key, value in net.attributes.items():
        written = f'"{value}"' if isinstance(value, str) else value
        yield f"{INDENT}(* {key} = {written} *)"


def _declarator(net: Net) -> str:
    """Return what follows `wire` or `reg`, such as `signed [7:0] x`."""
    sign = "signed " if net.signed else ""
    span = f"[{net.high}:{net.low}] " if net.bits > 1 else ""
    return sign + span + net.name


def _always_block(loads: Sequence[Load]) -> list[str]:
    """Return the block for some loads that have the same controls."""
    resets = []
    updates = []
    for load in loads:
        target = str(load.target)
        if load.address:
            target += f"[{_text(load.address)}]"
        note = note_on(load)
        if note:
            updates.append(f"// {note}")
        updates.append(f"{target} <= {_text(load.value)};")
        if load.at_reset:
            resets.append(f"{target} <= {_text(load.at_reset)};")
    when = loads[0].when
    body = _under_controls(when, resets, updates)
    return fitted("//", inset(_begin_end(f"always @(posedge {_text(when.clock)})", body)))


def _under_controls(when: When, resets: list[str], updates: list[str]) -> list[str]:
    """Return the statements of a block, inside the tests of its enable and its reset."""
    if_enabled = f"if ({_text(when.enable)})" if when.enable else None
    if not when.reset:
        return _begin_end(if_enabled, updates) if if_enabled else updates
    in_reset = [f"if ({_text(when.reset)}) begin", *inset(resets)]
    if if_enabled and not when.reset_needs_enable:
        return in_reset + _begin_end(f"end else {if_enabled}", updates)
    reset_or_update = in_reset + _begin_end("end else", updates)
    return _begin_end(if_enabled, reset_or_update) if if_enabled else reset_or_update


def _begin_end(opening: str, body: list[str]) -> list[str]:
    return [f"{opening} begin", *inset(body), "end"]


def _text(value: Expression) -> str:
    if isinstance(value, Constant):
        return _constant(value)
    if isinstance(value, Slice):
        return str(value)
    return _operation(value)


def _constant(constant: Constant, always_hex: bool = False) -> str:
    """Return a literal, or a row of them. A small number is in decimal, and a mask in hex."""
    value = constant.value
    bits = constant.bits
    if bits == 1:
        return f"1'b{value}"
    reads_as_number = value < 10 or (value < 1000 and value < ones(bits))
    if reads_as_number and not always_hex:
        return f"{bits}'d{value}"
    if bits > LITERAL_BITS:
        literals = [_constant(piece, always_hex) for piece in reversed(constant.literals())]
        return "{" + ", ".join(literals) + "}"
    hex_digits = (bits + 3) // 4
    return f"{bits}'h{value:0{hex_digits}x}"


def _operation(value: Operation) -> str:
    operator = value.operator
    first = value.operands[0]
    if operator in (Operator.JOIN, Operator.EXTEND):
        return "{" + ", ".join(_concatenated(value)) + "}"
    if operator is Operator.FILL:
        return _replicated(first, value.bits)
    if operator is Operator.NOT:
        symbol = "!" if value.bits == 1 else "~"
        return symbol + _operand(first)
    if operator in _REDUCTIONS:
        # Without brackets, ^~x would be the operator XNOR.
        word = f"({_text(first)})" if is_a(first, Operator.NOT) else _operand(first)
        return _REDUCTIONS[operator] + word
    if operator is Operator.READ:
        array, address = value.operands
        return f"{_text(array)}[{_text(address)}]"
    if operator is Operator.MULTIPLY:
        a, b = value.operands
        return f"$signed({_text(a)}) * $signed({_text(b)})"
    if operator is Operator.CHOOSE:
        condition, if_true, if_false = value.operands
        return f"{_operand(condition)} ? {_operand(if_true)} : {_operand(if_false)}"
    return f" {_INFIX[operator]} ".join(_operand(term) for term in chain_of(value))


def _concatenated(value: Expression) -> Iterator[str]:
    """Yield the items of a concatenation, the highest first, with no braces nested in it."""
    if is_a(value, Operator.JOIN):
        for part in value.operands:
            yield from _concatenated(part)
    elif is_a(value, Operator.EXTEND):
        word, sign = value.operands
        copies = value.bits - word.bits
        yield _replicated(sign, copies) if copies > 1 else _text(sign)
        yield from _concatenated(word)
    else:
        yield _text(value)


def _replicated(bit: Expression, copies: int) -> str:
    return "{" + str(copies) + "{" + _text(bit) + "}}"


def _operand(value: Expression) -> str:
    """Return an expression, in brackets if it needs them beside an operator."""
    text = _text(value)
    return f"({text})" if is_a(value, *_NEED_BRACKETS) else text
