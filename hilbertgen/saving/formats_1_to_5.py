"""Opening a design file of formats 1 to 5.

Those hold a filter, its graph and its schedule, and record the timing. The rest is planned again as
it is for any core. Of the plans on offer, one is taken that is no slower than the record, and the
shell pads it to that.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, product
from typing import NamedTuple

from hilbertgen.circuit.solution import Design, Solution
from hilbertgen.design import checks
from hilbertgen.design.blocks import plain
from hilbertgen.design.blocks.drawing import Arithmetic
from hilbertgen.design.families import Family
from hilbertgen.design.graph import OUTPUTS, Graph
from hilbertgen.design.graph.cordic import Cordic, Follower, Polar, Shifter
from hilbertgen.design.problem import Goal, Problem
from hilbertgen.design.request import Request
from hilbertgen.design.request.options import DETECTABLE
from hilbertgen.design.streams import Format
from hilbertgen.hdl.machines import MACHINES
from hilbertgen.hdl.machines.base import BlockJob, Job
from hilbertgen.hdl.machines.digit_serial import plan as digit_serial
from hilbertgen.hdl.machines.distributed import plan as distributed
from hilbertgen.hdl.machines.iterative import search as iterative
from hilbertgen.hdl.machines.iterative.plan import Engine
from hilbertgen.hdl.machines.pipelined import plan as pipelined
from hilbertgen.hdl.machines.pipelined.pipeline import Pipeline
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.schedule import Schedule
from hilbertgen.reading.hilbert import HilbertReading
from hilbertgen.saving.codec import decode
from hilbertgen.saving.format_6 import Json, shell_of
from hilbertgen.search.blocks import kind_of
from hilbertgen.search.hilbert.task import job_of, stage_of
from hilbertgen.stages.base import Stage
from hilbertgen.stages.blocks import stream_after
from hilbertgen.stages.pairs import pair_of

#: What the checksum of such a file covers.
SECTIONS = ("request", "core", "filter", "graph", "pipeline")
#: The factor from one price of memory to the next, and the most prices that are tried.
_PRICE_STEP = 1.25
_PRICE_STEPS = 20


class _Recorded(NamedTuple):
    """The timing that a file records. See `Timing`."""

    latency_clocks: int
    clocks_per_sample: int
    wake_clocks: int


def converted(document: Json) -> Design:
    """Return the design in a document of formats 1 to 5."""
    facts = document["core"]
    recorded = decode(_Recorded, [facts[name] for name in _Recorded._fields])
    request = decode(Request, document["request"])
    source = HilbertReading(request).source
    first = _filter_stage(document, source.problem, recorded)
    machine = facts.get("block_machine") or "unrolled"
    checks.one_of("its block_machine", machine, ("unrolled", "iterative"))
    for blocks in _block_offers(request, first.plan.gives, machine, recorded):
        design = Design(request, (first, *blocks), source.promises, shell=shell_of(request))
        padded = _padded(design, recorded)
        if padded:
            return padded
    raise ValueError("its schedule does not give the timing that it records")


def _padded(design: Design, recorded: _Recorded) -> Design | None:
    """Return a design whose shell gives it the recorded timing; None if it is slower than that."""
    plan = Solution(design).plan
    timing = plan.timing
    extra_latency = recorded.latency_clocks - timing.latency_clocks
    extra_wake = recorded.wake_clocks - timing.wake_clocks
    extra_pace = recorded.clocks_per_sample - timing.clocks_per_sample
    if min(extra_latency, extra_wake, extra_pace) < 0:
        return None
    shell = replace(
        plan.shell,
        startup_clocks=extra_wake,
        extra_latency=extra_latency,
        least_clocks_per_sample=recorded.clocks_per_sample,
    )
    return replace(design, shell=shell)


def _filter_stage(document: Json, problem: Problem, recorded: _Recorded) -> Stage:
    """Return the saved filter, planned to its saved schedule."""
    facts = document["core"]
    pair = pair_of(facts["structure"], facts.get("machine"))
    fields = dict(document["filter"])
    if "lanes" in fields:
        fields["arms"] = fields.pop("lanes")
    design = decode(pair.structure.filter_type, fields)
    job = job_of(problem, pair, design, _graph(document["graph"]))
    saved = document["pipeline"]
    if pair.machine_name == "pipelined":
        plan = _pipelined(job, saved, recorded.wake_clocks)
    elif pair.machine_name == "distributed":
        plan = job.best_way([_distributed(job, saved)], pair.machine.parts)
    elif pair.machine_name == "digit-serial":
        plan = job.best_way([_digit_serial(job, saved)], pair.machine.parts)
    else:
        # The timing of the serial machine follows from its filter alone.
        plan = pair.machine.plan(job)
    return stage_of(job, pair, plan)


def _graph(saved: Json) -> Graph:
    """Return a saved graph. Its outputs were an object, whose order means nothing in JSON."""
    names = sorted(saved["outputs"], key=OUTPUTS.index)
    outputs = [[name, saved["outputs"][name]] for name in names]
    graph = decode(Graph, saved | {"outputs": outputs})
    graph.check()
    return graph


def _pipelined(job: Job, saved: Json, wake_clocks: int) -> Plan:
    """Return the plan of a saved pipeline, with the cheapest memory that clears in time."""
    fields = dict(saved)
    clearing = pipelined.Clearing(copies=fields.pop("clear_copies", 0))
    # So long it waited for block RAM to start. The shell does that now.
    clear_clocks = wake_clocks - fields.pop("settle_clocks", 0)
    price = fields.pop("memory_price", 0)
    stock = job.problem.stock
    # With no price the design has no memory in LUTs, and its part may have none.
    stock = stock.dearer(price) if price else stock.without_lut_memory()
    planner = pipelined.Planner(job, decode(Pipeline, fields))
    for memory in _ever_dearer(stock):
        plan = planner.cleared(planner.stored(memory), clearing)
        if plan.timing.wake_clocks <= clear_clocks:
            return plan
    raise ValueError("it cannot wake as soon as it records")


def _ever_dearer(stock: Family) -> Iterator[Family]:
    """Yield memory at rising prices, and then none. The dearer it is, the shorter its RAMs are."""
    for step in range(_PRICE_STEPS):
        yield stock.dearer(_PRICE_STEP**step)
    yield stock.without_ram().without_lut_memory()


def _distributed(job: Job, saved: Json) -> Callable[[Family], Plan]:
    trees = distributed.Trees(job, saved["steps"])
    timetable = distributed.Timetable(saved["depth"], decode(Schedule, saved["schedule"]))
    return distributed.Planner(trees, timetable).plan


def _digit_serial(job: Job, saved: Json) -> Callable[[Family], Plan]:
    planner = digit_serial.Planner(job, saved["steps"], saved["packed"])
    return partial(planner.plan, decode(Schedule, saved["schedule"]))


def _block_offers(
    request: Request, stream: Format, machine: str, recorded: _Recorded
) -> Iterator[tuple[Stage, ...]]:
    """Yield ways to build the blocks behind the filter, from the smallest to the quickest."""
    goal = Goal(device=request.device, ram="never")
    jobs = [
        BlockJob(
            block,
            arithmetic_of(block),
            takes,
            stream_after(block, takes),
            recorded.clocks_per_sample * takes.spacing,
            goal,
        )
        for block, takes in _blocks(request, stream)
    ]
    if machine == "iterative":
        # The first offers are nearly always in time, so the rest are not planned until then.
        yield from product(*(islice(_iterative(job), 1) for job in jobs))
        yield from product(*map(_iterative, jobs))
    yield from product(*map(_unrolled, jobs))


def _iterative(job: BlockJob) -> Iterator[Stage]:
    # The file's engines were chosen for an iCE40, whatever its part.
    for engines in _engine_offers(replace(job, goal=Goal(device="ice40-hx8k"))):
        plan = iterative.on_engines(job, engines)
        yield kind_of(job.block)(plan, "iterative", job.block, job.arithmetic)


def _engine_offers(job: BlockJob) -> Iterator[tuple[Engine, ...]]:
    """Yield the cheapest engines for a block, and then dearer ones that may be quicker."""
    engines = iterative.cheapest_engines(job)
    if not engines:
        return
    yield engines
    block = job.block
    if not block.rotates and block.needs_angle and engines[-1].shrink:
        # Many files take the gain off in an engine of its own, so the others are like a phase's.
        end = engines[-1].iterations.stop
        turning = iterative.cheapest_engines(replace(job, block=replace(block, wanted=("phase",))))
        shrinking = iterative.cheapest_engine(job, range(end, end), engines[-1].shrink)
        if turning and shrinking:
            yield (*turning, shrinking)
    while engines := _quicker(job, engines):
        yield engines


def _quicker(job: BlockJob, engines: tuple[Engine, ...]) -> tuple[Engine, ...] | None:
    """Return some engines with a shorter program for the slowest that can have one, if any can."""
    for slow in sorted(engines, key=lambda engine: len(engine.rows), reverse=True):
        shorter = replace(job, clocks=len(slow.rows) - 1)
        quick = iterative.cheapest_engine(shorter, slow.iterations, slow.shrink)
        if quick:
            return tuple(quick if engine is slow else engine for engine in engines)
    return None


def _unrolled(job: BlockJob) -> Iterator[Stage]:
    for _, plan in MACHINES["unrolled"].plans(job):
        yield kind_of(job.block)(plan, "unrolled", job.block, job.arithmetic)


def _blocks(request: Request, stream: Format) -> Iterator[tuple[Follower, Format]]:
    """Yield the blocks behind the filter, each with the stream that it takes.

    They were built for any sample that their ports could carry.
    """
    if request.shifts:
        shifter = Shifter(
            stream.width,
            cycles=0.0 if request.tunable else request.cycles / stream.rate,
            conjugate=request.sideband == "lower",
            saturate=request.out_width is not None,
            channels=stream.channels,
            tags=stream.tags,
            tunable=request.tunable,
        )
        yield shifter, stream
        stream = stream_after(shifter, stream)
    if request.detect:
        wanted = tuple(name for name in DETECTABLE if name in request.detect)
        yield Polar(stream.width, wanted, stream.channels, stream.tags), stream


def arithmetic_of(block: Follower) -> Arithmetic:
    """Return the CORDIC that these formats stand for. Its word lengths set a saved core's bits."""
    if block.rotates:
        iterations = block.width + 2
        angle_bits = block.width + 8
    else:
        iterations = block.width // 2 + 3
        if block.needs_angle:
            iterations = max(iterations, block.phase_bits + 1)
        angle_bits = block.phase_bits + 6
    guard = (iterations - 1).bit_length() + 3
    sizes = Cordic.sized(block.width, iterations, angle_bits, guard, places=block.width + 3)
    return plain.drawn(block, sizes)
