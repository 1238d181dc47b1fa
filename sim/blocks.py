"""A block's model, which is its graph and its tone; and the check of that against plain floats."""

import math
from collections.abc import Iterator
from dataclasses import replace
from operator import lshift
from typing import Any

import numpy as np

from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.blocks.drawing import Arithmetic, Bound
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.graph import Kind
from hilbertgen.design.graph.analysis import ranges
from hilbertgen.design.graph.cordic import (
    ACCUMULATOR_BITS,
    LOG_BITS,
    LOG_DB,
    Follower,
    Polar,
    Shifter,
)
from hilbertgen.design.streams import TUNE, Ends
from hilbertgen.sim.dft import Complexes
from hilbertgen.sim.model import Model, wrapped

Outputs = dict[str, Ints]
#: The samples of noise on which a bias is measured.
_SAMPLES = 8000
#: A tuning that visits every phase, and one of a quarter of the rate.
_RESTLESS_TUNE = 1_640_531_527
_QUARTER_TUNE = 1 << 30
#: A tuning that always takes the same steps is the worst case, so it needs no margin.
_STEADY_SHARE = 0.6
#: An output, how far it is from its exact value, and how far it may be.
_Errors = Iterator[tuple[str, Floats | Ints, Floats | float]]


class BlockModel:
    """It keeps its state between calls."""

    def __init__(self, block: Follower, arithmetic: Arithmetic, ends: Ends) -> None:
        self._block = block
        self._bound = arithmetic.bound
        graph = arithmetic.graph
        self._model = Model(graph, ranges(graph), ends.inside)
        self._count = 0
        self._phase = block.first_phase if block.rotates else 0
        self._ends = ends
        self._inputs = [node.name for node in graph.nodes if node.kind is Kind.INPUT]

    def process(self, inputs: Outputs) -> Outputs:
        """Return the outputs beside the inputs. A tunable block needs the `tune` of each sample."""
        inputs = self._fed(inputs)
        return self._evaluated(inputs, self._tone(inputs))

    def checked(self, inputs: Outputs) -> Outputs:
        """Return the same for the samples that follow a reset, having held them to the bound."""
        outputs, errors = self._compared(inputs)
        block = self._block
        for name, error, allowed in errors:
            if len(past := np.flatnonzero(np.abs(error) > allowed + 2.0 ** (block.width - 46))):
                raise VerificationError(
                    f"The model's {name} is off by {error[past[0]]:.4g} at sample {past[0]}, past "
                    "its bound."
                )
        return outputs

    def mean_errors(self, inputs: Outputs) -> list[float]:
        """Return the mean error of each part that a shifter gives for some samples, in LSBs."""
        _, errors = self._compared(inputs)
        return [float(error.mean()) for _, error, _ in errors]

    def _compared(self, inputs: Outputs) -> tuple[Outputs, _Errors]:
        """Return the outputs for some samples, and how far each is from its exact value."""
        block = self._block
        inputs = self._fed(inputs)
        tone = self._tone(inputs)
        outputs = self._evaluated(inputs, tone)
        vector = inputs["i"] + 1j * inputs["q"]
        if not block.rotates:
            return outputs, _of_detector(block, self._bound, vector, outputs)
        return outputs, _of_shifter(block, self._bound, vector, self._turns(block, tone), outputs)

    def _turns(self, block: Shifter, tone: Outputs) -> Floats:
        """Return the phase of each sample of a tone, in turns."""
        if "place" in self._inputs:
            return block.start + tone["place"] * block.cycles
        return tone["phase"] % 2**ACCUMULATOR_BITS / 2**ACCUMULATOR_BITS

    def _fed(self, inputs: Outputs) -> Outputs:
        return self._ends.as_i_and_q(inputs, lshift, 0 * inputs[self._ends.takes.parts[0]])

    def _evaluated(self, inputs: Outputs, tone: Outputs) -> Outputs:
        columns = [(inputs | tone)[name] for name in self._inputs]
        return inputs | self._model.evaluated(np.column_stack(columns))

    def _tone(self, inputs: Outputs) -> Outputs:
        count = len(inputs["q"])
        tune = inputs.get(TUNE)
        if not (block := self._block).rotates:
            return {}
        if block.takes_phase and tune is not None:
            return {"phase": tune}
        taken, self._count = self._count + np.arange(count), self._count + count
        steps = np.where((taken + 1) % block.channels, 0, block.step if tune is None else tune)
        # The sum may wrap; only its low bits are used.
        phases = np.cumsum(np.r_[self._phase, steps])
        self._phase = int(phases[-1])
        period = (block.short_tone or 1).denominator
        return {"phase": phases[:-1], "place": taken // block.channels % period}


def shifter_bias(block: Shifter, arithmetic: Arithmetic, ends: Ends) -> float:
    """Return a shifter's largest mean error on noise, from a few LSB to full scale.

    A tone that does not soon repeat is judged as a tunable one, and so gets the same arithmetic.
    """
    block = replace(block, tunable=block.short_tone is None)
    finer = -ends.output_lsb
    parts = len(ends.takes.parts)
    largest = min(*block.peaks[:parts], int(block.peaks.magnitude / math.sqrt(parts)))
    peak = max(largest >> finer, 2)

    def bias(top: int, tune: int | None) -> float:
        """Each sample is also played negated, so that the noise has no mean of its own."""
        noise = np.random.default_rng(0)
        tuning = {} if tune is None else {TUNE: np.full(_SAMPLES, tune)}
        inputs = {name: noise.integers(1 - top, top, _SAMPLES) for name in ends.takes.parts}
        inputs |= {name: np.zeros(_SAMPLES, np.int64) for name in ends.takes.tags}
        both = inputs, {name: -codes for name, codes in inputs.items()}
        means = [BlockModel(block, arithmetic, ends).mean_errors(each | tuning) for each in both]
        return float(np.abs(np.mean(means, axis=0)).max())

    tune = _RESTLESS_TUNE if block.tunable else None
    found = [bias(top, tune) for top in {peak, min(peak, 64), min(peak, 4)}]
    if block.tunable:
        steady = _QUARTER_TUNE if parts == 1 else 0
        found.append(_STEADY_SHARE * bias(peak, steady))
    return max(found)


def _of_shifter(
    block: Shifter, bound: Bound, vector: Complexes, turns: Floats, outputs: Outputs
) -> _Errors:
    exact = (vector.conj() if block.conjugate else vector) * np.exp(2j * np.pi * turns)
    exact *= block.gain
    top = 2.0 ** (block.width - 1) if block.saturate else np.inf
    for name, part in zip("iq"[: block.scaled_parts], (exact.real, exact.imag), strict=False):
        error = outputs[name] - np.clip(part, -top, top - 1)
        yield name.upper(), error, bound.lsbs + bound.share * np.abs(vector)


def _of_detector(block: Polar, bound: Bound, vector: Complexes, outputs: Outputs) -> _Errors:
    """An angle is in turns. Those of a step and of a count of turns are judged by their phases."""
    size = np.abs(vector)
    turn = 2**block.phase_bits
    off = bound.lsbs + bound.share * size
    if "envelope" in block.wanted:
        yield "envelope", outputs["envelope"] - size, off
    if "log" in block.wanted:
        least, most = (np.log2(np.maximum(size + way * off, 1)) for way in (-1, 1))
        allowed = (most - least) / 2 + LOG_DB / 20 * np.log2(10)
        yield "log", outputs["log"] / 2**LOG_BITS - (most + least) / 2, allowed
    exact = np.angle(vector) / (2 * np.pi)
    allowed = (bound.radians + bound.slip / np.maximum(size, 1)) / (2 * np.pi)
    allowed[size == 0] = 1
    for name in {"phase", "frequency", "unwrapped"} & set(block.wanted):
        error = outputs[name] / turn - exact
        most = allowed
        if name == "frequency":
            error += _earlier(exact, block.channels)
            most = allowed + _earlier(allowed, block.channels)
        yield name, (error + 0.5) % 1 - 0.5, most
    if "unwrapped" in block.wanted:
        steps = outputs["unwrapped"] - _earlier(outputs["unwrapped"], block.channels)
        yield "count of turns", wrapped(steps, block.outputs["unwrapped"]) / turn, 0.5


def _earlier(values: Any, samples: int) -> Any:
    return np.pad(values, (samples, 0))[: len(values)]
