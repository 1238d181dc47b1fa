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
#: Codes under which rounding a real signal is a large part of the error. A narrow input has a
#: lower limit: this share of its full scale.
_FAINT = 64
_FAINT_SHARE = 1 / 8
#: Clipping gets a note if it is more often than once in so many samples.
_RARE_CLIPPING = 1000
#: Values that are never positive look like dB once they go under this.
_LIKE_DECIBELS = -2
#: Frames kept from the start, for plots.
EXCERPT = 1 << 16
#: The fewest samples from which an error or a spectrum is worked out.
_LEAST_MEASURED = 16
#: The least error that is reported, as a share of the signal.
_LEAST_ERROR = 1e-15
#: A Hann window smears a tone over so many bins on each side.
_SMEARED_BINS = 2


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
    played = _begin(core, recording, scale)
    columns_a_run = len(ports.inputs) * ports.channels
    runs = []
    for first in range(0, recording.channels, columns_a_run):
        columns = slice(first, first + columns_a_run)
        runs.append(player(_input_codes(core, recording, columns, played)))
    units = _units(core)
    excerpt_length = EXCERPT // min(core.timing.decimation, 2)
    with result_file(output, _result_shape(core, played, units)) as write:
        for of_each_run in zip(*runs, strict=True):
            block = np.hstack([_columns(outputs, units, ports.channels) for outputs in of_each_run])
            for outputs in of_each_run:
                played.saturated += int(np.sum(outputs.get("overflow", 0)))
            for index, name in enumerate(units):
                kept = played.columns.get(name, np.zeros(0))
                if len(kept) < excerpt_length:
                    played.columns[name] = np.r_[kept, block[:, index]]
            write(block)
    played.notes += _level_notes(core, recording, played)
    return played


def _full_scale(core: Core) -> int:
    """Return the size of the most negative input code."""
    return 1 << (core.ports.input_width - 1)


def _padding(core: Core, samples: int) -> int:
    """Return the zeros that fill up the last frame of so many samples."""
    frame = core.timing.frame
    return -samples % frame if frame else 0


def _input_codes(
    core: Core, recording: Recording, columns: slice, played: Played
) -> Iterator[Ints]:
    """Yield blocks of codes for some columns. Note in `played` their start, and what is clipped."""
    top = _full_scale(core)
    is_first_run = columns.start == 0
    frames_done = 0
    for block in recording.blocks():
        check_finite(block, frames_done)
        frames_done += len(block)
        scaled = np.rint((block[:, columns] - played.offset) * played.scale)
        if core.request.is_bit_stream:
            # The models take the bit as offset binary.
            scaled = np.where(scaled > 0, 0, -1)
        is_clipped = (scaled < -top) | (scaled >= top)
        played.clipped += int(is_clipped.sum())
        samples = np.clip(scaled, -top, top - 1).astype(np.int64)
        if is_first_run and len(played.inputs) < EXCERPT:
            first_channel = samples[:, 0]
            if core.ports.sample_shape:
                first_channel = samples[:, 0] + 1j * samples[:, 1]
            played.inputs = np.r_[played.inputs, first_channel]
        # So a block of outputs is about as long as one of the file.
        pieces = max(min(core.timing.interpolation, len(samples)), 1)
        for piece in np.array_split(samples, pieces):
            yield piece.reshape(-1, *core.ports.sample_shape)
    if padding := _padding(core, recording.frames):
        yield np.zeros(padding, np.int64)


class _Unit(NamedTuple):
    """A column is its codes times `size`, plus `zero`. In a WAV file, `full_scale` is 1."""

    size: float
    full_scale: float
    zero: float = 0


def _units(core: Core) -> dict[str, _Unit]:
    """Return the unit of each column of the result.

    Angles are in half turns, `log` in dB from full scale, and all else in input LSBs.
    """
    ports = core.ports
    level = _Unit(size=2.0**ports.output_lsb, full_scale=_full_scale(core))
    angle = _Unit(size=2.0 ** (1 - ports.phase_width), full_scale=1)
    decibels_a_doubling = 20 * math.log10(2)
    log = _Unit(
        size=decibels_a_doubling / 2**LOG_BITS,
        full_scale=1,
        zero=decibels_a_doubling * math.log2(level.size / level.full_scale),
    )
    special = dict.fromkeys(ANGLES, angle) | {"log": log}
    return {name: special.get(name, level) for name in _column_names(core)}


def _column_names(core: Core) -> list[str]:
    """Return the columns of the result, for one channel."""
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


