"""From a request to the stages that it needs. Nothing below this module reads a request."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial

from hilbertgen.circuit.chain import Chain
from hilbertgen.circuit.circuit import Circuit, Design
from hilbertgen.design.errors import RequestError
from hilbertgen.design.graph.cordic import Follower, Shifter
from hilbertgen.design.problem import FrameProblem, Goal, Problem
from hilbertgen.design.request import Request, share_of
from hilbertgen.design.streams import Format
from hilbertgen.hdl.planning.costs import cost
from hilbertgen.search import choice, filters, transforms
from hilbertgen.search.blocks import best_block, mixer_for
from hilbertgen.search.chaining import chains
from hilbertgen.search.chaining.channels import (
    accuracy_of,
    detector_of,
    goal_of,
    input_of,
    order_of,
    output_lsb,
    shift_is_idle,
)
from hilbertgen.search.entrants import factors_of, ways
from hilbertgen.search.finishing import checked, finished
from hilbertgen.search.ranking import merit
from hilbertgen.search.task import Task
from hilbertgen.stages.base import Stage
from hilbertgen.stages.blocks import stream_after
from hilbertgen.stages.filter import FilterStage
from hilbertgen.stages.limiter import LimiterStage
from hilbertgen.stages.pairs import pair_of

#: About what a transform takes for each sample, if it sets its own pace.
_USUAL_CLOCKS = 400


def problem_of(request: Request) -> Problem:
    takes = input_of(request)
    out_width = request.out_width
    lsb = 0
    if mixer := _leader(request):
        # The filter's input is wider than the core's, so a limiter behind it saturates.
        takes, out_width = stream_after(mixer, takes), None
        lsb = output_lsb(request) - takes.lsb
    return Problem(
        spec=request.spec,
        takes=takes,
        decimate=request.decimate,
        out_width=out_width,
        lsb=lsb,
        max_error=request.max_error,
        method=request.method,
        transition=request.transition,
        subfilters=request.subfilters,
        coefficients=request.coefficients,
        clocks_per_sample=request.clocks_per_sample,
        sets_pace=request.structure != "auto",
        **vars(goal_of(request)),
    )


def _leader(request: Request) -> Shifter | None:
    """Return the shifter ahead of a receiver's filter, if it has one."""
    if not request.receives or not request.shifts:
        return None
    cycles = 0.0 if request.tunable else request.cycles
    stream = (input_of(request), output_lsb(request))
    accuracy = accuracy_of(request)
    return mixer_for(*stream, cycles, request.tunable, accuracy)


def followers_of(
    request: Request, stream: Format, reach: tuple[int, ...] = ()
) -> Iterator[tuple[Follower, Format]]:
    """Yield the blocks that are asked for after a filter, each with the stream that it takes.

    With the `reach` of the filter's outputs, they are cut to that, and to what is needed.
    """
    channels = stream.channels
    tags = stream.tags
    width = stream.width
    accuracy = share_of(request.accuracy)
    is_real = request.output == "real"
    if (request.shifts and not request.receives) or is_real:
        cycles = 0.0 if request.tunable else request.cycles / stream.rate
        lower = request.sideband == "lower"
        saturate = request.out_width is not None
        shifter = Shifter(width, cycles, lower, saturate, channels, tags, request.tunable, is_real)
        shifter = replace(shifter, is_still=not request.shifts, accuracy=accuracy, reach=reach)
        width = shifter.outputs["i"]
        if not (reach and shift_is_idle(request)):
            yield shifter, stream
            stream, reach = stream_after(shifter, stream), reach and shifter.reach_after
    if request.detect:
        yield detector_of(request, width, stream, reach), stream


def with_followers(request: Request, first: FilterStage) -> Iterator[Chain]:
    """Yield a filter with its best blocks; and then with others that may suit the whole core."""
    ports = request.interface, request.offset_binary, request.tunable
    if not request.has_blocks:
        yield Chain([first], *ports)
        return
    clocks = request.clocks_per_sample or first.plan.timing.clocks_per_sample
    goal = Goal(device=request.device, ram=request.ram, dsp=request.dsp, goal_mhz=request.goal_mhz)
    followers = list(followers_of(request, first.plan.gives, first.reach))
    leaders = [(mixer, input_of(request))] if (mixer := _leader(request)) else []
    limit = request.out_width if leaders else None
    limiters = [LimiterStage.after(first.plan.gives, limit)] if limit else []
    # For a clock, the size of the rest matters, but only roughly.
    cells = 1 << Chain([first]).cost.cells.bit_length() if goal.goal_mhz else 0

    def chain(goal: Goal, clocks: int, cells: int) -> Chain:
        before, after = (
            [best_block(b, takes, clocks * takes.spacing, goal, cells) for b, takes in some]
            for some in (leaders, followers)
        )
        return Chain([*before, first, *limiters, *after], *ports)

    yield (best := chain(goal, clocks, cells))
    if best.plan.is_paced:
        yield chain(goal, first.plan.timing.clocks_per_sample, cells)
    if not best.fits and best.cost.ram_blocks > best.filter_cost.ram_blocks:
        yield chain(replace(goal, ram="never"), clocks, cells)
    if merit(best).slowness:
        yield chain(goal, clocks, 1 << best.cost.cells.bit_length())


