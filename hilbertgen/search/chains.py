"""The search for a chain: the likely layouts, each designed and put on its best machines."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from hilbertgen.circuit.chain import Chain
from hilbertgen.design.arrays import Floats
from hilbertgen.design.blocks.drawing import bits_for
from hilbertgen.design.chains.cascade import Cascade, Subfilter, in_turn
from hilbertgen.design.chains.channel import ChainProblem
from hilbertgen.design.chains.fitting import fitted
from hilbertgen.design.chains.layouts import Layout, Setting, is_whole_turn, layouts
from hilbertgen.design.errors import RequestError, VerificationError
from hilbertgen.design.graph.cordic import Follower, Polar
from hilbertgen.design.problem import Goal, Problem
from hilbertgen.design.streams import Format
from hilbertgen.hdl.machines.base import ChainJob
from hilbertgen.search.blocks import best_block, mixer_for
from hilbertgen.search.decimators import best_decimator
from hilbertgen.search.ranking import merit
from hilbertgen.stages.base import Stage
from hilbertgen.stages.limiter import LimiterStage
from hilbertgen.system.parallel import at_full_speed, in_processes

#: The layouts that are designed: at most so many, with so many taps in all, and within this factor
#: of the least estimate. If none of them will do, so many rounds of others follow.
_DESIGNED, _TAPS, _NEAR, _ROUNDS = 6, 700, 1.35, 4
#: The share of a filter's error that its rounding may take, unless it is the last.
_ROUNDING = 0.8
#: The last filter's share of the error beyond its rounding, against that of each other; and what
#: is tried if it then turns out to need none.
_LAST_SHARES = 0.6, 0.0

#: The most that I, Q and their magnitude can be.
Reach = tuple[int, ...]


@dataclass(frozen=True)
class Order:
    """All that is asked of a chain. Its outputs have an `lsb`, in those of the input."""

    problem: ChainProblem
    takes: Format
    clocks: int
    lsb: int
    out_width: int | None
    #: Of each shifter.
    accuracy: float
    #: Whether the centre goes to zero, and whether it may go anywhere, as for an envelope.
    centres: bool
    is_free: bool
    #: What follows the filters: a shift, fixed or from the port; then the real part or a detector.
    shift: float
    tunes_last: bool
    conjugate: bool
    is_real: bool
    detector: Polar | None
    ports: tuple[str, bool, bool]

    @cached_property
    def setting(self) -> Setting:
        problem, stream = self.problem, (self.takes, self.clocks, self.takes.width - self.lsb)
        stock, aims = (problem.ram == "auto", problem.dsp), (self.centres, self.is_free)
        return Setting(problem.channel, *stream, *stock, *aims)


def ranked(order: Order) -> list[Chain]:
    """Return the chains of the likely layouts, the best first."""
    waiting, found = layouts(order.setting), list[Chain]()
    for _ in range(_ROUNDS):
        batch = _likely(waiting)
        waiting = waiting[len(batch) :]
        for some in in_processes(_chains, [(order, layout) for layout in batch], helping=True):
            found += (Chain(stages, *order.ports) for stages in some)
        if found or not waiting:
            break
    if not found:
        raise RequestError(
            f"No chain reaches this spec on {order.problem.spec.describe_band()}. "
            "Allow more ripple or less rejection, or widen --transition."
        )
    named = {chain.subject.outline: chain for chain in sorted(found, key=merit, reverse=True)}
    return sorted(named.values(), key=merit)


def _likely(waiting: list[Layout]) -> list[Layout]:
    taps = np.cumsum([sum(place.taps for place in each.places) for each in waiting[:_DESIGNED]])
    near = sum(each.area <= _NEAR * waiting[0].area for each in waiting[:_DESIGNED])
    return waiting[: max(min(int((taps <= _TAPS).sum()), max(near, 3)), 2)]


def _chains(order: Order, layout: Layout) -> list[Sequence[Stage]]:
    """Return the stages of a layout: the smallest, and for a limit on delay the soonest too."""
    with at_full_speed():
        cascade = Cascade(order.problem.channel, (), layout.mixer_gain)
        for slot, length, is_serial in layout.places:
            if not (found := fitted(cascade, slot, length, is_serial)):
                return []
            cascade = replace(cascade, filters=(*cascade.filters, found))
        hurried = (False, True)[: 1 + bool(order.problem.max_delay)]
        found_chains = [built(order, cascade, layout.area, each) for each in hurried]
        try:
            found_chains[0].check_figures()
        except VerificationError:
            return []
    return [chain.stages for chain in found_chains]


def built(order: Order, cascade: Cascade, cells: float, hurries: bool = False) -> Chain:
    """Return the chain of some filters, in a core of about so many cells."""
    builders = (_Builder(order, cascade, cells, hurries, share) for share in _LAST_SHARES)
    first = Chain(next(builders).stages, *order.ports)
    if first.subject.last.reference.error_bound > 0.5 or len(cascade.filters) == 1:
        return first
    return min(first, Chain(next(builders).stages, *order.ports), key=merit)


class _Builder:
    """Adds one stage after another, and keeps track of how large a sample can be."""

    def __init__(
        self, order: Order, cascade: Cascade, cells: float, hurries: bool, last_share: float
    ) -> None:
        self.order, self.cascade, self.hurries, self.last_share = (
            order,
            cascade,
            hurries,
            last_share,
        )
        problem = order.problem
        self.goal = Goal(
            device=problem.device, ram=problem.ram, dsp=problem.dsp, goal_mhz=problem.goal_mhz
        )
        # For a clock, the size of the rest matters, but only roughly.
        self.cells = 1 << round(cells).bit_length() if problem.goal_mhz else 0
        self.stages, self.stream = list[Stage](), order.takes
        top = 1 << order.takes.width - 1
        is_complex = order.takes.is_complex
        self._restart((top, top * is_complex, math.ceil(math.hypot(top, top * is_complex))))
        self._build()

    def _restart(self, reach: Reach) -> None:
        """A chain's gain is less than that of its filters multiplied, so it is taken as one."""
        self.reach, self.source, self.source_lsb = reach, reach, self.stream.lsb
        self.taps, self.error, self.source_rate = np.ones(1), 0.0, self.stream.rate

    def _build(self) -> None:
        order, channel, filters, moved = self.order, self.cascade.channel, self.cascade.filters, 0.0
        for number, (sub, share) in enumerate(zip(filters, self._shares(filters), strict=True)):
            if number == self.cascade.mixes_at:
                moved = -channel.centre
                self._shift(moved, channel.follows, self.cascade.mixer_gain)
            self._filter(sub, share)
        left = 0.0 if order.is_free else -channel.centre * order.centres - moved
        self._end(-left if order.conjugate else left)

    def _shares(self, filters: Sequence[Subfilter]) -> Iterator[float]:
        """Yield the error that each filter may make, beyond the last rounding, in input LSBs."""
        order = self.order
        spare = min(order.problem.max_error - 0.5, 8) * 2.0**order.lsb * (1 - 1e-6)
        each = spare / (len(filters) - 1 + self.last_share)
        for number in range(1, len(filters)):
            later = math.prod(_worst_gain(sub, order.takes.is_complex) for sub in filters[number:])
            if number <= (self.cascade.mixes_at or 0):
                later *= self.cascade.mixer_gain * math.hypot(1, order.takes.is_complex)
            yield each / later
        yield each * self.last_share

    def _filter(self, sub: Subfilter, share: float) -> None:
        order, takes, slot = self.order, self.stream, sub.slot
        decimation = order.problem.channel.decimation
        before = slot.takes_one_in(decimation)
        lsb = order.lsb if slot.is_last else math.floor(math.log2(2 * _ROUNDING * share))
        budget = share - (0 if slot.is_last else 2.0 ** (lsb - 1))
        problem = Problem(
            spec=order.problem.spec,
            takes=takes,
            decimate=slot.gives_one_in(decimation) // before,
            lsb=lsb - takes.lsb,
            clocks_per_sample=order.clocks * takes.spacing,
            **vars(self.goal),
        )
        peak, responses = max(self.reach[:2]), sub.responses(len(takes.parts))
        self._pass(sub, responses, budget + 2.0 ** (lsb - 1), lsb)
        gives = problem.gives(list(responses), bits_for(max(self.reach[:2])) + problem.lsb)
        # A machine counts on its input's top bit being needed.
        peak = max(peak, (1 << takes.width - 2) + 1)
        job = ChainJob(
            sub, slot.stride // before, problem, gives, peak, budget / 2.0**takes.lsb, self.cells
        )
        stage = best_decimator(job, self.hurries)
        self._add(replace(stage, problem=order.problem) if slot.is_last else stage)

    def _pass(
        self, sub: Subfilter, responses: dict[str, list[Floats]], error: float, lsb: int
    ) -> None:
        """Work out the reach of a filter's outputs, which have an LSB and an error of their own."""
        stride, scale = int(sub.slot.stride * self.source_rate), 2.0 ** (self.source_lsb - lsb)
        self.error = self.error * _worst_gain(sub, self.stream.is_complex) + error
        slack = self.error / 2.0**lsb + 1

        def gain(taps: Floats) -> float:
            return float(np.abs(in_turn(self.taps, taps, stride)).sum()) * scale * (1 + 1e-11)

        peaks = [sum(map(gain, each)) * max(self.source[:2]) + slack for each in responses.values()]
        whole = sub.taps + 1j * sub.sine_taps if sub.slot.is_pair else sub.taps
        i, q, *_ = *map(math.ceil, peaks), 0
        self.reach = (
            i,
            q,
            math.ceil(min(gain(whole) * self.source[2] + 2 * slack, math.hypot(i, q))),
        )
        self.taps = in_turn(self.taps, sub.taps, stride)

    def _shift(
        self,
        by: float,
        tunable: bool = False,
        gain: float = 1,
        conjugate: bool = False,
        is_real: bool = False,
    ) -> None:
        """Shift by a fraction of the input's Nyquist, unless there is nothing to do."""
        one_in = int(1 / self.stream.rate)
        is_idle = is_whole_turn(by, one_in) and not tunable
        if is_idle and not conjugate and not is_real:
            return
        cycles = 0.0 if is_idle else (by * one_in / 2 + 0.5) % 1 - 0.5
        block = mixer_for(
            self.stream, self.order.lsb, cycles, tunable, gain * self.order.accuracy, self.reach
        )
        block = replace(
            block,
            conjugate=conjugate,
            is_real=is_real,
            is_still=is_idle and not conjugate,
            gain=gain,
        )
        self._add_block(block)
        self._restart(block.reach_after)

    def _end(self, left: float) -> None:
        order = self.order
        form = order.conjugate, order.is_real and self.stream.is_complex
        if order.tunes_last and not order.is_free:
            self._shift(-left if order.conjugate else left)
            self._shift(0, True, 1, *form)
        elif not order.is_free:
            self._shift(left + order.shift, False, 1, *form)
        if order.out_width:
            self._add(LimiterStage.after(self.stream, order.out_width))
            i, q = (min(peak, 1 << order.out_width - 1) for peak in self.reach[:2])
            self.reach = i, q, min(self.reach[2], math.ceil(math.hypot(i, q)))
        if order.detector:
            stream = self.stream
            self._add_block(
                replace(order.detector, width=stream.width, tags=stream.tags, reach=self.reach)
            )

    def _add_block(self, block: Follower) -> None:
        clocks = self.order.clocks * self.stream.spacing
        self._add(best_block(block, self.stream, clocks, self.goal, self.cells))

    def _add(self, stage: Stage) -> None:
        self.stages.append(stage)
        self.stream = stage.plan.gives


@lru_cache(maxsize=64)
def _worst_gain(sub: Subfilter, takes_complex: bool) -> float:
    every = sub.responses(1 + takes_complex).values()
    return max(sum(float(np.abs(taps).sum()) for taps in each) for each in every)
