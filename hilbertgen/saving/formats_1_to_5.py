"""Opening a design file of formats 1 to 5.

Those hold a filter, its graph and its schedule, and record the timing. The rest is planned again
here, with whatever memory is cheapest now, and held to that timing.
"""

from collections.abc import Iterator
from dataclasses import astuple, replace
from functools import partial

from hilbertgen.circuit.solution import Design, Solution
from hilbertgen.design import checks
from hilbertgen.design.blocks import plain
from hilbertgen.design.graph import OUTPUTS, Graph
from hilbertgen.design.graph.cordic import Follower, Polar, Shifter
from hilbertgen.design.problem import Goal
from hilbertgen.design.request import Request
from hilbertgen.design.request.options import DETECTABLE
from hilbertgen.design.streams import Format
from hilbertgen.hdl.machines import MACHINES, unrolled
from hilbertgen.hdl.machines.base import BlockJob, Job
from hilbertgen.hdl.machines.digit_serial import plan as digit_serial
from hilbertgen.hdl.machines.distributed import plan as distributed
from hilbertgen.hdl.machines.iterative.plan import Engine, plan_engines
from hilbertgen.hdl.machines.pipelined import plan as pipelined
from hilbertgen.hdl.machines.pipelined.pipeline import Pipeline
from hilbertgen.hdl.machines.unrolled.plan import Planner
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.schedule import Schedule
from hilbertgen.reading.hilbert import HilbertReading
from hilbertgen.saving.codec import decode
from hilbertgen.saving.format_6 import Json, shell_of
from hilbertgen.search.blocks import kind_of
from hilbertgen.search.hilbert.task import stage_of
from hilbertgen.stages.base import Stage
from hilbertgen.stages.blocks import stream_after
from hilbertgen.stages.pairs import pair_of

#: What the checksum of such a file covers.
SECTIONS = ("request", "core", "filter", "graph", "pipeline")
_TIMING = ("latency_clocks", "clocks_per_sample", "wake_clocks")


def converted(document: Json) -> Design:
    """Return the design in a document of formats 1 to 5."""
    facts = document["core"]
    request = decode(Request, document["request"])
    pair = pair_of(facts["structure"], facts.get("machine"))
    saved = {"arms" if key == "lanes" else key: value for key, value in document["filter"].items()}
    design = decode(pair.structure.filter_type, saved)
    outputs = sorted(document["graph"]["outputs"].items(), key=lambda each: OUTPUTS.index(each[0]))
    graph = decode(Graph, document["graph"] | {"outputs": list(map(list, outputs))})
    graph.check()
    planner = _PLANNERS.get(pair.machine_name)
    scheduled = planner and partial(planner, document["pipeline"], facts["wake_clocks"])
    source = HilbertReading(request).source
    first = stage_of(source.problem, pair, design, graph, scheduled)

    machine = facts.get("block_machine") or "unrolled"
    checks.one_of("its block_machine", machine, _BLOCK_PLANNERS)
    clocks = request.clocks_per_sample or first.plan.timing.clocks_per_sample
    stages: list[Stage] = [first]
    for block, takes in _blocks(request, first.plan.gives):
        arithmetic = plain.drawn(block, plain.released(block))
        gives = stream_after(block, takes)
        goal = Goal(device=request.device, ram="never")
        job = BlockJob(block, arithmetic, takes, gives, clocks * takes.spacing, goal)
        if not (plan := _BLOCK_PLANNERS[machine](job)):
            raise ValueError("its blocks do not keep up")
        stages.append(kind_of(block)(plan, machine, block, arithmetic))

    core = Solution(Design(request, tuple(stages), source.promises, shell=shell_of(request)))
    if astuple(core.timing)[1:4] != tuple(facts[key] for key in _TIMING):
        raise ValueError("its schedule does not give the timing that it records")
    return core.design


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