def task_of(request: Request) -> Task:
    problem = problem_of(request)
    cells = 0
    if problem.lanes > 1:
        # A filter's output is about two bits wider than its input.
        likely = replace(problem.gives(["i", "q"], request.width + 2), lanes=1)
        top = 1 << likely.width - 1
        for block, takes in followers_of(request, likely, (top, top, top)):
            stage = best_block(block, takes, 1, Goal(device=request.device))
            cells += problem.output_lanes * cost(stage.parts(problem.family), problem.family).cells
    drives_ports = request.interface == "plain" and not request.has_blocks
    return Task(
        problem, partial(with_followers, request), cells, factors_for(request), drives_ports
    )


def factors_for(request: Request) -> tuple[int, ...]:
    """Return what a request's filter may be stretched by. A user's own taps are as they are."""
    return factors_of(request.spec) if request.band_limited and not request.coefficients else ()


def nearest(request: Request) -> Circuit:
    """Return the best core, though it may be too late, too large or too slow."""
    if not request.is_one_filter:
        return circuit_of(request, checked(chains_of(request)[0]))
    found = choice.best(task_of(request), request.structure)
    if found:
        return circuit_of(request, found)
    draft = quickest(request)
    assert merit(draft).lateness, "no filter is shorter than the bound"
    return draft


def chains_of(request: Request) -> list[Chain]:
    """Return the likely cores of a request that is not for one filter, the best first."""
    return [_in_frames(request)] if request.spec.frame else chains.ranked(order_of(request))


def _in_frames(request: Request) -> Chain:
    """A detector is smaller if the outputs come slowly, which leaves the transform less time."""
    goal = goal_of(request)
    clocks = request.clocks_per_sample
    decimate = request.decimate
    problem = FrameProblem(
        spec=request.spec,
        takes=input_of(request),
        output_lsb=output_lsb(request),
        decimate=decimate,
        max_error=request.max_error,
        clocks=clocks,
        **vars(goal),
    )

    def chain(step: int) -> Chain:
        stages: list[Stage] = [first := transforms.best_stage(problem, step)]
        if request.out_width:
            stages.append(LimiterStage.after(first.plan.gives, request.out_width))
        top = 1 << (stream := stages[-1].plan.gives).width - 1
        i, q = (min(peak, top) for peak in first.reach)
        for block, takes in followers_of(request, stream, (i, q, math.ceil(math.hypot(i, q)))):
            stages.append(last := best_block(block, takes, step * decimate, goal))
            if (needed := math.ceil(last.plan.timing.clocks_per_sample / decimate)) < step:
                return chain(needed)
        return Chain(stages, request.interface, request.offset_binary)

    steps = (
        {max((clocks or _USUAL_CLOCKS) // share, 1) for share in (3, 8)} if request.detect else ()
    )
    found = [chain(step) for step in sorted({1, *steps})]
    if able := [each for each in found if each.timing.clocks_per_sample <= (clocks or math.inf)]:
        return min(able, key=merit)
    least = found[0].timing.clocks_per_sample
    fs = request.spec.fs
    asked = f"--clocks-per-sample is {clocks}"
    advice = f"--clocks-per-sample {least}"
    if request.clock and fs:
        asked = f"--clock is {request.clock:.10g} Hz"
        advice = f"--clock {math.ceil(least * fs)}"
    raise RequestError(
        f"{asked}, but one butterfly needs {least} clocks a sample for frames of "
        f"{request.spec.frame}. Give {advice}, or for a faster stream a band in place of --frame."
    )


@lru_cache(maxsize=1)
def quickest(request: Request) -> Circuit:
    """Return a rough core with little delay. Any limit that it meets will be met."""
    return circuit_of(request, choice.quickest(task_of(request), request.structure))


def best_of(request: Request, structure: str, machine: str | None = None) -> Circuit:
    """Return the best core of one structure on one machine."""
    task = task_of(request)
    pair = pair_of(structure, machine)
    drafts = {}
    for way in ways(task, pair) if task.factors else ():
        with suppress(RequestError):
            drafts[way] = filters.drafted(way, pair)
    drafts = drafts or {task.with_factor(None): filters.drafted(task, pair)}
    way = min(drafts, key=lambda way: merit(drafts[way][0].chain))
    return circuit_of(request, checked(finished(way, drafts[way])))


def replanned(chain: Chain, request: Request) -> Circuit:
    """Return a chain's filter and graph, planned for another request."""
    if not request.is_one_filter:
        return rebuilt(chain, request)
    task = task_of(request)
    return circuit_of(request, task.completed(task.replanned(chain)))


def rebuilt(chain: Chain, request: Request) -> Circuit:
    """Return a chain's filters as they are, with the other stages that a like request needs."""
    if request.spec.frame:
        return circuit_of(request, _in_frames(request))
    if cascade := chain.subject.cascade:
        return circuit_of(request, chains.built(order_of(request), cascade, chain.cost.cells))
    return circuit_of(request, task_of(request).completed(chain))


def circuit_of(request: Request, chain: Chain) -> Circuit:
    return Circuit(Design(request, chain.stages))
