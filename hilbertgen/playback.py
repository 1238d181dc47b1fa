"""Playing a recording through a core: scaling on the way in, and I + jQ on the way out."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hilbertgen.core import Core
from hilbertgen.design import checks
from hilbertgen.design.errors import RequestError
from hilbertgen.design.response import Ints
from hilbertgen.formats.recordings import Recording
from hilbertgen.formats.results import Complexes, Shape, result_file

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
    ports, design_rate = core.ports, core.request.spec.fs
    if ports.channels not in (1, recording.channels):
        raise RequestError(
            f"The core has {ports.channels} channels and the recording {recording.channels}; "
            "give it a column or a WAV channel for each."
        )
    top = 1 << ports.input_width - 1
    scale = (
        checks.positive("--scale", scale)
        if scale is not None
        else top
        if recording.fractions
        else 1
    )
    played = Played(recording.frames, recording.channels, recording.rate or design_rate, scale)
    played.notes += recording.notes
    if (
        recording.rate
        and design_rate
        and not math.isclose(recording.rate, design_rate, rel_tol=1e-3)
    ):
        low, high = (edge * recording.rate / 2 for edge in core.request.spec.band)
        played.notes.append(
            f"The sample rate is {recording.rate:g} Hz, and the design's {design_rate:g} Hz. "
            f"It was not resampled, so the band is {low:.5g} to {high:.5g} Hz."
        )
    if "i" not in ports.outputs:
        played.notes.append("A Type IV core has no I, so I is written as 0.")

    def codes(columns: slice) -> Iterator[Ints]:
        done = 0
        for block in recording.blocks():
            if not (finite := np.isfinite(block).all(axis=1)).all():
                raise RequestError(
                    f"Sample {done + finite.argmin()} of the recording is not finite."
                )
            done += len(block)
            scaled = np.rint(block[:, columns] * scale)
            played.clipped += int(((scaled < -top) | (scaled >= top)).sum())
            samples = np.clip(scaled, -top, top - 1).astype(np.int64)
            if not columns.start and len(played.inputs) < EXCERPT:
                played.inputs = np.r_[played.inputs, samples[:, 0]]
            yield samples.ravel()

    runs = [
        player(codes(slice(k, k + ports.channels)))
        for k in range(0, recording.channels, ports.channels)
    ]
    rate = played.rate or _DEFAULT_RATE
    shape = Shape(recording.frames, recording.channels, rate, ports.input_width, ports.output_width)
    with result_file(output, shape) as write:
        for parts in zip(*runs, strict=True):
            columns = [(p.get("i", 0) + 1j * p["q"]).reshape(-1, ports.channels) for p in parts]
            block = np.hstack(columns) * 2.0**ports.output_lsb
            played.saturated += sum(int(np.sum(part.get("overflow", 0))) for part in parts)
            if len(played.excerpt) < EXCERPT:
                played.excerpt = np.r_[played.excerpt, block[:, 0]]
            write(block)
    return played
