"""Constructors that give each expression its plainest form. None of them changes a value."""

from collections.abc import Iterable, Sequence

from hilbertgen.hdl.export.rtl import (
    ADDERS,
    Constant,
    Expression,
    Operation,
    Operator,
    Slice,
    is_a,
    ones,
)

#: The most flags that are spelt out one by one in a comparison or a reduction.
_MOST_FLAGS = 8
#: The gate that each reduction puts between its bits.
_GATES = {Operator.ANY: Operator.OR, Operator.ALL: Operator.AND, Operator.PARITY: Operator.XOR}


def constant(value: int, bits: int) -> Expression:
    """Return a constant, which is a row of literals if it is too wide for one."""
    return joined(Constant(value, bits).literals())


def joined(parts: Iterable[Expression]) -> Expression:
    """Return some parts side by side, given the lowest first."""
    lowest_first: list[Expression] = []
    for part in parts:
        if is_a(part, Operator.JOIN):
            lowest_first.extend(reversed(part.operands))
        else:
            lowest_first.append(part)
    if len(lowest_first) == 1:
        return lowest_first[0]
    bits = sum(part.bits for part in lowest_first)
    return Operation(Operator.JOIN, tuple(reversed(lowest_first)), bits)


def inverse(value: Expression) -> Expression:
    """Return a value with every bit inverted."""
    if isinstance(value, Constant):
        return Constant(value.value ^ ones(value.bits), value.bits)
    if is_a(value, Operator.NOT):
        return value.operands[0]
    if is_a(value, Operator.EQUAL):
        return Operation(Operator.DIFFER, value.operands, 1)
    if is_a(value, Operator.DIFFER):
        return Operation(Operator.EQUAL, value.operands, 1)
    return Operation(Operator.NOT, (value,), value.bits)


def combined(operator: Operator, a: Expression, b: Expression) -> Expression:
    """Return the sum, the difference, or the bitwise AND, OR or XOR of two words."""
    if a.bits == 1 and operator in ADDERS:
        operator = Operator.XOR
    if isinstance(a, Constant) and operator is not Operator.SUBTRACT:
        a, b = b, a
    # a | (~a & c) is a | c.
    if operator is Operator.OR and is_a(b, Operator.AND) and b.operands[0] == inverse(a):
        b = b.operands[1]
    if isinstance(b, Constant):
        if operator is Operator.XOR and b.value == ones(b.bits):
            return inverse(a)
        identity = ones(b.bits) if operator is Operator.AND else 0
        if b.value == identity:
            return a
    return Operation(operator, (a, b), a.bits)


def chosen(condition: Expression, if_true: Expression, if_false: Expression) -> Expression:
    """Return a multiplexer. One between a 1 and a 0 is just its condition, or the inverse."""
    if if_true.bits == 1 and isinstance(if_true, Constant) and if_false == inverse(if_true):
        return condition if if_true.value == 1 else inverse(condition)
    return Operation(Operator.CHOOSE, (condition, if_true, if_false), if_true.bits)


def equality(a: Expression, b: Expression) -> Expression:
    """Return `a == b`. A few flags that are compared with a constant are spelt out: `x & !y`."""
    if isinstance(a, Constant):
        a, b = b, a
    if isinstance(b, Constant):
        flags = _flags(a)
        if flags:
            return _chained(Operator.AND, _matches(flags, b.value))
    return Operation(Operator.EQUAL, (a, b), 1)


def inequality(a: Expression, b: Expression) -> Expression:
    """Return `a != b`. A few flags that are compared with a constant are spelt out: `!x | y`."""
    if isinstance(b, Constant):
        flags = _flags(a)
        if flags:
            return _chained(Operator.OR, _matches(flags, b.value ^ ones(b.bits)))
    return inverse(equality(a, b))


def reduced(operator: Operator, word: Expression) -> Expression:
    """Return whether any bit of a word is set, or all are, or an odd number."""
    flags = _flags(word)
    if flags:
        return _chained(_GATES[operator], flags)
    return Operation(operator, (word,), 1)


def _flags(word: Expression) -> list[Expression]:
    """Return the bits of a word, the lowest first, if it is one bit or a short row of parts.

    Any other word is best read as a number, and gives an empty list.
    """
    if word.bits == 1:
        return [word]
    if not is_a(word, Operator.JOIN) or word.bits > _MOST_FLAGS:
        return []
    flags: list[Expression] = []
    for part in reversed(word.operands):
        if isinstance(part, Slice):
            flags += [Slice(part.net, part.low + k, 1) for k in range(part.bits)]
        elif part.bits == 1:
            flags.append(part)
        else:
            return []
    return flags


def _matches(flags: Sequence[Expression], pattern: int) -> list[Expression]:
    """Return, for each flag, whether it equals its bit of a pattern."""
    return [flag if (pattern >> k) & 1 else inverse(flag) for k, flag in enumerate(flags)]


def _chained(gate: Operator, flags: Sequence[Expression]) -> Expression:
    result = flags[0]
    for flag in flags[1:]:
        result = combined(gate, result, flag)
    return result
