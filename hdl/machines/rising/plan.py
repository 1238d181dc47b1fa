"""The plans of a filter that raises the rate, and their parts."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import groupby, product

from hilbertgen.design.chains import cic, graphs
from hilbertgen.design.errors import RequestError
from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.carries import round_by_carries
from hilbertgen.design.graph.nodes import HISTORY, LIMITS, NETWORK
from hilbertgen.design.graph.trim import trim
from hilbertgen.design.streams import Format, Timing
from hilbertgen.hdl.machines.base import ChainJob
from hilbertgen.hdl.machines.polyphase.search import inner_machines, inner_plan, is_worth_planning
from hilbertgen.hdl.machines.protocol import MACHINES, planned_by
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan

SPREADING = "The outputs of an input, one word after another"
_CIC_MACHINES = "pipelined", "digit-serial"

#: For each lane of an output word, the machine's output and lane that it is; None for zero.
Sources = tuple[tuple[str, int] | None, ...]


@dataclass(frozen=True)
class RisingPlan(Plan):
    machine: str
    inner: Plan = field(metadata=planned_by("machine"))
    #: Of a CIC. They take each result of `inner` as often as the rate rises.
    integrating: str = ""
    integrators: Plan | None = field(default=None, metadata=planned_by("integrating"))
    #: Whether they read it from the combs themselves, where it stands still for as long.
    reads_combs: bool = False

    @property
    def method(self) -> str:
        return f"{self.machine}: {self.inner.method}"

    @property
    def longest_run(self) -> int:
        return self.inner.longest_run

    @property
    def can_hold(self) -> bool:
        if self.integrators:
            return self.integrators.can_hold
        return self.timing.burst == 1 and self.inner.can_hold

    @property
    def least_interval(self) -> int:
        clocks = self.inner.timing.clocks_per_sample
        clocks = clocks + 1 if self.reads_combs else math.ceil(clocks / self.timing.burst)
        return max(clocks, self.integrators.timing.clocks_per_sample if self.integrators else 1)

    @property
    def bits(self) -> int:
        """The bits of a sample as it is spread."""
        return self.integrators.takes.width if self.integrators else self.gives.width

    def words(self, part: str) -> list[Sources]:
        """Return what each word of a burst has in one part."""
        samples = []
        for lane, phase in product(range(self.takes.lanes), range(self.timing.interpolation)):
            name = part if self.integrators else f"{part}_{phase}"
            samples.append((name, lane) if name in self.inner.gives.fields else None)
        lanes = self.gives.lanes
        return [tuple(samples[start : start + lanes]) for start in range(0, len(samples), lanes)]

    def held(self, part: str) -> list[Sources]:
        """Return the words that must wait: none that is zero, or is the same as the last."""
        if self.reads_combs:
            return []
        return [word for word, _ in groupby(filter(any, self.words(part)))]


def sections(plan: RisingPlan) -> list[str]:
    if plan.integrators:
        return [HISTORY, cic.COMBS, SPREADING, cic.INTEGRATORS, LIMITS]
    return [HISTORY, NETWORK, LIMITS, SPREADING]


def plans(job: ChainJob) -> Iterator[tuple[Graph, RisingPlan]]:
    if job.subfilter.slot.stuffing == 1:
        return
    if job.subfilter.order:
        yield from _of_cic(job)
    else:
        yield from _of_fir(job)


def _of_fir(job: ChainJob) -> Iterator[tuple[Graph, RisingPlan]]:
    problem = job.problem
    sub = job.subfilter
    forms = list(product(inner_machines(), [graphs.rising(sub, job.step, problem)]))
    if not sub.network:
        forms.append(("pipelined", graphs.rising(sub, job.step, problem, problem.lanes)))
    for name, exact in forms:
        if not is_worth_planning(name, problem.lanes, problem.clock_budget):
            continue
        if inner_machines()[name].unfolds:
            graph = trim(exact, job.budget, problem.output_lsb, problem.lanes)
            graph = round_by_carries(graph, job.budget)
        else:
            graph = inner_machines()[name].cut(exact, job.budget, problem.output_lsb)
        whole = graph if sub.slot.is_pair else graphs.side_by_side(graph, job.gives.parts)
        if job.is_quartered:
            whole = _quartered(whole)
        with suppress(RequestError):
            inner = inner_plan(
                job, name, whole, problem.takes, problem.output_lsb, problem.clock_budget
            )
            yield graph, _planned(job, name, inner)


def _quartered(graph: Graph) -> Graph:
    """Return a graph with only I of each even phase and Q of each odd one, if it has any such."""
    read = {}
    for name, tap in graph.outputs.items():
        part, phase = name.split("_")
        wanted = "q" if int(phase) % 2 else "i"
        if part == wanted:
            read[name] = tap
    return replace(graph, outputs=read or graph.outputs).pruned()


def _of_cic(job: ChainJob) -> Iterator[tuple[Graph, RisingPlan]]:
    problem = job.problem
    gives = job.gives

    def planned(name: str, half: Graph, like: Format, lsb: int, clocks: int) -> Iterator[Plan]:
        is_empty = len(half.nodes) == half.inputs and not inner_machines()[name].unfolds
        if is_worth_planning(name, like.lanes, clocks) and not is_empty:
            whole = graphs.side_by_side(half, gives.parts)
            with suppress(RequestError):
                yield inner_plan(job, name, whole, like, lsb, clocks)

    combs, _ = cic.held(job.subfilter, problem, job.peak)
    for_combs = [
        (name, plan)
        for name in _CIC_MACHINES
        for plan in planned(name, combs, problem.takes, 0, problem.clock_budget)
    ]
    for integrating in _CIC_MACHINES:
        has_words = integrating == "pipelined"
        # Only a single register of whole words can be cleared to anything but zero.
        at_half = has_words and gives.lanes == 1 and cic.may_start_at_half(job.subfilter, problem)
        graph = cic.pruned(job.subfilter, 1, problem, job.peak, 0, ties_up=at_half)
        _, sums = cic.held(job.subfilter, problem, job.peak, at_half)
        if has_words and sums.integrates:
            # The combs end in a register.
            sums = sums.with_wired_inputs()
        for integrators in planned(integrating, sums, gives, problem.output_lsb, job.clocks):
            for machine, inner in for_combs:
                yield graph, _planned(job, machine, inner, integrating, integrators)


def _planned(
    job: ChainJob, machine: str, inner: Plan, integrating: str = "", integrators: Plan | None = None
) -> RisingPlan:
    latency = inner.timing.latency_clocks
    clocks = inner.timing.clocks_per_sample
    wake = inner.timing.wake_clocks
    output_delay = 0
    if job.burst > 1:
        # The words of a burst wait in a row of registers.
        latency += 1
    if integrators:
        latency += integrators.timing.latency_clocks
        clocks = max(clocks, integrators.timing.clocks_per_sample)
        wake = max(wake, integrators.timing.wake_clocks)
        output_delay = integrators.timing.pipeline_delay
    timing = job.timing(inner.timing.pipeline_delay, latency, clocks, wake)
    timing = replace(timing, output_delay=output_delay)
    takes = job.problem.takes
    reads_combs = integrators is not None and takes.lanes == 1 and _stands_still(inner, timing)
    return RisingPlan(
        takes, job.gives, timing, machine, inner, integrating, integrators, reads_combs
    )


def _stands_still(inner: Plan, timing: Timing) -> bool:
    """Whether a machine stops as its results are whole, and a burst ends before it starts again."""
    clocks = inner.timing.clocks_per_sample
    return inner.timing.latency_clocks == clocks and clocks < timing.interval


def rising_parts(plan: RisingPlan, family: Family) -> Part:
    found = [MACHINES[plan.machine].parts(plan.inner, family)]
    timing = plan.timing
    if plan.integrators:
        found.append(MACHINES[plan.integrating].parts(plan.integrators, family))
    if timing.burst > 1:
        for part in plan.gives.parts:
            found += _spreading_parts(plan, part)
    return parts.together([*found, parts.repeater(timing.burst, timing.interval)])


def _spreading_parts(plan: RisingPlan, part: str) -> Iterator[Part]:
    """Yield the row of registers in which the words of one part wait."""
    word_bits = plan.gives.lanes * plan.bits
    held = len(plan.held(part))
    yield parts.register(held * word_bits)
    yield parts.gates(max(held - 1, 0) * word_bits)
    has_zero_word = any(not any(sources) for sources in plan.words(part))
    if has_zero_word:
        yield parts.loose_gates(word_bits)
        yield parts.comparator(plan.timing.burst.bit_length()) * held
