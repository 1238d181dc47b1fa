"""Tables in logic, one bit of their rows at a time."""

from functools import lru_cache

Column = tuple[int, ...]


@lru_cache(maxsize=1024)
def reduced(column: Column) -> tuple[tuple[int, ...], Column]:
    """Return the bits of the address that a column depends on, and the column by those alone."""
    rows = range(len(column))
    every = range((len(column) - 1).bit_length())
    inputs = tuple(k for k in every if any(column[row] != column[row & ~(1 << k)] for row in rows))
    unused = ~sum(1 << k for k in inputs)
    return inputs, tuple(column[row] for row in rows if not row & unused)