def _result_shape(core: Core, played: Played, units: dict[str, _Unit]) -> Shape:
    timing = core.timing
    inputs = played.frames + _padding(core, played.frames)
    return Shape(
        frames=int(inputs // timing.decimation) * timing.interpolation,
        channels=played.channels,
        full_scales={name: unit.full_scale for name, unit in units.items()},
        rate=(played.rate or _DEFAULT_RATE) * timing.interpolation / timing.decimation,
        bits=max(core.ports.outputs.values()),
    )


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
    channels = channels_of(core, recording)
    if core.ports.channels not in (1, channels):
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
    offset = recording.offset or 0
    if core.request.is_bit_stream:
        offset, scale = _as_bits(recording, scale)
    elif scale is None and recording.levels:
        scale, guesses = recording.levels.scale(core.ports.input_width, recording.offset)
        notes += guesses
    elif scale is None:
        scale = _full_scale(core) if recording.fractions else 1
    if rate and spec.fs and not spec.frame and not math.isclose(rate, spec.fs, rel_tol=1e-3):
        low, high = (edge * rate / 2 for edge in spec.band)
        notes.append(
            f"The sample rate is {rate:.9g} Hz, and the design's {spec.fs:.9g} Hz. "
            f"It was not resampled, so the band is {low:.6g} to {high:.6g} Hz."
        )
    if spec.type == 4:
        notes.append("A Type IV core has no I, so I is written as 0.")
    if padding := _padding(core, recording.frames):
        frame = core.timing.frame
        notes.append(
            f"The last frame has {frame - padding} of its {frame} samples, and was padded with "
            "zeros. All its outputs are written."
        )
    return Played(
        frames=recording.frames,
        channels=channels,
        rate=rate,
        scale=checks.positive("--scale", scale),
        notes=notes,
        file_rate=recording.rate,
        offset=offset,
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


def _level_notes(core: Core, recording: Recording, played: Played) -> Iterator[str]:
    """Say where the levels spoil the result, and which flag would mend that."""
    if played.clipped > played.frames * played.channels / _RARE_CLIPPING:
        yield f"{played.clipped} inputs were clipped; a smaller --scale avoids that."
    levels = recording.levels
    if not levels or core.request.is_bit_stream:
        return
    if recording.offset is None:
        if middle := levels.mid_scale:
            yield f"No code is negative; if they are offset binary, give --offset {middle}."
        if not levels.whole and levels.most <= 0 and levels.least < _LIKE_DECIBELS:
            yield "No value is positive; if they are in dB, export them on a linear scale instead."
    peak = max(played.offset - levels.least, levels.most - played.offset) * played.scale
    if not levels.whole and peak < min(_FAINT, _FAINT_SHARE * _full_scale(core)):
        yield f"The signal peaks at only {peak:.3g} LSB; a larger --scale uses more of the input."


def _columns(outputs: dict[str, Ints], units: dict[str, _Unit], channels: int) -> Floats:
    """Return the outputs of a run in their units, with a row for each round of its channels."""
    any_output = next(iter(outputs.values()))
    # A Type IV core has no I.
    missing = np.zeros(len(any_output))
    columns = [outputs.get(name, missing) * unit.size + unit.zero for name, unit in units.items()]
    return np.stack(columns, axis=1).reshape(-1, channels * len(units))


def error_from_ideal(core: Core, played: Played) -> float | None:
    """Return the RMS error of the excerpt against the DFT's analytic signal, in dB under it.

    Only the middle is compared, away from where the recording starts and stops. An allpass pair
    has no one delay, so its Q is held against the analytic signal of its own I. A receiver is held
    against the DFT's sidebands, if its phase is linear. Frames are compared whole.
    """
    if core.response.selects:
        return None
    result = played.excerpt
    if core.timing.frame and len(result):
        return _error_of_frames(core, played)
    has_linear_phase = core.response.has_linear_phase(core.stages)
    as_sidebands = core.request.input == "iq" and has_linear_phase
    if as_sidebands:
        result = played.columns["upper"] + 1j * played.columns["lower"]
    decimation = core.timing.decimation
    settled = math.ceil(2 * core.delay / decimation)
    middle = slice(max(len(result) // 4, settled), 3 * len(result) // 4)
    if core.request.shifts or len(result[middle]) < _LEAST_MEASURED:
        return None

    source = played.inputs if has_linear_phase else result.real
    delay = core.delay if has_linear_phase else 0.0
    # Zeros keep the DFT from wrapping the end round to the start.
    source = np.pad(source, (0, len(source)))
    if as_sidebands:
        upper, lower = dft.sidebands(source, delay)
        ideal = (upper + 1j * lower)[::decimation]
    elif decimation == 1:
        ideal = dft.analytic(source, delay)
    else:
        ideal = dft.analytic_at_half_rate(source, delay)
    ideal_i = ideal.real[middle] if core.request.spec.type == 3 else 0
    ideal_q = core.request.sign * ideal.imag[middle]
    return _decibels_off(result[middle], ideal_i + 1j * ideal_q)


def _error_of_frames(core: Core, played: Played) -> float | None:
    frame = core.timing.frame
    decimation = int(core.timing.decimation)
    result = played.excerpt
    padded = np.pad(played.inputs, (int(core.delay), frame))
    frames = padded[: len(result) * decimation].reshape(-1, frame)
    ideal = dft.analytic(frames).ravel()
    return _decibels_off(result, ideal[::decimation])


def _decibels_off(result: Complexes, ideal: Complexes) -> float | None:
    size = float(np.linalg.norm(ideal))
    if not size:
        return None
    error = float(np.linalg.norm(result - ideal))
    share = max(error / size, _LEAST_ERROR)
    return round(20 * math.log10(share), 1)


def power_outside_band(core: Core, played: Played) -> float | None:
    """Return the share of the excerpt's power that lies outside the core's band.

    There is none for a chain, which is there to stop such power.
    """
    count = len(played.inputs)
    if count < _LEAST_MEASURED or core.response.selects:
        return None
    parts = np.array([played.inputs.real, played.inputs.imag]) * np.hanning(count)
    power = (np.abs(np.fft.rfft(parts)) ** 2).sum(axis=0)
    if not power.any():
        return None
    # DC is counted once, while the later bins each stand for a negative frequency too.
    power[0] /= 2
    frequencies = np.arange(len(power)) * 2 / count
    # A tone at an edge is in the band, with all of its smear.
    smear = _SMEARED_BINS * 2 / count
    low, high = core.request.spec.band
    lowest = max(low - smear, low / 2)
    highest = high + min(smear, (1 - high) / 2)
    is_outside = (frequencies < lowest) | (frequencies > highest)
    return round(float(power[is_outside].sum() / power.sum()), 4)
