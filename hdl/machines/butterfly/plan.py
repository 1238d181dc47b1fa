"""The timing of one butterfly that works through frames, and its parts.

Inputs fill one half of a ring, while the frame in the other half is loaded as points, transformed
and sent. A butterfly reads its first point only when its second has been turned, so nothing waits
beside the rotation.
"""

import math
from dataclasses import dataclass, field, replace

from hilbertgen.design.blocks.transform import Transform
from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph
from hilbertgen.design.streams import Format, Timing
from hilbertgen.hdl.machines.protocol import planned_by
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.stores import Store, read_ram, store_for

FRAMES = "frames"
PASSES = "passes"
POINTS = "points"
SENDING = "sending"
SECTIONS = {
    FRAMES: "the frame that comes in, and the one before",
    PASSES: "the points and the angle of each butterfly",
    POINTS: "the points, and their sums and differences",
    SENDING: "the outputs",
}
#: The fewest clocks of a butterfly that has one adder for its sum and its difference.
LEAST_SHARED = 3
#: From the last step of the loading, and from that of a pass but for its rotation, to the next.
_AFTER_LOADING = 6
_AFTER_PASS = 7
#: The flags of the sequence, and its gates that have no flip-flop.
_FLAGS = 18
_GATES = 30


def tag_bits(transform: Transform) -> int:
    """What goes round with a point: where the other is, and whether that is bin 0, or the last."""
    return transform.depth + 2


@dataclass(frozen=True)
class ButterflyPlan(Plan):
    transform: Transform
    #: The machine that turns the points, and its plan.
    machine: str
    rotation: Plan = field(metadata=planned_by("machine"))
    #: The clocks of each butterfly. At 1 the points lie in two banks, each with its own adders.
    pace: int
    #: The registers between the memory and the rotation.
    waits: int
    #: Where the frames lie, and the points.
    stores: tuple[Store, Store]

    @property
    def banks(self) -> int:
        return 2 if self.pace == 1 else 1

    @property
    def step(self) -> int:
        """The clocks for each sample as a frame is sent, whether or not it is kept."""
        return self.timing.interval // int(self.timing.decimation)

    @property
    def method(self) -> str:
        return f"a butterfly every {f'{self.pace} clocks' if self.pace > 1 else 'clock'}"


def most_pace(transform: Transform, clocks: int, step: int, latency: int | None = None) -> int:
    """Return the most clocks that a butterfly may take, if a sample has so many.

    Unless it is given, the rotation's latency is taken to be that of one butterfly.
    """
    left = (clocks - 1 - step) * transform.frame + step - _AFTER_LOADING - 1
    left = left // (2 * transform.depth) - _AFTER_PASS - 1
    return (left - (latency or 0)) // (transform.points // 2 - (latency is not None))


@dataclass(frozen=True)
class TransformJob:
    """What the butterfly plans: a transform, round a shifter that is planned already."""

    transform: Transform
    takes: Format
    gives: Format
    #: The shifter's machine, its plan, and the graph whose bits it gives.
    machine: str
    rotation: Plan
    graph: Graph
    #: Whether one adder makes a butterfly's sum and then its difference.
    is_shared: bool
    #: The registers between the memory and the shifter, if the adder is shared.
    waits: int
    #: The clocks for each sample as a frame is sent.
    step: int
    family: Family


def planned(job: TransformJob) -> ButterflyPlan:
    """The reads of the two points of any butterflies must never meet at one port.

    In two banks, each butterfly's points are the other way round from those of the one before.
    """
    transform = job.transform
    rotation = job.rotation.timing
    waits = job.waits
    step = job.step
    pace = 1
    lag = 1 + rotation.latency_clocks
    if job.is_shared:
        pace = max(rotation.clocks_per_sample, LEAST_SHARED)
        while (lag + waits) % pace == 0:
            pace += 1
    else:
        waits = 2 - lag % 2
    frame = transform.frame
    decimation = int(job.takes.rate / job.gives.rate)
    each = (transform.points // 2 - 1) * pace + waits + rotation.latency_clocks + _AFTER_PASS
    working = frame + _AFTER_LOADING + 1 + 2 * transform.depth * each
    period = working + (frame - 1) * step
    latency = working + 2 + (transform.output_lsb > 0)
    timing = Timing(0, latency, math.ceil(period / frame), 1, frame=frame, period=period)
    timing = replace(timing, interval=step * decimation).keeping((True, False)[:decimation])
    ring, bank = _shapes(transform, banks=1 if job.is_shared else 2)
    stores = store_for(job.family, *ring), store_for(job.family, *bank)
    return ButterflyPlan(
        job.takes, job.gives, timing, transform, job.machine, job.rotation, pace, waits, stores
    )


def _shapes(transform: Transform, banks: int) -> tuple[tuple[int, int], tuple[int, int]]:
    return (2 * transform.frame, transform.width), (transform.points // banks, 2 * transform.bits)


def butterfly_parts(plan: ButterflyPlan, family: Family) -> Part:
    """Return the parts of all but the rotation."""
    transform = plan.transform
    bits = transform.bits
    depth = transform.depth
    banks = plan.banks
    ring, bank = (
        read_ram(store, family, *shape)
        for store, shape in zip(plan.stores, _shapes(transform, banks), strict=True)
    )
    chosen = parts.register(bits) + parts.gates(bits)
    total = parts.adder(bits + 2) + Part(bits + 1, adders=1)
    adding = (chosen + total + parts.loose_gates(bits)) * 2 + parts.loose_gates(1)
    addresses = parts.register(depth) + parts.gates(depth) + parts.loose_gates(2 * depth)
    q = parts.register(plan.gives.width) + parts.gates(plan.gives.width)
    found = [
        ring + (bank + adding + addresses) * banks + chosen * 2 + q,
        parts.counter(depth + 2, wraps=True) * 2 + parts.counter(depth - 1, wraps=True),
        *(parts.counter((n - 1).bit_length(), wraps=True) for n in (plan.pace, plan.step)),
        parts.register(6 * depth + _FLAGS) + parts.gates(6 * depth + _FLAGS),
        parts.loose_gates(_GATES + depth + depth**2 / 4) + parts.register(2 * bits * plan.waits),
        parts.path(luts=2) + parts.path(luts=banks - 1, from_ram=True),
    ]
    if banks > 1:
        riding = (2 * depth + 2) * (plan.waits + 1) + depth
        found += [parts.register(2 * bits + riding), parts.gates(2 * bits)]
        found += [parts.loose_gates(2 * bits + plan.gives.width)]
    if transform.output_lsb > 0:
        found += [q, parts.register(plan.gives.width), parts.incrementer(plan.gives.width)]
    return parts.together(found)
