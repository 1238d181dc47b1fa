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
from hilbertgen.design.streams import Format
from hilbertgen.hdl.machines.base import ChainJob, Job
from hilbertgen.hdl.machines.polyphase.plan import GATHERING, PolyphasePlan, lags, places
from hilbertgen.hdl.machines.protocol import GraphMachine, graph_machines
from hilbertgen.hdl.planning.costs import standing
from hilbertgen.hdl.planning.lines import Line, Lines, plan_lines


def plans(job: ChainJob) -> Iterator[tuple[Graph, PolyphasePlan]]:
    may_share = job.problem.takes.is_complex and not job.subfilter.slot.is_pair
    may_share &= job.gives.lanes == 1 and job.clocks > 1
    for machine, graph in _forms(job) if job.subfilter.slot.stuffing == 1 else ():
        for takes_turns in (False, True)[: 1 + may_share]:
            if is_worth_planning(machine, job.gives.lanes, job.clocks // (1 + takes_turns)):
                with suppress(RequestError):
                    yield graph, (plan := _planned(job, machine, graph, takes_turns))
                    if job.problem.goal_mhz:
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
        yield from (("pipelined", graph), ("digit-serial", graph))
        return
    exact = graphs.folded(sub, job.step, problem)
    trimmed = trim(exact, budget, problem.output_lsb, job.gives.word_rounds)
    yield "pipelined", round_by_carries(trimmed, budget)
    yield from (("digit-serial", trimmed), ("distributed", exact))
    if not sub.slot.is_pair and not sub.network:
        word = problem.decimate * job.gives.word_rounds
        trimmed = trim(graphs.transposed(sub, job.step, problem, word), budget, problem.output_lsb)
        yield "pipelined", round_by_carries(trimmed, budget)


def _planned(job: ChainJob, machine: str, graph: Graph, takes_turns: bool) -> PolyphasePlan:
    problem = job.problem
    gives = job.gives
    (front, back) = cic.split(graph)
    takes = problem.takes
    names = ["i", "q"][-len(problem.takes.parts) :]
    integrators = None
    lsb = 0
    if front:
        lsb = front.nodes[-1].lsb
        whole = graphs.side_by_side(front, names)
        integrators = inner_plan(job, "pipelined", whole, takes, lsb, 1)

    decimated = polyphase(back, problem.decimate)
    slow = decimated.graph
    phases = decimated.inputs
    every = phases
    if not job.subfilter.slot.is_pair:
        every = tuple((part, phase) for part in range(len(names)) for _, phase in phases)
        if not takes_turns:
            slow, phases = graphs.side_by_side(slow, names), every
    if machine == "distributed":
        slow = fuse(slow)
    turns = 1 + takes_turns
    stream = replace(gives, channels=gives.channels * turns)
    inner = inner_plan(job, machine, slow, stream, problem.output_lsb - lsb, job.clocks // turns)

    timings = [inner.timing, *([integrators.timing] if integrators else [])]
    clocks = inner.timing.clocks_per_sample
    delay = inner.timing.pipeline_delay * problem.decimate
    timing = job.timing(
        delay + sum(each.pipeline_delay for each in timings[1:]),
        sum(each.latency_clocks for each in timings) + clocks * takes_turns,
        clocks * turns,
        max(each.wake_clocks for each in timings),
    )
    lines = _lines(job, every, back.width)
    return PolyphasePlan(
        takes, gives, timing, machine, inner, phases, lines, takes_turns, integrators
    )


def _waiting(job: ChainJob, plan: PolyphasePlan) -> PolyphasePlan:
    later = (replace(line, stops=tuple(at + 1 for at in line.stops)) for line in plan.lines.lines)
    timing = replace(plan.timing, latency_clocks=plan.timing.latency_clocks + 1)
    return replace(
        plan, timing=timing, lines=plan_lines(list(later), job.problem.stock), waits=True
    )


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
    for (part, phase), lag in product(phases, lags(job.problem.takes, job.gives)):
        for name, words in places(job.problem.takes, job.gives, part, phase + lag):
            stops.setdefault(name, set()).add(words)
    lines = [Line(name, bits, tuple(sorted(at)), (), GATHERING) for name, at in stops.items()]
    return plan_lines(lines, job.problem.stock)
