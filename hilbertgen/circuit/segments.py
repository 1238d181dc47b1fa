"""A chain in segments, each of which is a core at its own rate and can be verified soon."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from hilbertgen.design.families import Family
from hilbertgen.design.streams import Timing
from hilbertgen.hdl.core_plan import CorePlan
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.shell import NO_SHELL
from hilbertgen.sim import harness
from hilbertgen.sim.benches.vectors import SLOT_BITS
from hilbertgen.sim.golden import Codes, Golden
from hilbertgen.stages.base import Stage

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered


class Segment(NamedTuple):
    """Some stages as a core, and the band at its input."""

    plan: CorePlan
    golden: Golden
    band: harness.Band
    #: Whether it is there only for the joint of two filters, each of which is in another too.
    is_joint: bool = False


def segments(stages: Sequence[Stage], family: Family, band: harness.Band) -> Iterator[Segment]:
    """Yield segments that cover some stages. Each but the first starts at a filter.

    Where time allows, each starts with the last filter of the one before, and so has their joint.
    Otherwise that joint gets a segment of its own.
    """
    # Only the whole core has records.
    stages = [stage for stage in stages if not stage.plan.timing.records]
    filters = [number for number, stage in enumerate(stages) if stage.is_filter]
    cuts = [0, *filters[1:], len(stages)]

    def between(first: int, last: int) -> Segment:
        return _segment(stages[cuts[first] : cuts[last]], family, band, is_fed=first > 0)

    def is_short(first: int, last: int) -> bool:
        return not harness.is_long(between(first, last).golden, harness.SEGMENT)

    done = 0
    while done < len(filters):
        first = done
        if done and is_short(done - 1, done + 1):
            first -= 1
        elif done and len(filters) > 2:
            yield between(done - 1, done + 1)._replace(is_joint=True)
        done += 1
        while done < len(filters) and is_short(first, done + 1):
            done += 1
        yield between(first, done)


def _segment(stages: Sequence[Stage], family: Family, band: harness.Band, is_fed: bool) -> Segment:
    rate = stages[0].plan.takes.rate
    own = [_counted_from(rate, stage) for stage in _without_idling(stages)]
    if is_fed:
        own.insert(0, _Feeder.of(own))
    plan = CorePlan(own, family, given_shell=NO_SHELL)
    low, high = (float(edge / rate) for edge in band)
    return Segment(plan, Golden(own, plan.ports, plan.timing), (low, high))


def _counted_from(rate: Fraction, stage: Stage) -> Stage:
    """Return a stage whose streams have their rates as multiples of some other."""
    plan = stage.plan
    takes = replace(plan.takes, rate=plan.takes.rate / rate)
    gives = replace(plan.gives, rate=plan.gives.rate / rate)
    return replace(stage, plan=replace(plan, takes=takes, gives=gives))


def _without_idling(stages: Sequence[Stage]) -> list[Stage]:
    """Return stages that raise the rate with their outputs as close together as they can be.

    Most of their clocks are only there to wait for faster stages, which the segment may lack.
    """
    timings = [stage.plan.timing for stage in stages if stage.plan.timing.rises_in_turn]
    if not timings:
        return list(stages)
    # Each interval is a multiple of the last, and stays so.
    last = timings[-1].interval
    least = 1
    given = timings[0].clocks_per_sample
    for stage in stages:
        needed = stage.plan.timing.clocks_per_sample
        if stage.plan.timing.rises_in_turn:
            given = stage.plan.timing.interval
            needed = stage.plan.least_interval
        least = max(least, math.ceil(needed * last / given))

    def quickened(stage: Stage) -> Stage:
        timing = stage.plan.timing
        interval = timing.interval // last * least
        timing = replace(timing, interval=interval, clocks_per_sample=interval * timing.burst)
        return replace(stage, plan=replace(stage.plan, timing=timing))

    return [quickened(stage) if stage.plan.timing.rises_in_turn else stage for stage in stages]


@dataclass(frozen=True)
class _Feeder(Stage):
    """Stands for the stages ahead of a segment. It widens samples that cannot overflow it.

    The widths of a chain are proved for what its earlier filters can give, and not for any input.
    """

    kind = "feeder"
    purpose = "stands for the earlier stages"
    #: The zeros under each sample, where a bench could not hold all its bits.
    zeros: int

    @classmethod
    def of(cls, stages: Sequence[Stage]) -> Self:
        gives = stages[0].plan.takes
        bits = next((bits for bits in range(gives.width, 1, -1) if _is_safe(stages, bits)), 1)
        width = min(bits, SLOT_BITS)
        names = gives.parts if gives.is_complex else ["data"]
        takes = replace(gives, fields=dict.fromkeys(names, width), width=width, proved_peaks=None)
        timing = Timing(pipeline_delay=0, latency_clocks=0, clocks_per_sample=1, wake_clocks=0)
        return cls(Plan(takes, gives, timing), bits - width)

    def model(self) -> Self:
        return self

    def process(self, inputs: Codes) -> Codes:
        parts = [codes << self.zeros for codes in inputs.values()]
        channels = np.arange(len(parts[0])) % self.plan.takes.channels
        return dict(zip(self.plan.gives.fields, [*parts, channels], strict=False))

    def parts(self, family: Family) -> Part:
        return Part()

    def lower(self, m: "Module", link: "Link") -> "Lowered":
        from amaranth.hdl import Cat, Value

        from hilbertgen.hdl.logic.arithmetic import Number
        from hilbertgen.hdl.logic.streams import Lowered, lanes_of
        from hilbertgen.hdl.planning.storage import Word

        gives = self.plan.gives
        fields: dict[str, Value] = {}
        for name, word in zip(gives.parts, link.fields.values(), strict=True):
            samples = (Number(lane, self.zeros) for lane in lanes_of(word, gives.lanes))
            fields[name] = Cat(sample.stored(Word(0, gives.width)) for sample in samples)
        return Lowered(link.valid, fields)


def _is_safe(stages: Sequence[Stage], bits: int) -> bool:
    """Whether any input of so many bits keeps every filter's streams within their peaks."""
    sizes = dict.fromkeys(stages[0].plan.takes.parts, 2.0 ** (bits - 1))
    streams = [(stages[0].plan.takes, sizes)]
    for stage in stages:
        # An error of some size goes through a stage just as a signal of that size does.
        sizes = stage.bounds(sizes)
        if stage.is_filter:
            streams.append((stage.plan.gives, sizes))
    for stream, sizes in streams:
        i, q = [*(sizes[name] for name in stream.parts), 0][:2]
        peaks = stream.peaks
        if i > peaks.i or q > peaks.q or math.hypot(i, q) > peaks.magnitude:
            return False
    return True
