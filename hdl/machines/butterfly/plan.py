"""The timing of one butterfly that works through frames.

Inputs fill one half of a ring, while the frame in the other half is loaded as points, transformed
and sent. A butterfly reads its first point only when its second has been turned, so nothing waits
beside the rotation.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from hilbertgen.design.blocks.transform import Transform
from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph
from hilbertgen.design.streams import EVERY, Format, Pattern, Timing
from hilbertgen.hdl.machines.protocol import planned_by
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.stores import Store, store_for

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
#: From the first step of the sending to its output, unless I is rounded.
SENDING_CLOCKS = 2


def tag_bits(transform: Transform) -> int:
    """Return the bits that go round with a second point: the first's place, and two flags.

    Those say whether the first is bin 0, and whether the butterfly is the last of its pass.
    """
    return transform.depth + 2


class Shape(NamedTuple):
    """The words of a memory, and the bits of each."""

    depth: int
    width: int


def ring_shape(transform: Transform) -> Shape:
    return Shape(2 * transform.frame, transform.width)


def bank_shape(transform: Transform, banks: int) -> Shape:
    return Shape(transform.points // banks, 2 * transform.bits)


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
        if self.pace == 1:
            return "a butterfly every clock"
        return f"a butterfly every {self.pace} clocks"


def most_pace(transform: Transform, clocks: int, step: int, latency: int | None = None) -> int:
    """Return the most clocks that a butterfly may take, if a sample has so many.

    Unless it is given, the rotation's latency is taken to be that of one butterfly.
    """
    frame = transform.frame
    for_passes = clocks * frame - _loading_clocks(frame) - (frame - 1) * step
    most_waits = 1
    for_butterflies = for_passes // _passes(transform) - _AFTER_PASS - most_waits
    butterflies = transform.points // 2
    if latency is None:
        return for_butterflies // butterflies
    return (for_butterflies - latency) // (butterflies - 1)


def _loading_clocks(frame: int) -> int:
    """Return the clocks from a frame's last input to its first pass."""
    return 1 + frame + _AFTER_LOADING


def _passes(transform: Transform) -> int:
    """Return the passes of both transforms together."""
    return 2 * transform.depth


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
    """Return the plan of a job, in which the reads of first and second points never meet."""
    rotation = job.rotation.timing
    # From the read of a second point to that of its first, but for any `waits`.
    lag = 1 + rotation.latency_clocks
    if job.is_shared:
        # The one bank has one port, so the first point is read between two butterflies.
        banks = 1
        waits = job.waits
        pace = max(rotation.clocks_per_sample, LEAST_SHARED)
        while (lag + waits) % pace == 0:
            pace += 1
    else:
        # Each butterfly's points lie the other way round from those of the one before. So after an
        # even number of clocks, the bank of the first point is free.
        banks = 2
        waits = 1 if lag % 2 else 2
        pace = 1
    ring = ring_shape(job.transform)
    bank = bank_shape(job.transform, banks)
    return ButterflyPlan(
        takes=job.takes,
        gives=job.gives,
        timing=_timing(job, pace, waits),
        transform=job.transform,
        machine=job.machine,
        rotation=job.rotation,
        pace=pace,
        waits=waits,
        stores=(
            store_for(job.family, ring.depth, ring.width),
            store_for(job.family, bank.depth, bank.width),
        ),
    )


def _timing(job: TransformJob, pace: int, waits: int) -> Timing:
    transform = job.transform
    frame = transform.frame
    butterflies = transform.points // 2
    last_butterfly = waits + job.rotation.timing.latency_clocks + _AFTER_PASS
    pass_clocks = (butterflies - 1) * pace + last_butterfly
    until_sending = _loading_clocks(frame) + _passes(transform) * pass_clocks
    period = until_sending + (frame - 1) * job.step
    rounding_clocks = 1 if transform.output_lsb > 0 else 0
    decimation = int(job.takes.rate / job.gives.rate)
    timing = Timing(
        pipeline_delay=0,
        latency_clocks=until_sending + SENDING_CLOCKS + rounding_clocks,
        clocks_per_sample=math.ceil(period / frame),
        wake_clocks=1,
        interval=job.step * decimation,
        frame=frame,
        period=period,
    )
    # At half rate it keeps the even samples.
    return timing.keeping(Pattern(2, (0,)) if decimation > 1 else EVERY)