def _pipelined(saved: Json, wake: int, job: Job) -> Plan:
    """Clearing lasted as long as the longest RAM. A shorter one now is made up by waiting."""
    choices = dict(saved)
    settling = choices.pop("settle_clocks", 0)
    copies = choices.pop("clear_copies", 0)
    # With no price the design has no memory in LUTs, and its part may have none.
    price = choices.pop("memory_price", 0)
    stock = job.problem.stock
    stock = stock.dearer(price) if price else stock.without_lut_memory()
    planner = pipelined.Planner(job, decode(Pipeline, choices))
    sections = planner.stored(stock, longest=max(wake - settling - copies, 1))
    flush = max(each.storage.flush_clocks for each in sections)
    return planner.cleared(sections, pipelined.Clearing(max(wake - copies - flush, 0), copies))


def _distributed(saved: Json, wake: int, job: Job) -> Plan:
    times = decode(Schedule, saved["schedule"])
    planner = distributed.Planner(job, saved["steps"], saved["depth"], times)
    return _waking(job.best_way([planner.plan], MACHINES["distributed"].parts), wake)


def _digit_serial(saved: Json, wake: int, job: Job) -> Plan:
    planner = digit_serial.Planner(job, saved["steps"], saved["packed"])
    way = partial(planner.plan, decode(Schedule, saved["schedule"]))
    return _waking(job.best_way([way], MACHINES["digit-serial"].parts), wake)


def _waking(plan: Plan, wake: int) -> Plan:
    """Return a plan that clears for at least so many clocks. Integrators once took longer."""
    timing = replace(plan.timing, wake_clocks=max(plan.timing.wake_clocks, wake))
    return replace(plan, timing=timing)


#: The timing of the serial machine follows from its filter alone.
_PLANNERS = {"pipelined": _pipelined, "distributed": _distributed, "digit-serial": _digit_serial}


def _unrolled(job: BlockJob) -> Plan:
    """The half turn, the steps, the tree that shrinks and rounds, and the output took a clock each.

    Ahead of those, the phases of a tunable word were made by a sum and then by doubling.
    """
    sizes = plain.released(job.block)
    rounds = max(job.takes.lanes // job.takes.channels, 1)
    lead = job.block.tunable * ((rounds.bit_count() > 1) + (rounds - 1).bit_length())
    latency = lead + 2 + sizes.iterations + len(sizes.shrink).bit_length()
    return unrolled.plan_of(job, Planner(job.arithmetic.graph, job, latency=latency).flow())


def _iterative(job: BlockJob) -> Plan | None:
    has_register = bool({"frequency", "overflow"} & job.block.outputs.keys())
    return plan_engines(job, partial(_cells_then, job.block), after=int(has_register))


_BLOCK_PLANNERS = {"unrolled": _unrolled, "iterative": _iterative}


def _cells_then(block: Follower, engine: Engine) -> int:
    """Return what chose the engines of those formats, and so set their timing. Never refit it."""
    cordic = plain.released(block)
    rows = len(engine.rows)
    turning = len(engine.iterations)
    parts = 2 if turning else 1 + block.rotates
    angle_bits = cordic.angle_bits * block.needs_angle * (turning > 0 or "phase" in block.outputs)
    columns = (engine.choices - 1).bit_length() + 2 + 2 * bool(turning) + 2 * bool(engine.shrink)
    counters = (rows - 1).bit_length() + turning.bit_length() * bool(angle_bits)
    bits = parts * (2 * cordic.bits + 1) + 2 * angle_bits + columns + counters + 2
    choosing = {2: 0, 3: 1, 4: 2, 5: 2.8, 6: 3.5, 7: 4.1}
    logic = parts * cordic.bits * choosing.get(engine.choices, 0.7 * (engine.choices - 2))
    logic += 0.92 * columns * rows / 16 + 13
    logic += angle_bits * bool(turning) * (0.7, 1.4, 2.4, 4)[max(turning.bit_length() - 3, 0)]
    return bits + sum(block.tags.values()) + round(logic)
