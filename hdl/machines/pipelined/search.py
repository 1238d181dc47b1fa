"""The best way to pipeline a graph: the smallest of those that are fast enough."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from hilbertgen.hdl.machines.base import Job, plan_merit
from hilbertgen.hdl.machines.pipelined.cost import graph_cost, graph_paths
from hilbertgen.hdl.machines.pipelined.pipeline import Pipeline, scheduled
from hilbertgen.hdl.machines.pipelined.plan import GraphPlan, Planner, plan_graph
from hilbertgen.hdl.planning import speed
from hilbertgen.hdl.planning.costs import Cost
from hilbertgen.hdl.planning.storage import words_of
from hilbertgen.hdl.planning.stores import balanced

#: Limbs add cells, which lengthen wires. A path with an inverter has less time too.
_GROWTH, _SHORTER = 1.2, (0, 4, 8)


def best_plan(job: Job) -> GraphPlan:
    if job.choices:
        return plan_graph(job.graph, job.ranges, job.request, job.choices)
    graph, wishes = job.graph, [Pipeline(1, ())]
    if any(len(node.taps) > 2 and graph.feedback(k) for k, node in enumerate(graph.nodes)):
        wishes.append(Pipeline(1, (), spreads=True))
        wishes += [Pipeline(1, (), spreads=True, saves_carries=True)] * bool(job.request.goal_mhz)
    # Half rate halves some lines, but needs one more for I, and a round of channels in hand.
    wishes += [replace(wish, drops=True) for wish in wishes if job.request.skips_words]
    plans = [plan for wish in wishes for plan in _ever_faster(job, wish)]
    plans = [plan for plan in plans if plan.timing.lead >= 0 or not plan.pipeline.drops]
    return min(plans, key=lambda plan: plan_merit(job, plan, graph_cost, graph_paths))


def _ever_faster(job: Job, wish: Pipeline) -> Iterator[GraphPlan]:
    """Yield the plain plan, then copies of the clear and shorter limbs while those may help."""
    plan, request = _planned(job, wish), job.request
    assert plan, "only limbs can outlast a loop"
    yield plan
    if not request.goal_mhz or not (part := request.target.speed):
        return
    goal, cells = speed.MARGIN * request.goal_mhz, _packed(plan).cells

    def enable_mhz(plan: GraphPlan) -> float:
        enables = (path for path in graph_paths(plan) if path.enables)
        return speed.fmax_mhz(enables, part, _GROWTH * cells)

    if hurries := part.copied < 1 and enable_mhz(plan) < goal:
        yield (plan := _planned(job, wish, hurries) or plan)
    goal = min(goal, enable_mhz(plan))
    longest = max(each.chain for stage in plan.stages for each in stage.section.wiring)
    for less in _SHORTER:
        if speed.fmax_mhz(graph_paths(plan), part, cells) >= goal:
            return
        bits = max(speed.longest_chain(goal, part, _GROWTH * cells) - less, speed.LEAST_CHAIN)
        if bits <= longest and bits != wish.chain_bits:
            wish = replace(wish, chain_bits=bits)
            plans = (_planned(job, replace(wish, cuts_loops=cut), hurries) for cut in (True, False))
            yield (plan := next(filter(None, plans), plan))


def _planned(job: Job, wish: Pipeline, hurries: bool = False) -> GraphPlan | None:
    graph, request = job.graph, job.request
    if not (pipeline := scheduled(graph, words_of(graph, job.ranges), request, wish)):
        return None
    planner = Planner(graph, job.ranges, request, pipeline)
    return balanced(request, partial(planner.plan, hurries=hurries), _packed)


def _packed(plan: GraphPlan) -> Cost:
    return graph_cost(plan).packed(plan.family)
