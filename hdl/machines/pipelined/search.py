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

#: Limbs add cells, which lengthen wires. A path with an inverter has less time too.
_GROWTH = 1.2
_SHORTER = (0, 4, 8)


def best_plan(job: Job) -> GraphPlan:
    graph = job.graph
    wishes = [Pipeline(1, ())]
    if any(len(node.taps) > 2 and graph.feedback(k) for k, node in enumerate(graph.nodes)):
        wishes.append(Pipeline(1, (), spreads=True))
        wishes += [Pipeline(1, (), spreads=True, saves_carries=True)] * bool(job.problem.goal_mhz)
    # Half rate halves some lines, but needs one more for I, and a round of channels in hand.
    wishes += [replace(wish, drops=True) for wish in wishes if job.problem.skips_words]

    def plans(soonest: bool) -> Iterator[GraphPlan]:
        every = (p for wish in wishes for p in _ever_faster(job, replace(wish, soonest=soonest)))
        return (plan for plan in every if plan.timing.lead >= 0 or not plan.drops)

    best = job.best(plans(soonest=False))
    if not job.problem.max_delay:
        return best
    is_late = excess(job.filter.delay(job.problem) + best.timing.lead, job.problem)
    return job.best([best, *plans(soonest=True)]) if is_late else best


def _ever_faster(job: Job, wish: Pipeline) -> Iterator[GraphPlan]:
    """Yield the plain plan, then copies of the clear and shorter limbs while those may help."""
    plan = planned(job, wish)
    problem = job.problem
    assert plan, "only limbs can outlast a loop"
    yield plan
    if not problem.goal_mhz or not (part := problem.target.speed):
        return
    goal = speed.MARGIN * problem.goal_mhz
    cells = _cost(job, plan).cells

    def enable_mhz(plan: GraphPlan) -> float:
        enables = (path for path in graph_parts(plan, problem.family).paths if path.enables)
        return speed.fmax_mhz(enables, part, _GROWTH * cells)

    if hurries := part.copied < 1 and enable_mhz(plan) < goal:
        yield (plan := planned(job, wish, hurries) or plan)
    goal = min(goal, enable_mhz(plan))
    longest = max(each.chain for stored in plan.sections for each in stored.section.wiring)
    for less in _SHORTER:
        if speed.fmax_mhz(graph_parts(plan, problem.family).paths, part, cells) >= goal:
            return
        bits = max(speed.longest_chain(goal, part, _GROWTH * cells) - less, speed.LEAST_CHAIN)
        if bits <= longest and bits != wish.chain_bits:
            wish = replace(wish, chain_bits=bits)
            plans = (planned(job, replace(wish, cuts_loops=cut), hurries) for cut in (True, False))
            yield (plan := next(filter(None, plans), plan))


def planned(job: Job, wish: Pipeline, hurries: bool = False) -> GraphPlan | None:
    """Return the plan of a wish; None if its limbs would outlast a loop."""
    if not (pipeline := scheduled(job.graph, job.words, job.problem, wish)):
        return None
    return job.balanced(partial(Planner(job, pipeline).plan, hurries=hurries), partial(_cost, job))


def _cost(job: Job, plan: GraphPlan) -> Cost:
    return cost(graph_parts(plan, job.problem.family), job.problem.family)
