"""The plans of an iterative block that are worth ranking: rows of engines, or shared adders."""

import itertools
import math
from collections.abc import Iterator
from functools import cache, lru_cache, partial

from hilbertgen.design.blocks import plain
from hilbertgen.design.graph.cordic import Cordic
from hilbertgen.design.streams import Timing
from hilbertgen.hdl.machines.base import BlockJob
from hilbertgen.hdl.machines.iterative.parts import engine_parts
from hilbertgen.hdl.machines.iterative.plan import Engine, IterativePlan, Shrink
from hilbertgen.hdl.machines.unrolled.parts import flow_parts
from hilbertgen.hdl.machines.unrolled.plan import Flow, Planner
from hilbertgen.hdl.machines.unrolled.sharing import Run, runs_by_track
from hilbertgen.hdl.planning.costs import cost

#: The `moves` that an engine is tried with, and the iterations from one of its `loads` to the next.
_MOVES = ((), (1,), (1, 2), (1, 3), (1, 4), (1, 5), (1, 2, 3), (1, 3, 8))
_LOAD_SPACINGS = (1, 2, 3, 4, 6, 8, 12, 64)
#: The fewest clocks of an iteration: one to load the operands, and one to add them.
_ITERATION_CLOCKS = 2
#: How many ways to start a row of engines are compared, of those with the fewest engines.
_MOST_OPTIONS = 3
#: The most adders that a track of steps is dealt out among, in search of the best number.
_MOST_ADDERS = 3
#: Runs of more clocks than this always gain by sharing an adder.
_SHORT_RUN = 4


def plans(job: BlockJob) -> Iterator[IterativePlan]:
    """Yield the plan on engines of a plain CORDIC, or else those that share a graph's adders."""
    if job.clocks == 1:
        return
    if not job.arithmetic.sizes:
        yield from _with_shared_adders(job)
    elif job.takes.lanes == 1:
        engines = cheapest_engines(job)
        if engines:
            yield on_engines(job, engines)


def on_engines(job: BlockJob, engines: tuple[Engine, ...]) -> IterativePlan:
    """Return the plan of a plain CORDIC on a row of engines."""
    sizes = _sizes(job)
    clocks = [len(engine.rows) for engine in engines]
    flow = Planner(plain.after_turns(job.block, sizes), job).sharing(max(clocks))
    timing = Timing(0, sum(clocks) + flow.latency, max(clocks), wake_clocks=0)
    return IterativePlan(job.takes, job.gives, timing, job.block, flow, engines, sizes)


def cheapest_engines(job: BlockJob) -> tuple[Engine, ...] | None:
    """Return the cheapest row of engines that takes a sample in the clocks allowed, if any does."""
    sizes = _sizes(job)
    count = sizes.iterations
    shrink = sizes.shrink if job.block.scaled_parts else ()

    def area(engines: tuple[Engine, ...]) -> int:
        return sum(_area(job, engine) for engine in engines)

    @cache
    def cheapest_from(start: int) -> tuple[Engine, ...] | None:
        """Return the engines for the iterations from `start` on, and for the shrinking."""
        if start == count and not shrink:
            return ()
        return min(itertools.islice(options_from(start), _MOST_OPTIONS), key=area, default=None)

    def options_from(start: int) -> Iterator[tuple[Engine, ...]]:
        """Yield engines that keep up, of which the first has an ever smaller share of the work."""
        only = cheapest_engine(job, range(start, count), shrink)
        if only:
            yield (only,)
        for end in _even_shares(start, sizes):
            first = cheapest_engine(job, range(start, end), shrink=())
            if not first:
                continue
            rest = cheapest_from(end)
            if rest is not None:
                yield (first, *rest)

    return cheapest_from(0)


def _even_shares(start: int, sizes: Cordic) -> Iterator[int]:
    """Yield where the first share ends, if the iterations from `start` go to 1, 2, ... engines."""
    left = sizes.iterations - start
    for engines in range(1, left + 1):
        end = start + math.ceil(left / engines)
        if end < sizes.iterations:
            # The steps that coast stay in one engine with the last that reads the parts.
            end = min(end, sizes.last_read)
        if end > start:
            yield end


def cheapest_engine(job: BlockJob, iterations: range, shrink: Shrink) -> Engine | None:
    """Return the cheapest engine that does some of a job's work in the clocks allowed, if any."""
    if _ITERATION_CLOCKS * len(iterations) >= job.clocks:
        return None
    sizes = _sizes(job)
    has_last_iteration = sizes.iterations - 1 in iterations
    coasting = sizes.coasting if has_last_iteration else 0
    engines = _likely_engines(iterations, shrink, coasting)
    in_time = (engine for engine in engines if len(engine.rows) <= job.clocks)
    return min(in_time, key=partial(_area, job), default=None)


def _area(job: BlockJob, engine: Engine) -> int:
    return cost(engine_parts(job.block, _sizes(job), engine), job.goal.family).area


def _sizes(job: BlockJob) -> Cordic:
    assert job.arithmetic.sizes, "engines run only a plain CORDIC"
    return job.arithmetic.sizes


@lru_cache(maxsize=512)
def _likely_engines(iterations: range, shrink: Shrink, coasting: int) -> list[Engine]:
    """Return the engines worth trying for some work. A move of 1 lets them reach any shift."""
    loading = iterations[: len(iterations) - coasting]
    choices = set()
    for spacing, moves in itertools.product(_LOAD_SPACINGS, _MOVES):
        loads = set(loading[::spacing])
        if shrink and loads:
            # No move goes left, so some load must be within the first digit's shift.
            _, first_shift = shrink[0]
            loads.add(min(first_shift, *loads))
        needs_moves = spacing > 1 or shrink or coasting
        if moves or not needs_moves:
            choices.add((tuple(sorted(loads)), moves))
    return [Engine(iterations, shrink, loads, moves, coasting) for loads, moves in sorted(choices)]


def _with_shared_adders(job: BlockJob) -> Iterator[IterativePlan]:
    """Yield a plan for each likely length of the runs of steps that share an adder."""
    planner = Planner(job.arithmetic.graph, job)
    latency = planner.flow().latency
    clocks = min(job.clocks, latency)
    if clocks <= 1:
        return
    timing = Timing(0, latency, clocks, wake_clocks=0)
    lengths = {math.ceil(latency / adders) for adders in range(2, _MOST_ADDERS + 1)}
    shorter = sorted(length for length in lengths if length < clocks)
    for run_clocks in (*shorter, clocks):
        flow = _shared_flow(planner, clocks, run_clocks)
        yield IterativePlan(job.takes, job.gives, timing, job.block, flow)


def _shared_flow(planner: Planner, clocks: int, run_clocks: int) -> Flow:
    """Share the adders of each track on which that saves more than picking its operands costs."""
    tracks = list(runs_by_track(planner.graph, planner.times, run_clocks))
    if run_clocks > _SHORT_RUN:
        return planner.sharing(clocks, [run for runs in tracks for run in runs])
    family = planner.job.goal.family

    def area(flow: Flow) -> int:
        return cost(flow_parts(flow, family), family).area

    shared_runs: list[Run] = []
    best = planner.sharing(clocks)
    least_area = area(best)
    for runs in tracks:
        trial = planner.sharing(clocks, shared_runs + runs)
        trial_area = area(trial)
        if trial_area < least_area:
            shared_runs += runs
            best = trial
            least_area = trial_area
    return best
