"""RTL as one entity on `numeric_std`, in what VHDL-93 and VHDL-2008 have in common.

Ports are `std_logic_vector`. Inside, every word is `unsigned` and every single bit `std_logic`.
"""

import re
from collections.abc import Iterator, Sequence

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
    LITERAL_BITS,
    chain_of,
    comment,
    fitted,
    in_rows,
    inset,
    note_on,
    pieces_of,
)

_BETWEEN = {
    Operator.AND: "and",
    Operator.OR: "or",
    Operator.XOR: "xor",
    Operator.ADD: "+",
    Operator.SUBTRACT: "-",
    Operator.JOIN: "&",
}
#: The function for each operator that only VHDL-2008 has, and the gate of each reduction.
_COMPARISONS = {Operator.EQUAL: ("is_equal", "xnor"), Operator.DIFFER: ("is_unequal", "xor")}
_REDUCTIONS = {
    Operator.ANY: ("any_set", "or"),
    Operator.ALL: ("all_set", "and"),
    Operator.PARITY: ("odd_parity", "xor"),
}
#: Past this, a constant that is no whole number of hex digits is written in two parts.
_BINARY_BITS = 24
#: Each is declared only if it is called.
_FUNCTIONS = {
    "fill": """\
-- One bit, many times.
function fill(value : std_logic; bits : positive) return unsigned is
  constant result : unsigned(bits - 1 downto 0) := (others => value);
begin
  return result;
end function;""",
    "extend": """\
-- A word under copies of its sign.
function extend(value : unsigned; bits : positive) return unsigned is
begin
  return unsigned(resize(signed(value), bits));
end function;""",
    "choose": "\n\n".join(
        f"""\
function choose(condition : std_logic; high, low : {kind}) return {kind} is
begin
  if condition = '1' then
    return high;
  end if;
  return low;
end function;"""
        for kind in ("unsigned", "std_logic")
    ),
    "index": """\
-- An address may be unknown while the core clears itself, which calls for no warning.
function index(address : unsigned) return natural is
begin
  -- pragma translate_off
  if is_x(std_logic_vector(address)) then
    return 0;
  end if;
  -- pragma translate_on
  return to_integer(address);
end function;""",
    **{
        name: f"""\
function {name}(one, other : unsigned) return std_logic is
begin
  if std_logic_vector(one) {relation} std_logic_vector(other) then
    return '1';
  end if;
  return '0';
end function;"""
        for (name, _), relation in zip(_COMPARISONS.values(), ("=", "/="), strict=True)
    },
    **{
        name: f"""\
function {name}(value : unsigned) return std_logic is
  variable result : std_logic := '{int(gate == "and")}';
begin
  for k in value'range loop
    result := result {gate} value(k);
  end loop;
  return result;
end function;"""
        for name, gate in _REDUCTIONS.values()
    },
}
#: What each attribute of a memory is called here.
_ATTRIBUTES = {"quartus_ramstyle": "ramstyle"}


def printed(rtl: Rtl, header: str) -> str:
    ports = [f"{port.name} : {_way(port)} {_type(port)};" for port in rtl.ports]
    ports[-1] = ports[-1].rstrip(";")
    entity = ["port (", *inset(ports), ");", *_attributes(rtl.ports)]
    body = [line for section in rtl.sections for line in _statements(section)]
    declared: list[str] = []
    for section in (each for each in rtl.sections if each.nets[0].role is not Role.OUTPUT):
        declared += ["", f"-- {section.title}"]
        declared += (line for net in section.nets for line in _declaration(net))
    declared += _attributes([net for net in rtl.nets if net.role is Role.MEMORY])
    code = "\n".join(line.partition("--")[0] for line in declared + body)
    called = (text for name, text in _FUNCTIONS.items() if re.search(rf"\b{name}\(", code))
    declared[:0] = (line for text in called for line in ("", *text.split("\n")))
    lines = [
        "library ieee;",
        "use ieee.std_logic_1164.all;",
        "use ieee.numeric_std.all;",
        "",
        *(f"entity {rtl.name} is", *inset(entity), "end entity;"),
        "",
        *(f"architecture rtl of {rtl.name} is", *inset(declared), "", "begin", *inset(body)),
        "",
        "end architecture;",
    ]
    fitting = (line.rstrip() for line in fitted("--", lines))
    return "\n".join(
        [*comment("--", header.encode("ascii", "backslashreplace").decode()), "", *fitting, ""]
    )


