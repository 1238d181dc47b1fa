"""A block's model, which is its graph and its tone; and the check of that against plain floats."""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from operator import lshift
from typing import Any, NamedTuple, Self

import numpy as np

from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.blocks.drawing import Arithmetic, Bound
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.graph import Kind
from hilbertgen.design.graph.analysis import ranges
from hilbertgen.design.graph.cordic import (
    ACCUMULATOR_BITS,
    ANGLES,
    LOG_BITS,
    LOG_DB,
    Follower,
    Polar,
    Shifter,
)
from hilbertgen.design.streams import TUNE, Ends
from hilbertgen.sim.model import Model
from hilbertgen.sim.model.integers import wrapped
from hilbertgen.sim.transform.dft import Complexes

Outputs = dict[str, Ints]
#: The samples of noise on which a bias is measured.
_SAMPLES = 8000
#: A tuning that visits every phase, and one of a quarter of the rate.
_RESTLESS_TUNE = 1_640_531_527
_QUARTER_TUNE = 1 << 30
#: A tuning that always takes the same steps is the worst case, so it needs no margin.
_STEADY_SHARE = 0.6
#: The peaks of the quiet noise on which a bias is measured too, in LSBs.
_QUIET_PEAKS = (64, 4)
#: The bits of a full-scale value that floating point gets right, with some to spare.
_FLOAT_BITS = 46


class _Comparison(NamedTuple):
    """An output, how far each sample is from its exact value, and how far it may be."""

    name: str
    error: Floats | Ints
    allowed: Floats | float


class BlockModel:
    """A shifter or a detector, bit for bit. It keeps its state between calls."""

    def __init__(self, block: Follower, arithmetic: Arithmetic, ends: Ends) -> None:
        self._block = block
        self._bound = arithmetic.bound
        graph = arithmetic.graph
        self._model = Model(graph, ranges(graph), ends.inside)
        self._count = 0
        self._first_phase = block.first_phase if block.rotates else 0
        self._phase = self._first_phase
        self._ends = ends
        self._inputs = [node.name for node in graph.nodes if node.kind is Kind.INPUT]

    def fresh(self) -> Self:
        """Return another model of the block, just after a reset. That is quicker than a new one."""
        model = copy.copy(self)
        model._model = self._model.fresh()
        model._count = 0
        model._phase = self._first_phase
        return model

    def process(self, inputs: Outputs) -> Outputs:
        """Return the outputs beside the inputs. A tunable block needs the `tune` of each sample."""
        inputs = self._fed(inputs)
        return self._evaluated(inputs, self._tone(inputs))

    def checked(self, inputs: Outputs) -> Outputs:
        """Return the outputs for the samples that follow a reset, having held them to the bound."""
        outputs, comparisons = self._compared(inputs)
        float_error = 2.0 ** (self._block.width - _FLOAT_BITS)
        for name, error, allowed in comparisons:
            past = np.flatnonzero(np.abs(error) > allowed + float_error)
            if len(past):
                raise VerificationError(
                    f"The model's {name} is off by {error[past[0]]:.4g} at sample {past[0]}, past "
                    "its bound."
                )
        return outputs

    def mean_errors(self, inputs: Outputs) -> list[float]:
        """Return the mean error of each part that a shifter gives for some samples, in LSBs."""
        _, comparisons = self._compared(inputs)
        return [float(comparison.error.mean()) for comparison in comparisons]

    def _compared(self, inputs: Outputs) -> tuple[Outputs, Iterator[_Comparison]]:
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
        """Return the inputs as the graph takes them: as I and Q, with zeros for a missing part."""
        zeros = np.zeros_like(inputs[self._ends.takes.parts[0]])
        return self._ends.as_i_and_q(inputs, lshift, zeros)

    def _evaluated(self, inputs: Outputs, tone: Outputs) -> Outputs:
        known = inputs | tone
        return inputs | self._model.of_columns([known[name] for name in self._inputs])

    def _tone(self, inputs: Outputs) -> Outputs:
        """Return the `phase` and the `place` of the tone at each sample, and move the tone on."""
        block = self._block
        if not block.rotates:
            return {}
        if block.takes_phase and TUNE in inputs:
            return {"phase": inputs[TUNE]}
        count = inputs["q"].shape[-1]
        # The tone steps after the last channel of each round.
        lasts = np.s_[(-1 - self._count) % block.channels :: block.channels]
        steps = np.zeros(1 + count, np.int64)
        steps[0] = self._phase
        steps[1:][lasts] = inputs[TUNE][lasts] if TUNE in inputs else block.step
        # The sum may wrap; only its low bits are used.
        phases = steps.cumsum()
        tone = {"phase": phases[:-1]}
        if "place" in self._inputs:
            period = 1 if block.short_tone is None else block.short_tone.denominator
            tone["place"] = (self._count + np.arange(count)) // block.channels % period
        self._phase = int(phases[-1])
        self._count += count
        return tone


