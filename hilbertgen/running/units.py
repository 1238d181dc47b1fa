"""Scaling a recording's values to a core's input codes, and its output codes to units."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hilbertgen.core import Core
from hilbertgen.design import checks
from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.errors import RequestError
from hilbertgen.design.graph.cordic import ANGLES, LOG_BITS
from hilbertgen.formats.recordings import Recording

#: Codes under which rounding a real signal is a large part of the error. A narrow input has a
#: lower limit: this share of its full scale.
_FAINT = 64
_FAINT_SHARE = 1 / 8
#: Values that are never positive look like dB once they go under this.
_LIKE_DECIBELS = -2


def full_scale(core: Core) -> int:
    """Return the size of the most negative input code."""
    return 1 << (core.ports.input_width - 1)


@dataclass(frozen=True)
class Scaling:
    """A file's value, less `offset` and times `scale`, is in the input LSBs of a core."""

    core: Core
    offset: float
    scale: float
    #: What was guessed of the file.
    guesses: tuple[str, ...] = ()

    @classmethod
    def of(cls, core: Core, recording: Recording, scale: float | None) -> "Scaling":
        """Return the scaling for a `--scale`, or else the one that a recording's levels suggest."""
        offset = recording.offset or 0
        guesses: list[str] = []
        if core.request.is_bit_stream:
            offset, scale = _as_bits(recording, scale)
        elif scale is None and recording.levels:
            scale, guesses = recording.levels.scale(core.ports.input_width, recording.offset)
        elif scale is None:
            scale = full_scale(core) if recording.fractions else 1
        return cls(core, offset, checks.positive("--scale", scale), tuple(guesses))

    def codes(self, values: Floats) -> tuple[Ints, int]:
        """Return the signed codes for some values, and how many of them were clipped."""
        top = full_scale(self.core)
        scaled = np.rint((values - self.offset) * self.scale)
        if self.core.request.is_bit_stream:
            # The models take the bit as offset binary.
            scaled = np.where(scaled > 0, 0, -1)
        is_clipped = (scaled < -top) | (scaled >= top)
        return np.clip(scaled, -top, top - 1).astype(np.int64), int(is_clipped.sum())

    def level_notes(self, recording: Recording) -> Iterator[str]:
        """Say where a recording's levels spoil the result, and which flag would mend that."""
        levels = recording.levels
        if not levels or self.core.request.is_bit_stream:
            return
        if recording.offset is None:
            if middle := levels.mid_scale:
                yield f"No code is negative; if they are offset binary, give --offset {middle}."
            if not levels.whole and levels.most <= 0 and levels.least < _LIKE_DECIBELS:
                yield (
                    "No value is positive; if they are in dB, export them on a linear scale "
                    "instead."
                )
        peak = max(self.offset - levels.least, levels.most - self.offset) * self.scale
        if not levels.whole and peak < min(_FAINT, _FAINT_SHARE * full_scale(self.core)):
            yield (
                f"The signal peaks at only {peak:.3g} LSB; a larger --scale uses more of the input."
            )


def _as_bits(recording: Recording, scale: float | None) -> tuple[float, float]:
    """Return the offset and the scale that make the two levels of a bit stream -1 and +1."""
    if scale is not None:
        raise RequestError("--scale does not apply to a bit stream. Leave it out.")
    levels = np.zeros(0)
    for block in recording.blocks():
        levels = np.union1d(levels, block)
        if len(levels) > 2:
            raise RequestError(
                "The core takes a bit stream, and the recording has more than two levels. Give "
                "one with a bit in each sample, such as 0 and 1, or -1 and 1."
            )
    if len(levels) == 1:
        # A steady level stands for +1 if it is positive.
        return float(levels[0]) - (1 if levels[0] > 0 else -1), 1
    low, high = levels.tolist()
    return (low + high) / 2, 2 / (high - low)


class Unit(NamedTuple):
    """A column is its codes times `size`, plus `zero`. In a WAV file, `full_scale` is 1."""

    size: float
    full_scale: float
    zero: float = 0


def output_units(core: Core) -> dict[str, Unit]:
    """Return the unit of each column of the result, for one channel.

    Angles are in half turns, `log` in dB from full scale, and all else in input LSBs.
    """
    ports = core.ports
    level = Unit(size=2.0**ports.output_lsb, full_scale=full_scale(core))
    angle = Unit(size=2.0 ** (1 - ports.phase_width), full_scale=1)
    decibels_a_doubling = 20 * math.log10(2)
    log = Unit(
        size=decibels_a_doubling / 2**LOG_BITS,
        full_scale=1,
        zero=decibels_a_doubling * math.log2(level.size / level.full_scale),
    )
    special = dict.fromkeys(ANGLES, angle) | {"log": log}
    return {name: special.get(name, level) for name in _column_names(core)}


def _column_names(core: Core) -> list[str]:
    request = core.request
    if request.detect:
        names = []
        for name in request.detect:
            names += ["i", "q"] if name == "iq" else [name]
        return names
    if request.receives:
        return ["upper", "lower"]
    if request.output == "real":
        return ["i"]
    return ["i", "q"]


def in_units(outputs: dict[str, Ints], units: dict[str, Unit]) -> Floats:
    """Return a core's outputs in their units, with one more axis for the columns."""
    any_output = next(iter(outputs.values()))
    # A Type IV core has no I.
    missing = np.zeros(any_output.shape)
    columns = [outputs.get(name, missing) * unit.size + unit.zero for name, unit in units.items()]
    return np.stack(columns, axis=-1)
