"""Playing a recording through a core: scaling on the way in, and I + jQ on the way out."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hilbertgen.core import Core
from hilbertgen.design import checks
from hilbertgen.design.cordic import PHASE_BITS
from hilbertgen.design.errors import RequestError
from hilbertgen.design.response import Floats, Ints
from hilbertgen.formats.recordings import Recording
from hilbertgen.formats.results import Shape, result_file
from hilbertgen.sim import dft
from hilbertgen.sim.dft import Complexes

#: One run of a core from reset: it takes blocks of input codes, and yields the outputs of each.
Player = Callable[[Iterator[Ints]], Iterator[dict[str, Ints]]]

_DEFAULT_RATE = 48_000
#: Frames kept from the start, for plots.
EXCERPT = 1 << 16


@dataclass
class Played:
    """What happened to a recording. `excerpt` is the start of the first channel, in and out."""

    frames: int
    channels: int
    rate: float | None
    scale: float
    clipped: int = 0
    saturated: int = 0
    notes: list[str] = field(default_factory=list)
    inputs: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    excerpt: Complexes = field(default_factory=lambda: np.zeros(0, complex))


def play(
    core: Core, recording: Recording, output: Path, player: Player, scale: float | None = None
) -> Played:
    """Write the core's response to a recording. A core of one channel runs once for each."""
    ports, decimation = core.ports, core.timing.decimation
    played = _begin(core, recording, scale)
    top = 1 << ports.input_width - 1

    def codes(columns: slice) -> Iterator[Ints]:
        done = 0
        for block in recording.blocks():
            if not (finite := np.isfinite(block).all(axis=1)).all():
                raise RequestError(
                    f"Sample {done + finite.argmin()} of the recording is not finite."
                )
            done += len(block)
            scaled = np.rint(block[:, columns] * played.scale)
            played.clipped += int(((scaled < -top) | (scaled >= top)).sum())
            samples = np.clip(scaled, -top, top - 1).astype(np.int64)
            if not columns.start and len(played.inputs) < EXCERPT:
                played.inputs = np.r_[played.inputs, samples[:, 0]]
            yield samples.ravel()

    starts = range(0, recording.channels, ports.channels)
    runs = [player(codes(slice(start, start + ports.channels))) for start in starts]
    # Each column's unit and full scale: angles are in half turns, and all else in input LSBs.
    angle, level = (2.0 ** (1 - PHASE_BITS), 1), (2.0**ports.output_lsb, top)
    units = {
        n: angle if n in ("phase", "frequency") else level for n in core.request.detect or "iq"
    }
    shape = Shape(
        frames=recording.frames // decimation,
        channels=recording.channels,
        full_scales={name: full_scale for name, (_, full_scale) in units.items()},
        rate=(played.rate or _DEFAULT_RATE) / decimation,
        bits=ports.output_width,
    )
    with result_file(output, shape) as write:
        for parts in zip(*runs, strict=True):
            block = np.hstack([_columns(part, units, ports.channels) for part in parts])
            played.saturated += sum(int(np.sum(part.get("overflow", 0))) for part in parts)
            if len(played.excerpt) < EXCERPT // decimation and not core.request.detect:
                played.excerpt = np.r_[played.excerpt, block[:, 0] + 1j * block[:, 1]]
            write(block)
    return played


def _begin(core: Core, recording: Recording, scale: float | None) -> Played:
    """Check that the recording suits the core, and settle its scale."""
    spec = core.request.spec
    if core.ports.channels not in (1, recording.channels):
        raise RequestError(
            f"The core has {core.ports.channels} channels and the recording {recording.channels}; "
            "give it a column or a WAV channel for each."
        )
    if scale is None:
        scale = 1 << core.ports.input_width - 1 if recording.fractions else 1
    rate, notes = recording.rate or spec.fs, list(recording.notes)
    if rate and spec.fs and not math.isclose(rate, spec.fs, rel_tol=1e-3):
        low, high = (edge * rate / 2 for edge in spec.band)
        notes.append(
            f"The sample rate is {rate:g} Hz, and the design's {spec.fs:g} Hz. "
            f"It was not resampled, so the band is {low:.5g} to {high:.5g} Hz."
        )
    if spec.type == 4:
        notes.append("A Type IV core has no I, so I is written as 0.")
    scale = checks.positive("--scale", scale)
    return Played(recording.frames, recording.channels, rate, scale, notes=notes)


def _columns(
    outputs: dict[str, Ints], units: dict[str, tuple[float, int]], channels: int
) -> Floats:
    zeros = np.zeros(len(next(iter(outputs.values()))))
    columns = [outputs.get(name, zeros) * unit for name, (unit, _) in units.items()]
    return np.stack(columns, axis=1).reshape(-1, channels * len(units))


def error_from_ideal(core: Core, played: Played) -> float | None:
    """Return the RMS error of the excerpt against the DFT's analytic signal, in dB under it.

    Only the middle is compared, away from where the recording starts and stops. An allpass pair
    has no one delay, so its Q is held against the analytic signal of its own I.
    """
    result, decimation = played.excerpt, core.timing.decimation
    middle = slice(
        max(len(result) // 4, math.ceil(2 * core.delay / decimation)), 3 * len(result) // 4
    )
    if core.request.shift is not None or len(result[middle]) < 16:
        return None
    source, delay = (result.real, 0.0) if core.structure == "iir" else (played.inputs, core.delay)
    method = dft.analytic if decimation == 1 else dft.analytic_at_half_rate
    ideal = method(np.pad(source, (0, len(source))), delay)[middle]
    ideal = ideal.real * (core.request.spec.type == 3) + 1j * core.request.sign * ideal.imag
    size, error = float(np.linalg.norm(ideal)), float(np.linalg.norm(result[middle] - ideal))
    return round(20 * math.log10(max(error / size, 1e-15)), 1) if size else None
