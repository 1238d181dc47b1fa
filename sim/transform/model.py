"""A transform of frames, bit for bit."""

import numpy as np

from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.blocks.transform import Butterflies, Transform
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.streams import TUNE
from hilbertgen.sim.golden import Codes, Process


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
        is_last = np.arange(len(samples)) % frame == frame - self._decimation
        outputs = {
            "i": samples << -lsb if lsb <= 0 else np.rint(samples / 2**lsb).astype(np.int64),
            "q": self._fine_q(samples) >> (lsb - self._transform.last_lsb),
            "last": is_last.astype(np.int64),
        }
        return {name: codes[:: self._decimation] for name, codes in outputs.items()}

    def unrounded(self, frames: Ints) -> Floats:
        """Return Q of some whole frames as it is ahead of its rounding, in output LSBs."""
        transform = self._transform
        return np.ldexp(self._fine_q(frames), transform.last_lsb - transform.output_lsb) - 0.5

    def _fine_q(self, samples: Ints) -> Ints:
        """Return Q of some whole frames, plus half an output LSB, in the LSBs of the last pass."""
        if not len(samples):
            return samples
        transform = self._transform
        frame = transform.frame
        # The axes are: real or imaginary part, frame, and point.
        points = samples.reshape(-1, transform.points, 2).transpose(2, 0, 1) << -transform.lsb
        for number in range(transform.depth):
            self._pass(points, transform.butterflies(is_second=False, number=number), halves=True)
        points[0, :, 0] = transform.half
        points[1, :, 0] = -transform.half
        for number, halves in enumerate(transform.halvings):
            self._pass(points, transform.butterflies(is_second=True, number=number), halves)
        # `Transform` says which part of which point has each Q.
        q, imaginary = points[:, :, -np.arange(frame) % frame // 2]
        q[:, 1::2] = ~imaginary[:, 1::2]
        return q.ravel()

    def _pass(self, points: Ints, butterflies: Butterflies, halves: bool) -> None:
        """Do one pass of butterflies in place, on every frame."""
        first, second, phases = butterflies
        a = points[:, :, first]
        x, y = points[:, :, second]
        turned = self._rotation.process(
            {"i": x.ravel(), "q": y.ravel(), TUNE: np.tile(phases, len(x))}
        )
        b = np.reshape([turned["i"], turned["q"]], a.shape)
        for where, total in (first, a + b), (second, a - b):
            # To set the lowest bit if any was lost is to round with no bias, and with no adder.
            points[:, :, where] = (total >> 1) | (total & 1) if halves else total
        peak = np.hypot(points[0], points[1]).max()
        room = self._transform.room
        if peak > room:
            raise VerificationError(f"A point reaches {peak:.0f}, past its range of {room}.")
