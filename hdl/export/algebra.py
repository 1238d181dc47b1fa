"""Making expressions in their plainest form. None of this changes a value."""

from collections.abc import Iterable
from functools import reduce

from hilbertgen.hdl.export.rtl import Constant, Expression, Operation, Operator, Slice, is_a

#: The widest constant that fits a line, and the most flags that are spelt out in a comparison.
_WIDEST = 256
_FEW_FLAGS = 8


def constant(value: int, bits: int) -> Expression:
    starts = range(0, bits, _WIDEST)
    sizes = [min(_WIDEST, bits - start) for start in starts]
    parts = [Constant(value >> at & (1 << n) - 1, n) for at, n in zip(starts, sizes, strict=True)]
    return joined(parts)


def joined(parts: Iterable[Expression]) -> Expression:
    """Return some parts side by side, given the lowest first."""
    flat: list[Expression] = []
    for part in parts:
        nested = isinstance(part, Operation) and part.operator is Operator.JOIN
        flat[:0] = part.operands if isinstance(part, Operation) and nested else [part]
    if len(flat) == 1:
        return flat[0]
    return Operation(Operator.JOIN, tuple(flat), sum(part.bits for part in flat))


def inverse(value: Expression) -> Expression:
    if isinstance(value, Constant):
        return Constant(value.value ^ (1 << value.bits) - 1, value.bits)
    if isinstance(value, Operation) and value.operator is Operator.NOT:
        return value.operands[0]
    if isinstance(value, Operation) and value.operator in (Operator.EQUAL, Operator.DIFFER):
        other = Operator.DIFFER if value.operator is Operator.EQUAL else Operator.EQUAL
        return Operation(other, value.operands, 1)
    return Operation(Operator.NOT, (value,), value.bits)


def combined(operator: Operator, a: Expression, b: Expression) -> Expression:
    """Return a sum, a difference, or a function of each two bits."""
    if a.bits == 1 and operator in (Operator.ADD, Operator.SUBTRACT):
        operator = Operator.XOR
    a, b = (b, a) if isinstance(a, Constant) and operator is not Operator.SUBTRACT else (a, b)
    if operator is Operator.OR and isinstance(b, Operation) and is_a(b, Operator.AND):
        b = b.operands[1] if b.operands[0] == inverse(a) else b
    if operator is Operator.XOR and b == Constant((1 << b.bits) - 1, b.bits):
        return inverse(a)
    if b == Constant((1 << b.bits) - 1 if operator is Operator.AND else 0, b.bits):
        return a
    return Operation(operator, (a, b), a.bits)


def chosen(condition: Expression, a: Expression, b: Expression) -> Expression:
    if a.bits == 1 and isinstance(a, Constant) and b == inverse(a):
        return condition if a == Constant(1, 1) else inverse(condition)
    return Operation(Operator.CHOOSE, (condition, a, b), a.bits)


def equality(a: Expression, b: Expression) -> Expression:
    """A few flags that are held against a constant are listed, each as it must be."""
    a, b = (b, a) if isinstance(a, Constant) else (a, b)
    if not isinstance(b, Constant) or not (flags := _flags(a)):
        return Operation(Operator.EQUAL, (a, b), 1)
    wanted = (flag if b.value >> k & 1 else inverse(flag) for k, flag in enumerate(flags))
    return _chained(Operator.AND, wanted)


def difference(a: Expression, b: Expression) -> Expression:
    if isinstance(b, Constant) and (flags := _flags(a)):
        others = (inverse(flag) if b.value >> k & 1 else flag for k, flag in enumerate(flags))
        return _chained(Operator.OR, others)
    return inverse(equality(a, b))


def reduced(operator: Operator, word: Expression) -> Expression:
    """Return whether any bit is set, or all are, or an odd number."""
    between = {Operator.ANY: Operator.OR, Operator.ALL: Operator.AND}.get(operator, Operator.XOR)
    return _chained(between, flags) if (flags := _flags(word)) else Operation(operator, (word,), 1)


def _flags(word: Expression) -> list[Expression]:
    """Return the bits of a word, the lowest first, if they are few and have little in common."""
    if word.bits == 1:
        return [word]
    if not isinstance(word, Operation) or not is_a(word, Operator.JOIN) or word.bits > _FEW_FLAGS:
        return []
    flags: list[Expression] = []
    for part in reversed(word.operands):
        if isinstance(part, Slice):
            flags += [Slice(part.net, part.low + k, 1) for k in range(part.bits)]
        elif part.bits == 1:
            flags.append(part)
    return flags if len(flags) == word.bits else []


def _chained(operator: Operator, flags: Iterable[Expression]) -> Expression:
    return reduce(lambda a, b: combined(operator, a, b), flags)
