"""Filters priced for the serial machine, and the arms that they need there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from hilbertgen.design.csd import Coefficients
from hilbertgen.design.errors import RequestError
from hilbertgen.design.problem import Problem
from hilbertgen.design.structures import bandpass, fir
from hilbertgen.design.structures.base import more_clocks
from hilbertgen.hdl.machines.serial.program import Program, fewest_arms, program, top_position

MAX_ARMS = 64
#: The shortest sample, with its sum still one step; the pipeline's registers need this long.
LEAST_CLOCKS = 4


@dataclass(frozen=True)
class Serial(fir.Fir):
    """`arms` says where each arm's coefficients end."""

    arms: tuple[int, ...]

    @property
    def sides(self) -> tuple[Coefficients, ...]:
        return (self.side,)


@dataclass(frozen=True)
class SerialBandpass(bandpass.Bandpass):
    """The same for two sums on one history, which is read as a single filter's is."""

    arms: tuple[int, ...]

    @property
    def gap(self) -> int:
        return 1 - self.length % 2

    @property
    def sides(self) -> tuple[Coefficients, ...]:
        """Those of I and Q, at one scale. A centre tap is paired with itself, and so halved."""
        cosine = self.cosine.values
        cosine[0] /= 2 - self.gap
        both = Coefficients.exactly([*cosine, *self.sine.values])
        return both[: len(cosine)], both[len(cosine) :]


Armed = TypeVar("Armed", Serial, SerialBandpass)


def programs(design: Serial | SerialBandpass, multiply: bool) -> list[Program]:
    top = top_position(design.sides, multiply)
    return [program(side, design.arms, multiply, top) for side in design.sides]


def overhead(channels: int, sums: int = 1, gap: int = 2) -> int:
    """Return the clocks of a sample that move history along or fetch I, and so add nothing.

    I needs no clock of its own if it is the word that is handed on, one short of the `gap`.
    """
    return 2 + (channels > 1 or sums > 1 or gap > 2)


def search(problem: Problem) -> list[Serial]:
    _require_ram(problem)
    # A longer history costs little here; digits cost clocks, and word length costs multipliers.
    # With several arms it costs clocks too, as each digit position takes at least one.
    prices = [("digits", 0.3), ("bits", 16.0)][problem.dsp :]
    filters = [each for price in prices for each in fir.filters(problem, *price)]
    return _armed([Serial(each.side, each.stride, each.gap, ()) for each in filters], problem)


def search_bandpass(problem: Problem) -> list[SerialBandpass]:
    _require_ram(problem)
    filters = bandpass.search_single(problem)
    return _armed([SerialBandpass(f.cosine, f.sine, f.length, ()) for f in filters], problem)


def _require_ram(problem: Problem) -> None:
    if problem.ram == "never":
        raise RequestError("serial keeps its history in RAM, so it cannot meet --ram never.")


def _armed(designs: Sequence[Armed], problem: Problem) -> list[Armed]:
    """Return the designs that can keep up, each with its fewest arms."""
    spare = overhead(problem.channels, len(designs[0].sides), designs[0].gap)

    def within(design: Armed, steps: int) -> Armed | None:
        first, *others = design.sides
        arms = fewest_arms(first, steps, problem.dsp, MAX_ARMS, *others)
        return replace(design, arms=arms) if arms else None

    clocks = problem.clock_budget
    found = [
        each for d in designs if clocks >= LEAST_CLOCKS and (each := within(d, clocks - spare))
    ]
    if not found:
        shortest = min(designs, key=lambda design: design.sides[0].fraction_bits)
        least = clocks
        while not (able := within(shortest, least)):
            least += 1 + least // 8
        steps = sum(len(work.steps) for work in programs(able, problem.dsp))
        least = max(steps + spare, LEAST_CLOCKS)
        raise RequestError(
            f"serial needs about {least} clocks a sample for this filter, and may take "
            f"{clocks}. {more_clocks(problem, least)}"
        )
    return sorted(found, key=lambda design: len(design.arms))


def estimate(problem: Problem) -> float:
    spec = problem.spec
    count = fir.likely_count(problem)
    terms = count * (0.9 if problem.dsp else 0.3 - 0.75 * math.log10(spec.tolerance))
    # Arms share digits badly, as the high ones are all near the centre.
    arms = math.ceil((terms / max(problem.clock_budget - 2, 0.01)) ** (1 if problem.dsp else 1.6))
    blocks = max(2 * arms, 2 * count * problem.stride * problem.channels * problem.width / 4096)
    return problem.width * (7 + 3 * arms) + 40 * arms + 100 * (blocks + arms / 2)