def _way(port: Net) -> str:
    return "in" if port.role is Role.INPUT else "out"


def _type(net: Net) -> str:
    kind = "std_logic_vector" if net.role in (Role.INPUT, Role.OUTPUT) else "unsigned"
    return f"{kind}({net.low + net.bits - 1} downto {net.low})" if net.bits > 1 else "std_logic"


def _attributes(nets: Sequence[Net]) -> Iterator[str]:
    declared = set()
    for net in nets:
        for key, value in net.attributes.items():
            name = _ATTRIBUTES.get(key, key)
            is_text = isinstance(value, str)
            if name not in declared:
                declared.add(name)
                yield from ("", f"attribute {name} : {'string' if is_text else 'integer'};")
            written = f'"{value}"' if is_text else value
            yield f"attribute {name} of {net.name} : signal is {written};"


def _declaration(net: Net) -> Iterator[str]:
    if net.role is Role.TABLE and net.value:
        yield f"constant {net.name} : {_type(net)} := {_text(net.value)};"
    elif net.role is not Role.MEMORY:
        start = "".join(f" := {_text(Constant(value, net.bits))}" for value in net.initial)
        yield f"signal {net.name} : {_type(net)}{start};"
    else:
        yield from [f"-- {net.note}"] if net.note else []
        yield f"type {net.name}_words is array (0 to {net.depth - 1}) of {_type(net)};"
        start = f"{'signal' if net.loads else 'constant'} {net.name} : {net.name}_words"
        if not net.initial:
            yield f"{start};"
            return
        words = [f"{k} => {_text(Constant(word, net.bits))}," for k, word in enumerate(net.initial)]
        yield f"{start} := ("
        yield from inset(list(in_rows([*words[:-1], words[-1].rstrip(",")], "", margin=4)))
        yield ");"


def _statements(section: Section) -> Iterator[str]:
    yield from ("", f"-- ---- {section.title} ----")
    wires = []
    for net in section.nets:
        if net.value and net.role is not Role.TABLE:
            is_cast = net.role is Role.OUTPUT and net.bits > 1
            value = f"std_logic_vector({_typed(net.value)})" if is_cast else _assigned(net.value)
            wires += [*[f"-- {net.note}"] * bool(net.note), f"{net.name} <= {value};"]
    for paragraph in filter(None, (wires, *map(_process, section.blocks))):
        yield from ("", *paragraph)


def _process(loads: Sequence[Load]) -> list[str]:
    when = loads[0].when
    resets = list[str]()
    moves = list[str]()
    for load in loads:
        target = _bits_of(load.target) + (f"({_index(load.address)})" if load.address else "")
        moves += [f"-- {note}"] if (note := note_on(load)) else []
        moves.append(f"{target} <= {_text(load.value)};")
        resets += [f"{target} <= {_text(load.at_reset)};"] if load.at_reset else []
    enable = when.enable and f"if {_condition(when.enable)} then"
    if when.reset:
        otherwise = f"els{enable}" if enable and not when.waits else "else"
        moves = [
            f"if {_condition(when.reset)} then",
            *inset(resets),
            otherwise,
            *inset(moves),
            "end if;",
        ]
    if enable and (when.waits or not when.reset):
        moves = [enable, *inset(moves), "end if;"]
    clock = _text(when.clock)
    edge = [f"if rising_edge({clock}) then", *inset(moves), "end if;"]
    return [f"process ({clock})", "begin", *inset(edge), "end process;"]


