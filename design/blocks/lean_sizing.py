"""What the lean shifter and the lean detector share: their error budget, and their last adders.

More steps and factors leave more of the error to the cuts, and so allow shorter words. A formula
ranks the ways to split the error, and the best few are drawn. Only a drawing proves anything.
"""

import math

from hilbertgen.design.blocks import ends
from hilbertgen.design.blocks.drawing import Drawing
from hilbertgen.design.blocks.gain import Product
from hilbertgen.design.graph import Tap
from hilbertgen.design.graph.cordic import MOST_ERROR, Follower

#: The ways to split the error that are drawn.
DRAWN = 2
#: The cells for each bit of a factor's adder.
FACTOR_CELLS = 1.2


def adder_lsb(guard: float, progress: float) -> int:
    """Return the LSB of an adder whose `progress` is from 0, for the first, to 1, for the last.

    A fraction of a guard bit is the share of the adders, the later ones, that keep one bit more.
    """
    return -math.floor(guard + 0.999 * min(progress, 1))


def cut_budget(block: Follower, share: float) -> float:
    """Return the LSBs of error that are left for cuts, if exact arithmetic misses by a `share`."""
    rounding = 0.5
    past_accuracy = max(share - block.accuracy, 0) * block.peaks.magnitude
    return MOST_ERROR - rounding - past_accuracy


def negligible_share(block: Follower) -> float:
    """Return a share of the magnitude that is too small to be worth a step or a factor."""
    return (block.accuracy + 1 / block.peaks.magnitude) / 8


def step_counts(block: Follower, convergence: float) -> range:
    """Return three likely counts of steps, if each step divides the miss by `convergence`."""
    # Of the 1.5 LSBs that rounding leaves, the cuts need at least a little.
    allowed_share = min(block.accuracy + 1.4 / block.peaks.magnitude, 0.1)
    fewest = math.ceil(-math.log(allowed_share, convergence))
    return range(fewest, fewest + 3)


def corrected(
    drawing: Drawing, part: Tap, correction: Product, name: str, lsb: int, peak: float
) -> Tap:
    """Return x or y times the `correction` of the steps' gain, rounded to a whole number."""
    drawing.part = ends.GAIN
    scaled = drawing.scaled(part, correction.factors, name, lsb, peak, track=name)
    scaled = scaled.scaled(correction.shift)
    rounded = drawing.rounded(scaled, f"{name}_rounded", peak * correction.value)
    drawing.part = ends.TURNS
    return rounded
