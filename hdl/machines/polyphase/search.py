"""The ways to run a filter at its output's rate: its forms, on each machine that has the time."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

from hilbertgen.design.chains import cic, graphs
from hilbertgen.design.errors import RequestError
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.analysis import ranges
from hilbertgen.design.graph.carries import round_by_carries
from hilbertgen.design.graph.fuse import fuse
from hilbertgen.design.graph.phases import polyphase
from hilbertgen.design.graph.trim import trim
from hilbertgen.design.streams import Format, Timing
from hilbertgen.hdl.machines.base import ChainJob, Job
from hilbertgen.hdl.machines.polyphase.plan import (
    GATHERING,
    PolyphasePlan,
    lags,
    places,
    spreading_clocks,
)
from hilbertgen.hdl.machines.protocol import GraphMachine, graph_machines
from hilbertgen.hdl.planning.costs import standing
from hilbertgen.hdl.planning.lines import Line, Lines, plan_lines
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.stores import SHORTEST_RAM, Store


def plans(job: ChainJob) -> Iterator[tuple[Graph, PolyphasePlan]]:
    if job.subfilter.slot.stuffing > 1:
        return
    filters_i_and_q_alike = job.problem.takes.is_complex and not job.subfilter.slot.is_pair
    may_share = filters_i_and_q_alike and job.gives.lanes == 1 and job.clocks > 1
    for machine, graph in _forms(job):
        for turns in (1, 2) if may_share else (1,):
            if not is_worth_planning(machine, job.gives.lanes, job.clocks // turns):
                continue
            with suppress(RequestError):
                plan = _planned(job, machine, graph, turns)
                yield graph, plan
                if job.spreads:
                    yield from ((graph, other) for other in _with_round_in_ram(job, plan))
                elif job.problem.goal_mhz:
                    yield graph, _waiting(job, plan)


def inner_machines() -> dict[str, GraphMachine[Any]]:
    """Return the machines that an adapter can stand round, by name."""
    return {machine.name: machine for machine in graph_machines() if machine.inner_clocks}


def is_worth_planning(name: str, lanes: int, clocks: int) -> bool:
    machine = inner_machines()[name]
    assert machine.inner_clocks
    least, most = machine.inner_clocks
    return (machine.unfolds or lanes == 1) and least <= clocks <= most


def _forms(job: ChainJob) -> Iterator[tuple[str, Graph]]:
    """Yield each machine with a graph at the input's rate, whose bits it is to give."""
    sub = job.subfilter
    problem = job.problem
    budget = job.budget
    if sub.order:
        graph = cic.pruned(sub, job.step, problem, job.peak, budget)
        yield "pipelined", graph
        yield "digit-serial", graph
        return
    exact = graphs.folded(sub, job.step, problem)
    trimmed = trim(exact, budget, problem.output_lsb, job.gives.word_rounds)
    yield "pipelined", round_by_carries(trimmed, budget)
    yield "digit-serial", trimmed
    yield "distributed", exact
    if not sub.slot.is_pair and not sub.network:
        word = problem.decimate * job.gives.word_rounds
        trimmed = trim(graphs.transposed(sub, job.step, problem, word), budget, problem.output_lsb)
        yield "pipelined", round_by_carries(trimmed, budget)


