"""Reading the sign of words that a file gives without one."""

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.formats.recordings.levels import all_finite
from hilbertgen.formats.recordings.sheet import Body, Column

#: Fewer different values say too little of how a decimal column is spread.
_FEWEST_VALUES = 32


def word_spans(columns: list[Column], heads: list[Floats], body: Body, notes: list[str]) -> Floats:
    """Return 2 to the bits of each column that is in two's complement, and 0 for the others."""
    spans = np.zeros(len(columns))
    unsigned = [
        k
        for k, (column, head) in enumerate(zip(columns, heads, strict=True))
        if column.bare or (len(head) and head.min() >= 0 and (head == np.rint(head)).all())
    ]
    if not unsigned:
        return spans
    most = np.max([block.max(axis=0) for block in all_finite(body.blocks())], axis=0)
    for k in unsigned:
        bits = _bits(columns[k], heads[k], used=int(most[k]).bit_length())
        if bits:
            spans[k] = 2.0**bits
            notes.append(
                f"Column {columns[k]} was read as two's complement of {bits} bits; with --offset, "
                "it has no sign."
            )
    return spans


def _bits(column: Column, head: Floats, used: int) -> int | None:
    """Return the bits of words in two's complement, or None. The largest word needs `used`."""
    shares = head[head > 0] / 2.0**used
    half_negative = len(shares) and 0.25 < (shares >= 0.5).mean() < 0.75
    if column.bare:
        # A digit holds four bits, and a word may have fewer.
        narrower = half_negative and not column.bits_stated
        return used if narrower else max(used, column.bits or 0)
    # In decimal, only this shows it: values reach both ends of the range, and never its middle.
    if not half_negative or len(set(shares)) < _FEWEST_VALUES:
        return None
    from_ends = max(shares.min(), 1 - shares.max())
    from_middle = np.abs(shares - 0.5).min()
    return used if from_middle > max(4 * from_ends, 1 / 16) else None
