"""A transform of frames, bit for bit."""

import math
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.blocks.transform import Butterflies, Transform
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.streams import TUNE
from hilbertgen.sim.golden import Codes, Process
from hilbertgen.sim.model.integers import held

#: The samples that are transformed together: few enough to stay in the processor's cache.
_GROUP_SAMPLES = 1 << 17
#: The points in a row that is long enough for NumPy.
_ROW_POINTS = 1 << 10


class TransformModel:
    """The model of a transform. It keeps the start of a frame until the rest comes.

    `rotation` is the model of the block that turns its points.
    """

    def __init__(self, transform: Transform, rotation: Process, decimation: int = 1) -> None:
        self._transform = transform
        self._rotation = rotation
        self._decimation = decimation
        self._waiting: Ints = np.zeros(0, np.int64)

    def process(self, inputs: Codes) -> Codes:
        frame = self._transform.frame
        lsb = self._transform.output_lsb
        samples = np.r_[self._waiting, inputs["data"]]
        whole_frames = len(samples) - len(samples) % frame
        self._waiting = samples[whole_frames:]
        samples = samples[:whole_frames]
        is_last = np.zeros_like(samples)
        is_last[frame - self._decimation :: frame] = 1
        outputs = {
            "i": samples << -lsb if lsb <= 0 else np.rint(samples / 2**lsb).astype(np.int64),
            "q": self._fine_q(samples) >> (lsb - self._transform.last_lsb),
            "last": is_last,
        }
        return {name: codes[:: self._decimation] for name, codes in outputs.items()}

    def unrounded(self, frames: Ints) -> Floats:
        """Return Q of some whole frames as it is ahead of its rounding, in output LSBs."""
        transform = self._transform
        return np.ldexp(self._fine_q(frames), transform.last_lsb - transform.output_lsb) - 0.5

    def _fine_q(self, samples: Ints) -> Ints:
        """Return Q of some whole frames, plus half an output LSB, in the LSBs of the last pass."""
        frame = self._transform.frame
        size = max(_GROUP_SAMPLES, frame)
        q = np.empty_like(samples)
        for start in range(0, len(samples), size):
            group = np.s_[start : start + size]
            q[group] = self._transformed(samples[group].reshape(-1, frame)).ravel()
        return q

    def _transformed(self, frames: Ints) -> Ints:
        """Return the same for a few frames, each in a row."""
        transform = self._transform
        route = _route(transform)
        # The axes are: real or imaginary part, frame, and point.
        points = frames.reshape(-1, transform.points, 2).transpose(2, 0, 1) << -transform.lsb
        # A sum has a bit more than a point.
        points = held(points, transform.bits + 2)
        for butterflies in route.firsts:
            points = self._pass(points, butterflies, halves=True)
        # The first point is always the first sum, and so stays in its place.
        points[0, :, 0] = transform.half
        points[1, :, 0] = -transform.half
        for butterflies, halves in zip(route.seconds, transform.halvings, strict=True):
            points = self._pass(points, butterflies, halves)
        q, imaginary = points.take(route.outputs, axis=-1)
        q[:, 1::2] = ~imaginary[:, 1::2]
        return q

    def _pass(self, points: Ints, butterflies: Butterflies, halves: bool) -> Ints:
        """Return the sums of one pass of butterflies and then its differences, for every frame."""
        first, second, phases = butterflies
        a = points.take(first, axis=-1)
        b = self._turned(points.take(second, axis=-1), phases)
        totals = np.concatenate([a + b, a - b], axis=-1)
        if halves:
            # To set the lowest bit if any was lost is to round with no bias, and with no adder.
            totals = (totals >> 1) | (totals & 1)
        squares = np.square(totals, dtype=float)
        peak = math.sqrt((squares[0] + squares[1]).max())
        room = self._transform.room
        if peak > room:
            raise VerificationError(f"A point reaches {peak:.0f}, past its range of {room}.")
        return totals

    def _turned(self, points: Ints, phases: Ints) -> Ints:
        """Return the points of each frame, turned by the same phases.

        All that the rotation does with a phase is worked out once, for every row of points. NumPy
        is slow on short rows, so one may hold several frames.
        """
        frames_a_row = math.gcd(points.shape[1], max(_ROW_POINTS // len(phases), 1))
        phases = np.tile(phases, frames_a_row)
        x, y = points.reshape(2, -1, len(phases))
        turned = self._rotation.process({"i": x, "q": y, TUNE: phases})
        return np.array([turned["i"], turned["q"]], points.dtype).reshape(points.shape)


class _Route(NamedTuple):
    """Where a transform's points are, if each pass leaves its sums and then its differences."""

    #: The passes of the first and of the second transform.
    firsts: list[Butterflies]
    seconds: list[Butterflies]
    #: The point that has each Q at the end.
    outputs: Ints


@lru_cache(maxsize=4)
def _route(transform: Transform) -> _Route:
    places = np.arange(transform.points)
    passes = []
    for is_second, number in product([False, True], range(transform.depth)):
        first, second, phases = transform.butterflies(is_second, number)
        passes.append(Butterflies(places[first], places[second], phases))
        places[np.r_[first, second]] = np.arange(transform.points)
    # `Transform` says which part of which point has each Q.
    outputs = places[-np.arange(transform.frame) % transform.frame // 2]
    return _Route(passes[: transform.depth], passes[transform.depth :], outputs)
