"""A program: the terms that add up to a filter's outputs, in the order in which they are added.

Signed digits are visited from the lowest weight up, and the accumulator is halved between weights.
That needs no multiplier and no shifter. Halving drops only bits that can no longer change, so the
sum is exact down to the last bit kept. Every weight here is the exponent of a power of two.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hilbertgen.design.csd import Coefficients, signed_digits
from hilbertgen.design.graph.analysis import Range

#: For each output, the coefficients that it takes of each part of the input: real, or I and Q.
Responses = Sequence[Sequence[Coefficients]]


class Term(NamedTuple):
    """A factor times one part of a tap. The factor is ±1, or any integer with multipliers."""

    factor: int
    part: int


NO_TERM = Term(factor=0, part=0)


class Read(NamedTuple):
    """What one arm does in one clock: it reads a coefficient's tap, for a term of each output."""

    tap: int
    terms: tuple[Term, ...]


class Step(NamedTuple):
    """Halve the accumulators if asked, then add the terms of each arm that has a read."""

    halve: bool
    reads: tuple[Read | None, ...]


#: Shares out the reads of one weight, and returns those of each arm.
Dealer = Callable[[Sequence[Read]], Sequence[Sequence[Read]]]


@dataclass(frozen=True)
class Program:
    #: The reads of every weight from the lowest to the top, even of one that has none.
    reads: dict[int, list[Read]]

    @property
    def top_weight(self) -> int:
        """The weight of a term's LSB at the end."""
        return max(self.reads)

    @property
    def lowest_weight(self) -> int:
        return min(self.reads)

    @property
    def gain(self) -> float:
        """The most that an accumulator holds when it is halved or read, over the largest tap."""
        # For each output, what has been added of each part of each tap.
        added: dict[int, dict[tuple[int, int], float]] = defaultdict(lambda: defaultdict(float))
        gain = 0.0
        for weight, reads in self.reads.items():
            scale = 2.0**weight
            for read in reads:
                for output, term in enumerate(read.terms):
                    added[output][read.tap, term.part] += term.factor * scale
            for coefficients in added.values():
                gain = max(gain, sum(map(abs, coefficients.values())) / scale)
        return gain

    def clocks(self, arms: int) -> int:
        """Return the steps that it takes, if the reads of each weight are dealt out evenly."""
        return sum(max(math.ceil(len(reads) / arms), 1) for reads in self.reads.values())

    def steps(self, deal: Dealer) -> list[Step]:
        """Return a step for each clock. A weight with no reads still takes one, to halve."""
        steps: list[Step] = []
        for reads in self.reads.values():
            of_arms = deal(reads)
            idle = (None,) * len(of_arms)
            first, *rest = list(itertools.zip_longest(*of_arms)) or [idle]
            # Ahead of the lowest weight, there is nothing to halve.
            steps.append(Step(halve=bool(steps), reads=first))
            steps += [Step(halve=False, reads=together) for together in rest]
        return steps


def digits(coefficient: int, multiply: bool) -> list[tuple[int, int]]:
    """Return the factor and position of each term of a coefficient. A multiplier takes it whole."""
    if multiply and coefficient:
        return [(coefficient, 0)]
    return signed_digits(coefficient)


def programs_for(filters: Iterable[Responses], multiply: bool = False) -> list[Program]:
    """Return a program for each of some filters that take turns on the same accumulators.

    All go on halving up to the same top weight, so that their sums end at one scale.
    """
    reads_of_filters = [_reads_by_weight(responses, multiply) for responses in filters]
    top = max(weight for reads in reads_of_filters for weight in reads)
    programs = []
    for reads in reads_of_filters:
        weights = range(min(reads, default=top), top + 1)
        programs.append(Program({weight: reads.get(weight, []) for weight in weights}))
    return programs


def scans_for(filters: Sequence[Responses], multiply: bool) -> list[Program] | None:
    """Return programs that read the same evenly spaced taps at every weight, needed or not.

    They take more clocks, but need no address in their ROM. Each weight is one bit of the
    coefficients in two's complement; a multiplier takes them whole, at one weight. There are none
    if an output reads both parts of the input. The coefficients must all be at one scale.
    """
    every = [each for responses in filters for of_parts in responses for each in of_parts]
    parts = [
        {part for of_parts in of_output for part, each in enumerate(of_parts) if each.nonzero}
        for of_output in zip(*filters, strict=True)
    ]
    if any(len(read) != 1 for read in parts):
        return None
    used = sorted({tap for each in every for tap, value in enumerate(each.integers) if value})
    stride = math.gcd(*(tap - used[0] for tap in used)) or 1
    taps = range(used[0], used[-1] + 1, stride)
    values = [value for each in every for value in each.integers]
    bits = 1 if multiply else Range.of(values).bits

    def term(of_parts: Sequence[Coefficients], part: int, tap: int, bit: int) -> Term:
        integers = of_parts[part].integers
        value = integers[tap] if tap < len(integers) else 0
        if multiply:
            return Term(value, part)
        is_set = (value >> bit) & 1
        return Term(-is_set if bit == bits - 1 else is_set, part)

    def read(responses: Responses, tap: int, bit: int) -> Read:
        outputs = zip(responses, parts, strict=True)
        return Read(tap, tuple(term(of_parts, part, tap, bit) for of_parts, (part,) in outputs))

    lowest = -every[0].fraction_bits
    return [
        Program({lowest + bit: [read(responses, tap, bit) for tap in taps] for bit in range(bits)})
        for responses in filters
    ]


def _reads_by_weight(responses: Responses, multiply: bool) -> dict[int, list[Read]]:
    """Return the reads of each weight that has any, in the order of their taps."""
    # For each weight and tap, the terms of each output.
    terms: dict[tuple[int, int], list[list[Term]]] = defaultdict(lambda: [[] for _ in responses])
    for output, of_parts in enumerate(responses):
        for part, coefficients in enumerate(of_parts):
            for tap, coefficient in enumerate(coefficients.integers):
                for factor, position in digits(coefficient, multiply):
                    weight = position - coefficients.fraction_bits
                    terms[weight, tap][output].append(Term(factor, part))
    reads: dict[int, list[Read]] = defaultdict(list)
    for (weight, tap), of_outputs in sorted(terms.items()):
        # One read serves every output, but gives each of them only one term.
        for together in itertools.zip_longest(*of_outputs, fillvalue=NO_TERM):
            reads[weight].append(Read(tap, together))
    return reads