def _condition(flag: Expression) -> str:
    if isinstance(flag, Operation) and flag.operator is Operator.NOT:
        return f"{_closed(flag.operands[0])} = '0'"
    return f"{_closed(flag)} = '1'"


def _assigned(value: Expression) -> str:
    if isinstance(value, Operation) and value.operator is Operator.CHOOSE:
        condition, high, low = value.operands
        return f"{_text(high)} when {_condition(condition)} else {_assigned(low)}"
    return _text(value)


def _bits_of(value: Slice) -> str:
    top = f"{value.low + value.bits - 1} downto " * (value.bits > 1)
    return value.net.name + f"({top}{value.low})" * (value.bits < value.net.bits)


def _text(value: Expression) -> str:
    if isinstance(value, Constant):
        return _constant(value)
    if isinstance(value, Slice):
        is_cast = value.net.role is Role.INPUT and value.bits > 1
        return f"unsigned({_bits_of(value)})" if is_cast else _bits_of(value)
    operator = value.operator
    (first, *others) = value.operands
    if operator in _BETWEEN:
        close = _closed if operator is Operator.JOIN else _operand
        return f" {_BETWEEN[operator]} ".join(map(close, chain_of(value)))
    if operator is Operator.NOT:
        return f"not {_operand(first)}"
    if operator in _COMPARISONS:
        name, gate = _COMPARISONS[operator]
        if first.bits == 1:
            return f"({_operand(first)} {gate} {_operand(others[0])})"
        return f"{name}({_text(first)}, {_text(others[0])})"
    if operator in _REDUCTIONS:
        return f"{_REDUCTIONS[operator][0]}({_text(first) if first.bits > 1 else _word(first)})"
    if operator in (Operator.FILL, Operator.EXTEND):
        return f"{'fill' if operator is Operator.FILL else 'extend'}({_text(first)}, {value.bits})"
    if operator is Operator.CHOOSE:
        return f"choose({', '.join(map(_text, value.operands))})"
    if operator is Operator.MULTIPLY:
        return f"unsigned({' * '.join(f'signed({_word(each)})' for each in value.operands)})"
    if operator is Operator.SHIFT:
        return f"shift_right({_typed(first)}, {_index(others[0])})"
    return f"{_text(first)}({_index(others[0])})"


def _constant(value: Constant) -> str:
    number = value.value
    bits = value.bits
    odd = value.bits % 4
    if bits == 1:
        return f"'{number}'"
    if bits <= _BINARY_BITS and odd:
        return f'"{number:0{bits}b}"'
    if not number and bits > _BINARY_BITS:
        return f"fill('0', {bits})"
    if bits <= LITERAL_BITS and not odd:
        return f'x"{number:0{bits // 4}x}"'
    low = bits - odd
    halves = [Constant(number >> low, odd), Constant(number % (1 << low), low)]
    parts = pieces_of(value) if bits > LITERAL_BITS else halves
    return f"unsigned'({' & '.join(map(_constant, parts))})"


def _index(address: Expression) -> str:
    return f"index({_word(address) if address.bits == 1 else _text(address)})"


def _word(value: Expression) -> str:
    return _typed(value) if value.bits > 1 else f"unsigned'(0 => {_text(value)})"


def _typed(value: Expression) -> str:
    """Return a word whose type needs no context. A literal has none, nor has a row of parts."""
    is_bare = isinstance(value, Constant) or is_a(value, Operator.JOIN)
    return f"unsigned'({_text(value)})" if is_bare else _text(value)


def _operand(value: Expression) -> str:
    if isinstance(value, Operation) and value.operator is Operator.JOIN:
        has_word = any(each.bits > 1 and not isinstance(each, Constant) for each in value.operands)
        return _closed(value) if has_word else _typed(value)
    return _closed(value)


def _closed(value: Expression) -> str:
    return f"({_text(value)})" if is_a(value, *_BETWEEN, Operator.NOT) else _text(value)
