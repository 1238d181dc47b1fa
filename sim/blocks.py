"""Bit-true models of the blocks. Each keeps its state between calls."""

import numpy as np

from hilbertgen.design.arrays import Ints
from hilbertgen.design.graph.cordic import (
    ACCUMULATOR_BITS,
    PHASE_BITS,
    Cordic,
    Polar,
    Shifter,
)

Outputs = dict[str, Ints]


class PolarModel:
    def __init__(self, block: Polar) -> None:
        self._block, self._phases = block, np.zeros(block.channels, np.int64)

    def process(self, inputs: Outputs, tune: Ints | None = None) -> Outputs:
        """Add the detected outputs to those of the core."""
        cordic = self._block.cordic
        x, y = inputs["i"] << cordic.guard, inputs["q"] << cordic.guard
        left = x < 0
        x, y = np.where(left, -x, x), np.where(left, -y, y)
        spare = cordic.angle_bits - PHASE_BITS
        angle = left * (1 << cordic.angle_bits - 1) + (1 << spare - 1)
        for k, step in enumerate(cordic.angles):
            way = np.where(y < 0, 1, -1)
            x, y, angle = x - way * (y >> k), y + way * (x >> k), angle - way * step
        phases = np.r_[self._phases, _wrapped(angle >> spare, PHASE_BITS)]
        channels = len(self._phases)
        self._phases = phases[-channels:]
        results = {
            "envelope": _shrunk(cordic, x),
            "phase": phases[channels:],
            "frequency": _wrapped(phases[channels:] - phases[:-channels], PHASE_BITS),
        }
        return inputs | {name: results[name] for name in self._block.wanted}


class ShifterModel:
    def __init__(self, block: Shifter) -> None:
        self._block, self._count, self._phase = block, 0, 0

    def process(self, inputs: Outputs, tune: Ints | None = None) -> Outputs:
        """Shift I and Q. A tunable block needs the `tune` that comes with each."""
        block, cordic = self._block, self._block.cordic
        taken = self._count + 1 + np.arange(len(inputs["q"]))
        steps = np.where(taken % block.channels, 0, block.step if tune is None else tune)
        # The sum may wrap; only its low bits are used.
        phases = np.cumsum(np.r_[self._phase, steps])
        self._count, self._phase = self._count + len(taken), int(phases[-1])
        phase = phases[:-1] << 64 - ACCUMULATOR_BITS >> 64 - cordic.angle_bits
        angle = _wrapped(phase, cordic.angle_bits - 1)
        way = np.where(angle == phase, 1, -1)
        x, y = way * inputs["i"] << cordic.guard, way * inputs["q"] << cordic.guard
        y = -y if block.conjugate else y
        for k, step in enumerate(cordic.angles):
            way = np.where(angle < 0, -1, 1)
            x, y, angle = x - way * (y >> k), y + way * (x >> k), angle - way * step
        results = {"i": _shrunk(cordic, x), "q": _shrunk(cordic, y)}
        if not block.saturate:
            return inputs | results
        top = 1 << block.width - 1
        clipped = {name: np.clip(part, -top, top - 1) for name, part in results.items()}
        past = (clipped["i"] != results["i"]) | (clipped["q"] != results["q"])
        return inputs | clipped | {"overflow": past | inputs.get("overflow", np.int64(0))}


def _shrunk(cordic: Cordic, value: Ints) -> Ints:
    terms = [sign * (value >> shift) for sign, shift in cordic.shrink]
    return np.sum(terms, axis=0) + (1 << cordic.guard - 1) >> cordic.guard


def _wrapped(value: Ints, bits: int) -> Ints:
    return value << 64 - bits >> 64 - bits