def shifter_bias(block: Shifter, arithmetic: Arithmetic, ends: Ends) -> float:
    """Return a shifter's largest mean error on noise, from a few LSB to full scale.

    A tone that does not soon repeat is judged as a tunable one, and so gets the same arithmetic.
    """
    block = replace(block, tunable=block.short_tone is None)
    parts = len(ends.takes.parts)
    largest = min(*block.peaks[:parts], int(block.peaks.magnitude / math.sqrt(parts)))
    # The block's peaks are in its own LSBs, which may be finer than its input's.
    full_peak = max(largest >> -ends.output_lsb, 2)

    model = BlockModel(block, arithmetic, ends)

    def bias(peak: int, tune: int | None) -> float:
        chance = np.random.default_rng(0)
        noise = {name: chance.integers(1 - peak, peak, _SAMPLES) for name in ends.takes.parts}
        # Each sample is also played negated, so that the noise has no mean of its own.
        negated = {name: -codes for name, codes in noise.items()}
        others = {name: np.zeros(_SAMPLES, np.int64) for name in ends.takes.tags}
        if tune is not None:
            others[TUNE] = np.full(_SAMPLES, tune)
        means = [model.fresh().mean_errors(samples | others) for samples in (noise, negated)]
        return float(np.abs(np.mean(means, axis=0)).max())

    tune = _RESTLESS_TUNE if block.tunable else None
    peaks = {full_peak, *(min(full_peak, quiet) for quiet in _QUIET_PEAKS)}
    biases = [bias(peak, tune) for peak in peaks]
    if block.tunable:
        steady = _QUARTER_TUNE if parts == 1 else 0
        biases.append(_STEADY_SHARE * bias(full_peak, steady))
    return max(biases)


def _of_shifter(
    block: Shifter, bound: Bound, vector: Complexes, turns: Floats, outputs: Outputs
) -> Iterator[_Comparison]:
    """Compare a shifter's I and any Q with the exact product, in LSBs."""
    taken = vector.conj() if block.conjugate else vector
    exact = taken * np.exp(2j * np.pi * turns) * block.gain
    limit = 2.0 ** (block.width - 1) if block.saturate else np.inf
    allowed = bound.lsbs + bound.share * np.abs(vector)
    yield _Comparison("I", outputs["i"] - np.clip(exact.real, -limit, limit - 1), allowed)
    if not block.is_real:
        yield _Comparison("Q", outputs["q"] - np.clip(exact.imag, -limit, limit - 1), allowed)


def _of_detector(
    block: Polar, bound: Bound, vector: Complexes, outputs: Outputs
) -> Iterator[_Comparison]:
    yield from _of_levels(block, bound, np.abs(vector), outputs)
    yield from _of_angles(block, bound, vector, outputs)


def _of_levels(
    block: Polar, bound: Bound, magnitude: Floats, outputs: Outputs
) -> Iterator[_Comparison]:
    """Compare any envelope with the exact magnitude in LSBs, and any log in doublings."""
    allowed = bound.lsbs + bound.share * magnitude
    if "envelope" in block.wanted:
        yield _Comparison("envelope", outputs["envelope"] - magnitude, allowed)
    if "log" in block.wanted:
        # It may be the log of any envelope that is allowed, and then be off by `LOG_DB`.
        least = np.log2(np.maximum(magnitude - allowed, 1))
        most = np.log2(np.maximum(magnitude + allowed, 1))
        error = outputs["log"] / 2**LOG_BITS - (most + least) / 2
        yield _Comparison("log", error, (most - least) / 2 + LOG_DB / 20 * np.log2(10))


def _of_angles(
    block: Polar, bound: Bound, vector: Complexes, outputs: Outputs
) -> Iterator[_Comparison]:
    """Compare any phase, frequency and unwrapped phase with the exact ones, in turns."""
    magnitude = np.abs(vector)
    turn = 2**block.phase_bits
    exact = np.angle(vector) / (2 * np.pi)
    allowed = (bound.radians + bound.slip / np.maximum(magnitude, 1)) / (2 * np.pi)
    # Silence has no phase to be wrong about.
    allowed[magnitude == 0] = 1
    for name in ANGLES:
        if name not in block.wanted:
            continue
        error = outputs[name] / turn - exact
        most = allowed
        if name == "frequency":
            error += _earlier(exact, block.channels)
            most = allowed + _earlier(allowed, block.channels)
        within_a_turn = (error + 0.5) % 1 - 0.5
        yield _Comparison(name, within_a_turn, most)
    if "unwrapped" in block.wanted:
        # The whole turns are right if no step is over half of one.
        steps = outputs["unwrapped"] - _earlier(outputs["unwrapped"], block.channels)
        yield _Comparison("count of turns", wrapped(steps, block.outputs["unwrapped"]) / turn, 0.5)


def _earlier(values: Any, samples: int) -> Any:
    """Return the values of so many samples before, with zeros ahead of the first."""
    return np.pad(values, (samples, 0))[: len(values)]
