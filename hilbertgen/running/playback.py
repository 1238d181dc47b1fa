"""Playing a recording through a core: scaling on the way in, and units on the way out."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hilbertgen.core import Core
from hilbertgen.design import checks
from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.errors import RequestError
from hilbertgen.design.graph.cordic import ANGLES, LOG_BITS
from hilbertgen.design.units import counted
from hilbertgen.formats.recordings import Recording
from hilbertgen.formats.recordings.levels import check_finite
from hilbertgen.formats.results import Shape, result_file
from hilbertgen.sim.transform import dft
from hilbertgen.sim.transform.dft import Complexes

#: One run of a core from reset: it takes blocks of input codes, and yields the outputs of each.
Player = Callable[[Iterator[Ints]], Iterator[dict[str, Ints]]]

_DEFAULT_RATE = 48_000
#: Codes under which rounding a real signal is a large part of the error.
_FAINT = 64
#: Frames kept from the start, for plots.
EXCERPT = 1 << 16


@dataclass
class Played:
    """What happened to a recording.

    `inputs` and `columns` are the start of the first channel, in and out, and `rate` is the file's
    own or else the design's. A receiver's channel is two of the file's, and its `inputs` complex.
    """

    frames: int
    channels: int
    rate: float | None
    scale: float
    clipped: int = 0
    saturated: int = 0
    notes: list[str] = field(default_factory=list)
    inputs: NDArray[Any] = field(default_factory=lambda: np.zeros(0, np.int64))
    columns: dict[str, Floats] = field(default_factory=dict)
    file_rate: float | None = None
    offset: float = 0

    @property
    def excerpt(self) -> Complexes:
        """I + jQ of `columns`; empty if the core does not give both."""
        if "q" not in self.columns:
            return np.zeros(0, complex)
        return self.columns["i"] + 1j * self.columns["q"]


def play(
    core: Core, recording: Recording, output: Path, player: Player, scale: float | None = None
) -> Played:
    """Write the core's response to a recording. A core of one channel runs once for each."""
    ports = core.ports
    decimation = core.timing.decimation
    rise = core.timing.interpolation
    played = _begin(core, recording, scale)
    top = 1 << ports.input_width - 1
    parts = len(ports.inputs)
    if padding := -recording.frames % (core.timing.frame or 1):
        played.notes.append(
            f"The last frame has {core.timing.frame - padding} of its {core.timing.frame} samples, "
            "and was padded with zeros. All its outputs are written."
        )

    def codes(columns: slice) -> Iterator[Ints]:
        done = 0
        for block in recording.blocks():
            check_finite(block, done)
            done += len(block)
            scaled = np.rint((block[:, columns] - played.offset) * played.scale)
            played.clipped += int(((scaled < -top) | (scaled >= top)).sum())
            samples = np.clip(scaled, -top, top - 1).astype(np.int64)
            if not columns.start and len(played.inputs) < EXCERPT:
                first = samples[:, :2] @ [1, 1j] if parts > 1 else samples[:, 0]
                played.inputs = np.r_[played.inputs, first]
            # A block of outputs is about as long as one of the file.
            for piece in np.array_split(samples, min(rise, len(samples)) or 1):
                yield piece.reshape(-1, *ports.sample_shape)
        yield from [np.zeros(padding, np.int64)] * (padding > 0)

    starts = range(0, recording.channels, each := parts * ports.channels)
    runs = [player(codes(slice(start, start + each))) for start in starts]
    units = _units(core)
    excerpt = EXCERPT // min(decimation, 2)
    shape = Shape(
        frames=int((recording.frames + padding) // decimation) * rise,
        channels=played.channels,
        full_scales={name: unit.full_scale for name, unit in units.items()},
        rate=(played.rate or _DEFAULT_RATE) * rise / decimation,
        bits=max(ports.outputs.values()),
    )
    with result_file(output, shape) as write:
        for outputs in zip(*runs, strict=True):
            block = np.hstack([_columns(run, units, ports.channels) for run in outputs])
            played.saturated += sum(int(np.sum(run.get("overflow", 0))) for run in outputs)
            for k, name in enumerate(units):
                if len(kept := played.columns.get(name, np.zeros(0))) < excerpt:
                    played.columns[name] = np.r_[kept, block[:, k]]
            write(block)
    played.notes += _level_notes(core, recording, played)
    return played


class _Unit(NamedTuple):
    """A column is its codes times `size`, plus `zero`. In a WAV file, `full_scale` is 1."""

    size: float
    full_scale: float
    zero: float = 0


def _units(core: Core) -> dict[str, _Unit]:
    """Angles are in half turns, `log` in dB from full scale, and all else in input LSBs."""
    request = core.request
    ports = core.ports
    level = _Unit(2.0**ports.output_lsb, 1 << ports.input_width - 1)
    doubling = 20 * math.log10(2)
    others = dict.fromkeys(ANGLES, _Unit(2.0 ** (1 - ports.phase_width), 1))
    others["log"] = _Unit(
        doubling / 2**LOG_BITS, 1, doubling * math.log2(level.size / level.full_scale)
    )
    plain = ("upper", "lower") if request.receives else "i" if request.output == "real" else "iq"
    detected = (part for name in request.detect for part in (name if name == "iq" else [name]))
    return {name: others.get(name, level) for name in [*detected] or plain}


def channels_of(core: Core, recording: Recording) -> int:
    """Return the channels of a recording as a core counts them: a receiver's have I and Q."""
    channels, odd = divmod(recording.channels, len(core.ports.inputs))
    if odd:
        raise RequestError(
            f"The recording has {counted(recording.channels, 'column')} of real samples, and the "
            "core takes I and Q. Give a stereo or a complex file, or choose two with --column."
        )
    return channels


def _begin(core: Core, recording: Recording, scale: float | None) -> Played:
    """Check that the recording suits the core, and settle its scale."""
    spec = core.request.spec
    if core.ports.channels not in (1, channels := channels_of(core, recording)):
        raise RequestError(
            f"The core has {core.ports.channels} channels and the recording {channels}; "
            "give it a column or a WAV channel for each, or choose them with --column."
        )
    if recording.frames < core.timing.decimation and not core.timing.frame:
        raise RequestError(
            f"The recording has {counted(recording.frames, 'sample')}, and the core gives its "
            f"first output after {core.timing.decimation}. Give a longer one."
        )
    rate = recording.rate or spec.fs
    notes = list(recording.notes)
    if scale is None and recording.levels:
        scale, guesses = recording.levels.scale(core.ports.input_width, recording.offset)
        notes += guesses
    elif scale is None:
        scale = 1 << core.ports.input_width - 1 if recording.fractions else 1
    if rate and spec.fs and not spec.frame and not math.isclose(rate, spec.fs, rel_tol=1e-3):
        low, high = (edge * rate / 2 for edge in spec.band)
        notes.append(
            f"The sample rate is {rate:.9g} Hz, and the design's {spec.fs:.9g} Hz. "
            f"It was not resampled, so the band is {low:.6g} to {high:.6g} Hz."
        )
    if spec.type == 4:
        notes.append("A Type IV core has no I, so I is written as 0.")
    scale = checks.positive("--scale", scale)
    played = Played(recording.frames, channels, rate, scale, notes=notes)
    played.file_rate = recording.rate
    played.offset = recording.offset or 0
    return played


def _level_notes(core: Core, recording: Recording, played: Played) -> Iterator[str]:
    """Say where the levels spoil the result, and which flag would mend that."""
    levels = recording.levels
    top = 1 << core.ports.input_width - 1
    if played.clipped > played.frames * played.channels / 1000:
        yield f"{played.clipped} inputs were clipped; a smaller --scale avoids that."
    if not levels:
        return
    if recording.offset is None and (middle := levels.mid_scale):
        yield f"No code is negative; if they are offset binary, give --offset {middle}."
    if recording.offset is None and not levels.whole and levels.most <= 0 and levels.least < -2:
        yield "No value is positive; if they are in dB, export them on a linear scale instead."
    peak = max(played.offset - levels.least, levels.most - played.offset) * played.scale
    if not levels.whole and peak < min(_FAINT, top / 8):
        yield f"The signal peaks at only {peak:.3g} LSB; a larger --scale uses more of the input."


def _columns(outputs: dict[str, Ints], units: dict[str, _Unit], channels: int) -> Floats:
    zeros = np.zeros(len(next(iter(outputs.values()))))
    columns = [outputs.get(name, zeros) * unit.size + unit.zero for name, unit in units.items()]
    return np.stack(columns, axis=1).reshape(-1, channels * len(units))


def error_from_ideal(core: Core, played: Played) -> float | None:
    """Return the RMS error of the excerpt against the DFT's analytic signal, in dB under it.

    Only the middle is compared, away from where the recording starts and stops. An allpass pair
    has no one delay, so its Q is held against the analytic signal of its own I. A receiver is held
    against the DFT's sidebands, if its phase is linear. Frames are compared whole.
    """
    result = played.excerpt
    decimation = core.timing.decimation
    linear_phase = core.response.has_linear_phase(core.stages)
    if core.response.selects:
        return None
    if (frame := core.timing.frame) and len(result):
        samples = np.pad(played.inputs, (int(core.delay), frame))[: len(result) * int(decimation)]
        return _decibels_off(result, dft.analytic(samples.reshape(-1, frame)).ravel()[::decimation])
    if receives := core.request.input == "iq" and linear_phase:
        result = played.columns["upper"] + 1j * played.columns["lower"]
    middle = slice(
        max(len(result) // 4, math.ceil(2 * core.delay / decimation)), 3 * len(result) // 4
    )
    if core.request.shifts or len(result[middle]) < 16:
        return None
    source, delay = (played.inputs, core.delay) if linear_phase else (result.real, 0.0)
    source = np.pad(source, (0, len(source)))
    if receives:
        upper, lower = dft.sidebands(source, delay)
        ideal = (upper + 1j * lower)[::decimation][middle]
    else:
        ideal = (dft.analytic if decimation == 1 else dft.analytic_at_half_rate)(source, delay)[
            middle
        ]
    ideal = ideal.real * (core.request.spec.type == 3) + 1j * core.request.sign * ideal.imag
    return _decibels_off(result[middle], ideal)


def _decibels_off(result: Complexes, ideal: Complexes) -> float | None:
    size = float(np.linalg.norm(ideal))
    error = float(np.linalg.norm(result - ideal))
    return round(20 * math.log10(max(error / size, 1e-15)), 1) if size else None


def power_outside_band(core: Core, played: Played) -> float | None:
    """Return the share of the excerpt's power that lies outside the core's band.

    There is none for a chain, which is there to stop such power.
    """
    count = len(played.inputs)
    (low, high) = core.request.spec.band
    parts = np.array([played.inputs.real, played.inputs.imag]) * np.hanning(count)
    power = (np.abs(np.fft.rfft(parts)) ** 2).sum(axis=0)
    if count < 16 or not power.any() or core.response.selects:
        return None
    power[0] /= 2
    # The window smears a tone over two bins on each side, and one at an edge is in the band.
    frequencies = np.arange(len(power)) * 2 / count
    smear = 4 / count
    outside = (frequencies < max(low - smear, low / 2)) | (
        frequencies > high + min(smear, (1 - high) / 2)
    )
    return round(float(power[outside].sum() / power.sum()), 4)
