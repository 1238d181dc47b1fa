"""From a request to the stages that it needs. Nothing below this module reads a request."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, partial

from hilbertgen.circuit.chain import Chain
from hilbertgen.circuit.circuit import Circuit, Design
from hilbertgen.design.errors import RequestError
from hilbertgen.design.graph.cordic import Follower, Polar, Shifter
from hilbertgen.design.problem import Problem
from hilbertgen.design.request import Request
from hilbertgen.design.streams import Format
from hilbertgen.hdl.machines import BLOCK_MACHINES
from hilbertgen.hdl.planning.costs import cost
from hilbertgen.search import choice, filters
from hilbertgen.search.entrants import factors_of, ways
from hilbertgen.search.finishing import checked, finished
from hilbertgen.search.ranking import merit
from hilbertgen.search.task import Task
from hilbertgen.stages.blocks import BlockStage, DetectorStage, ShifterStage, stream_after
from hilbertgen.stages.filter import FilterStage
from hilbertgen.stages.pairs import pair_of


def problem_of(request: Request) -> Problem:
    fields = dict.fromkeys(("i", "q") if request.input == "iq" else ("data",), request.width)
    return Problem(
        spec=request.spec,
        takes=Format(fields, request.width, 0, request.channels, request.samples_per_clock),
        decimate=request.decimate,
        out_width=request.out_width,
        max_error=request.max_error,
        method=request.method,
        transition=request.transition,
        subfilters=request.subfilters,
        coefficients=request.coefficients,
        clocks_per_sample=request.clocks_per_sample,
        sets_pace=request.structure != "auto",
        device=request.device,
        ram=request.ram,
        dsp=request.dsp,
        goal_mhz=request.goal_mhz,
        max_delay=request.max_delay,
        minimize=request.minimize,
    )


def followers_of(
    request: Request, stream: Format
) -> Iterator[tuple[type[BlockStage], Follower, Format]]:
    """Yield the blocks after a filter that gives a stream, each with its kind and what it takes."""
    channels, tags = stream.channels, stream.tags
    if request.shifts:
        cycles = 0.0 if request.tunable else request.cycles / stream.rate
        lower, saturate = request.sideband == "lower", request.out_width is not None
        shifter = Shifter(stream.width, cycles, lower, saturate, channels, tags, request.tunable)
        yield ShifterStage, shifter, stream
        stream = stream_after(shifter, stream)
    if request.detect:
        yield DetectorStage, Polar(stream.width, request.detect, channels, tags), stream


def with_followers(request: Request, first: FilterStage) -> Iterator[Chain]:
    """Yield a filter with its blocks on each machine that keeps up."""
    clocks = request.clocks_per_sample or first.plan.timing.clocks_per_sample
    for machine in BLOCK_MACHINES:
        blocks = _blocks(request, first.plan.gives, machine, clocks)
        if blocks is not None:
            yield Chain([first, *blocks], request.interface, request.offset_binary)
        if blocks == []:
            return


def _blocks(request: Request, stream: Format, machine: str, clocks: int) -> list[BlockStage] | None:
    stages = [
        kind.on(machine, block, takes, clocks * takes.spacing, request.target.family)
        for kind, block, takes in followers_of(request, stream)
    ]
    return [stage for stage in stages if stage] if all(stages) else None


def task_of(request: Request) -> Task:
    problem, family = problem_of(request), request.target.family
    # A filter's output is about two bits wider than its input.
    likely = problem.gives(["i", "q"], request.width + 2)
    blocks = _blocks(request, likely, next(iter(BLOCK_MACHINES)), 1) or []
    cells = sum(cost(stage.parts(family), family).cells for stage in blocks)
    return Task(problem, partial(with_followers, request), cells, factors_for(request))


def factors_for(request: Request) -> tuple[int, ...]:
    """Return what a request's filter may be stretched by. A user's own taps are as they are."""
    return factors_of(request.spec) if request.band_limited and not request.coefficients else ()


def nearest(request: Request) -> Circuit:
    """Return the best core, though it may be too late, too large or too slow."""
    found = choice.best(task_of(request), request.structure)
    if found:
        return circuit_of(request, found)
    draft = quickest(request)
    assert merit(draft).lateness, "no filter is shorter than the bound"
    return draft


@lru_cache(maxsize=1)
def quickest(request: Request) -> Circuit:
    """Return a rough core with little delay. Any limit that it meets will be met."""
    return circuit_of(request, choice.quickest(task_of(request), request.structure))


def best_of(request: Request, structure: str, machine: str | None = None) -> Circuit:
    """Return the best core of one structure on one machine."""
    task, pair = task_of(request), pair_of(structure, machine)
    drafts = {}
    for way in ways(task, pair) if task.factors else ():
        with suppress(RequestError):
            drafts[way] = filters.drafted(way, pair)
    drafts = drafts or {task.with_factor(None): filters.drafted(task, pair)}
    way = min(drafts, key=lambda way: merit(drafts[way][0].chain))
    return circuit_of(request, checked(finished(way, drafts[way])))


def replanned(chain: Chain, request: Request) -> Circuit:
    """Return a chain's filter and graph, planned for another request."""
    task = task_of(request)
    return circuit_of(request, task.completed(task.replanned(chain)))


def circuit_of(request: Request, chain: Chain) -> Circuit:
    return Circuit(Design(request, chain.stages))
