"""A CORDIC in which each adder only adds or only subtracts, and has only the bits that it needs.

A step turns the vector one way or the other. Here it always turns the same way, and y is negated
whenever the way changes. On an iCE40, inverting an adder's result is free, while steering one of
its operands takes a row of gates. The angle is folded alike, so only its size is kept.

`lean_shifter` and `lean_detector` draw the two kinds, and `lean_sizing` has what they share.
"""

from functools import lru_cache

from hilbertgen.design.blocks.drawing import Arithmetic
from hilbertgen.design.blocks.lean_detector import detectors
from hilbertgen.design.blocks.lean_shifter import shifters
from hilbertgen.design.graph.cordic import Follower


@lru_cache(maxsize=16)
def smallest(block: Follower, extra_bits: int = 0) -> list[Arithmetic]:
    """Return a few lean CORDICs that keep a block's promise, any of which may be the smallest.

    A shifter may have extra guard bits, to lessen its mean error.
    """
    candidates = shifters(block, extra_bits) if block.rotates else detectors(block)
    return [arithmetic for arithmetic in candidates if arithmetic is not None]