def _planned(job: ChainJob, machine: str, graph: Graph, turns: int) -> PolyphasePlan:
    """Return a graph's plan on a machine. With two `turns`, I and Q share one datapath."""
    problem = job.problem
    takes_turns = turns > 1
    names = ["i", "q"] if len(problem.takes.parts) > 1 else ["q"]
    front, back = cic.split(graph)
    integrators = None
    lsb = 0
    if front:
        lsb = cic.comb_lsb(graph)
        whole = graphs.side_by_side(front, names)
        if job.is_registered:
            whole = whole.with_wired_inputs()
        integrators = inner_plan(job, "pipelined", whole, problem.takes, lsb, clocks=1)

    decimated = polyphase(back, problem.decimate)
    slow = decimated.graph
    # The phases that the machine takes at once, and those that the lines must hold.
    phases = decimated.inputs
    held = phases
    if not job.subfilter.slot.is_pair:
        held = tuple((part, phase) for part in range(len(names)) for _, phase in phases)
        if not takes_turns:
            slow = graphs.side_by_side(slow, names)
            phases = held
    if machine == "distributed":
        slow = fuse(slow)
    stream = replace(job.gives, channels=job.gives.channels * turns)
    inner = inner_plan(job, machine, slow, stream, problem.output_lsb - lsb, job.clocks // turns)
    return PolyphasePlan(
        takes=problem.takes,
        gives=job.gives,
        timing=_timing(job, inner, integrators, turns),
        machine=machine,
        inner=inner,
        phases=phases,
        lines=_lines(job, held, back.width),
        takes_turns=takes_turns,
        integrators=integrators,
    )


def _timing(job: ChainJob, inner: Plan, integrators: Plan | None, turns: int) -> Timing:
    clocks = inner.timing.clocks_per_sample
    delay = inner.timing.pipeline_delay * job.problem.decimate
    latency = inner.timing.latency_clocks + (turns - 1) * clocks
    wake = inner.timing.wake_clocks
    if job.spreads:
        latency += spreading_clocks(None)
    if integrators:
        delay += integrators.timing.pipeline_delay
        latency += integrators.timing.latency_clocks
        wake = max(wake, integrators.timing.wake_clocks)
    return job.timing(delay, latency, clocks * turns, wake)


def _waiting(job: ChainJob, plan: PolyphasePlan) -> PolyphasePlan:
    """Return a plan whose machine starts a clock later, and so reads each line one further down."""
    later = [replace(line, stops=tuple(at + 1 for at in line.stops)) for line in plan.lines.lines]
    timing = replace(plan.timing, latency_clocks=plan.timing.latency_clocks + 1)
    return replace(plan, timing=timing, lines=plan_lines(later, job.problem.stock), waits=True)


def _with_round_in_ram(job: ChainJob, plan: PolyphasePlan) -> Iterator[PolyphasePlan]:
    """Yield a plan that spreads each round from every kind of RAM that may be used."""
    if plan.takes.round_words < SHORTEST_RAM or job.problem.ram == "never":
        return
    family = job.problem.family
    for store in [Store.BLOCK_RAM, Store.LUT_RAM] if family.lut_memory else [Store.BLOCK_RAM]:
        longer = spreading_clocks(store) - spreading_clocks(None)
        timing = replace(plan.timing, latency_clocks=plan.timing.latency_clocks + longer)
        yield replace(plan, timing=timing, round_store=store)


def inner_plan(job: ChainJob, name: str, graph: Graph, like: Format, lsb: int, clocks: int) -> Any:
    """Return a machine's plan for a graph, which takes a stream with a field for each input."""
    fields = {f"x{k}": graph.width for k in range(graph.inputs)}
    takes = Format(fields, graph.width, 0, like.channels, like.lanes)
    problem = replace(
        job.problem, takes=takes, decimate=1, lsb=lsb, clocks_per_sample=clocks, max_delay=None
    )

    def rank(plan: Any) -> tuple[int, int]:
        return standing(inner_machines()[name].parts(plan, problem.family), problem, job.cells)

    return inner_machines()[name].plan(Job(problem, None, graph, ranges(graph, job.peak), rank))


def _lines(job: ChainJob, phases: graphs.Phases, bits: int) -> Lines:
    stops: dict[str, set[int]] = {}
    for (part, phase), lag in product(phases, lags(job.problem.takes, job.gathered)):
        for name, words in places(job.problem.takes, job.gathered, part, phase + lag):
            stops.setdefault(name, set()).add(words)
    lines = [Line(name, bits, tuple(sorted(at)), (), GATHERING) for name, at in stops.items()]
    return plan_lines(lines, job.problem.stock)
