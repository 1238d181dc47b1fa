"""The best way to pipeline a graph: the smallest of those that are fast enough."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from hilbertgen.design.structures.base import excess
from hilbertgen.hdl.machines.base import Job
from hilbertgen.hdl.machines.pipelined.parts import graph_parts
from hilbertgen.hdl.machines.pipelined.pipeline import Pipeline, scheduled
from hilbertgen.hdl.machines.pipelined.plan import GraphPlan, Planner
from hilbertgen.hdl.planning import speed
from hilbertgen.hdl.planning.costs import Cost, cost

#: Limbs add cells, which lengthen wires.
_GROWTH = 1.2
#: The bits by which limbs are tried shorter than the clock allows, as an inverter takes time too.
_SHORTER = (0, 4, 8)


def best_plan(job: Job) -> GraphPlan:
    """Return the best plan. Registers are spent on less delay only if it is otherwise too late."""
    best = job.best(_plans(job, soonest=False))
    if not job.problem.max_delay:
        return best
    delay = job.filter.delay(job.problem) + best.timing.lead
    if excess(delay, job.problem):
        return job.best([best, *_plans(job, soonest=True)])
    return best


def _plans(job: Job, soonest: bool) -> Iterator[GraphPlan]:
    graph = job.graph
    plain = Pipeline(loop=1, schedules=(), soonest=soonest, is_wired=graph.nodes[0].is_wire)
    ways = [plain]
    if any(len(node.taps) > 2 and graph.feedback(k) for k, node in enumerate(graph.nodes)):
        ways.append(replace(plain, spreads=True))
        if job.problem.goal_mhz:
            ways.append(replace(plain, spreads=True, saves_carries=True))
    if job.problem.skips_words:
        # Half rate halves some lines, but needs one more for I, and a round of channels in hand.
        ways += [replace(options, drops=True) for options in ways]
    for options in ways:
        for plan in _ever_faster(job, options):
            if plan.timing.lead >= 0 or not plan.drops:
                yield plan


def _ever_faster(job: Job, options: Pipeline) -> Iterator[GraphPlan]:
    """Yield the plain plan, then copies of the clear and shorter limbs while those may help."""
    plan = planned(job, options)
    assert plan, "only limbs can outlast a loop"
    yield plan
    problem = job.problem
    delays = problem.target.speed
    if not problem.goal_mhz or not delays:
        return
    goal = speed.MARGIN * problem.goal_mhz
    cells = _cost(job, plan).cells

    def enable_mhz(plan: GraphPlan) -> float:
        enables = (path for path in graph_parts(plan, problem.family).paths if path.enables)
        return speed.fmax_mhz(enables, delays, _GROWTH * cells)

    copies_clear = delays.copied < 1 and enable_mhz(plan) < goal
    if copies_clear:
        plan = planned(job, options, copies_clear) or plan
        yield plan
    # Limbs gain nothing by being faster than the enable.
    goal = min(goal, enable_mhz(plan))
    allowed = speed.longest_chain(goal, delays, _GROWTH * cells)
    longest = max(wiring.chain for stored in plan.sections for wiring in stored.section.wiring)
    for less in _SHORTER:
        if speed.fmax_mhz(graph_parts(plan, problem.family).paths, delays, cells) >= goal:
            return
        bits = max(allowed - less, speed.LEAST_CHAIN)
        if bits <= longest and bits != options.chain_bits:
            options = replace(options, chain_bits=bits)
            plan = (
                planned(job, replace(options, cuts_loops=True), copies_clear)
                or planned(job, replace(options, cuts_loops=False), copies_clear)
                or plan
            )
            yield plan


def planned(job: Job, options: Pipeline, copies_clear: bool = False) -> GraphPlan | None:
    """Return the plan with some options; None if its limbs would outlast a loop."""
    pipeline = scheduled(job.graph, job.words, job.problem, options)
    if not pipeline:
        return None
    with_memory = partial(Planner(job, pipeline).plan, copies_clear=copies_clear)
    return job.balanced(with_memory, partial(_cost, job))


def _cost(job: Job, plan: GraphPlan) -> Cost:
    return cost(graph_parts(plan, job.problem.family), job.problem.family)
