"""Playing a recording through a core: as a stream, or line by line."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilbertgen.core import Core
from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.errors import RequestError
from hilbertgen.design.units import counted, hertz
from hilbertgen.formats.recordings import Lines, Recording
from hilbertgen.formats.recordings.levels import all_finite
from hilbertgen.formats.results import Shape, lines_file, result_file
from hilbertgen.running import lines as by_line
from hilbertgen.running.excerpt import (
    EXCERPT,
    Excerpt,
    Keeper,
    as_signals,
    extent_of,
    of_frames,
    rows_of,
)
from hilbertgen.running.offsets import offset_notes
from hilbertgen.running.units import Scaling, in_units, output_units

#: One run of a core from reset: it takes blocks of input codes, and yields the outputs of each.
Player = Callable[[Iterator[Ints]], Iterator[dict[str, Ints]]]

_DEFAULT_RATE = 48_000
#: Clipping gets a note if it is more often than once in so many samples.
_RARE_CLIPPING = 1000


@dataclass(frozen=True)
class Played:
    """What happened to a recording. Each of any `lines` counts as a channel.

    `rate` is the file's own or else the design's. A receiver's channel is two of the file's.
    """

    frames: int
    channels: int
    lines: Lines | None
    rate: float | None
    file_rate: float | None
    scaling: Scaling
    clipped: int
    saturated: int
    #: The first outputs of the first channel, or of the lines end to end, by name.
    columns: dict[str, Floats]
    excerpt: Excerpt
    notes: list[str]


def play(
    core: Core, recording: Recording, output: Path, player: Player, scale: float | None = None
) -> Played:
    """Write the core's response to a recording."""
    channels = channels_of(core, recording)
    frames = recording.frames
    lines = by_line.lines_of(core, recording)
    if lines:
        channels = lines.count
        frames = lines.length
    else:
        _check_stream(core, frames, channels)
    scaling = Scaling.of(core, recording, scale)
    playback = _Playback(core, recording, scaling, player)
    excerpt = playback.play_lines(lines, output) if lines else playback.play_stream(output)

    notes = [*recording.notes, *scaling.guesses, *_core_notes(core, recording, frames)]
    if playback.clipped > frames * channels / _RARE_CLIPPING:
        notes.append(f"{playback.clipped} inputs were clipped; a smaller --scale avoids that.")
    notes += scaling.level_notes(recording)
    notes += offset_notes(core, excerpt, frames)
    return Played(
        frames=frames,
        channels=channels,
        lines=lines,
        rate=_rate(core, recording),
        file_rate=recording.rate,
        scaling=scaling,
        clipped=playback.clipped,
        saturated=playback.saturated,
        columns=_by_name(core, playback.first_outputs.rows),
        excerpt=excerpt,
        notes=notes,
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


def played_samples(core: Core, recording: Recording) -> int:
    """Return the values that go into a core for a recording, with the zeros that pad its lines."""
    lines = recording.lines
    if not lines:
        return recording.frames * recording.channels
    return lines.count * by_line.padded_length(core, lines.length) * recording.channels


def _check_stream(core: Core, frames: int, channels: int) -> None:
    if core.ports.channels not in (1, channels):
        raise RequestError(
            f"The core has {core.ports.channels} channels and the recording {channels}; "
            "give it a column or a WAV channel for each, or choose them with --column."
        )
    if frames < core.timing.decimation and not core.timing.frame:
        raise RequestError(
            f"The recording has {counted(frames, 'sample')}, and the core gives its "
            f"first output after {core.timing.decimation}. Give a longer one."
        )


@dataclass
class _Playback:
    """One recording on its way through a core, with what is counted and kept meanwhile."""

    core: Core
    recording: Recording
    scaling: Scaling
    player: Player
    clipped: int = 0
    saturated: int = 0
    first_outputs: Keeper = field(default_factory=lambda: Keeper(range(EXCERPT)))

    def play_stream(self, output: Path) -> Excerpt:
        """Write the outputs block by block. A core of one channel runs once for each."""
        core = self.core
        columns_a_run = len(core.ports.inputs) * core.ports.channels
        firsts = range(0, self.recording.channels, columns_a_run)
        runs = [self.player(self._stream(slice(k, k + columns_a_run))) for k in firsts]
        inputs = self.recording.frames + _padding(core, self.recording.frames)
        outputs = int(inputs // core.timing.decimation) * core.timing.interpolation
        shape = self._shape(outputs, channels_of(core, self.recording))
        extent = extent_of(core, inputs)
        measured = Keeper(extent.outputs)
        with result_file(output, shape) as write:
            for of_each_run in zip(*runs, strict=True):
                # Its axes are time, the channel and the column.
                block = np.hstack([self._rounds(codes) for codes in of_each_run])
                self.first_outputs.show(block[:, 0])
                measured.show(block[:, 0])
                write(block.reshape(-1, shape.columns))

        def signals() -> Iterator[NDArray[Any]]:
            for block in rows_of(self.recording.blocks(), extent.inputs):
                by_channel = block.reshape(len(block), shape.channels, -1).swapaxes(0, 1)
                yield self._signals(by_channel)

        excerpt = Excerpt(extent, signals, _by_name(core, measured.rows[np.newaxis]))
        return of_frames(core, excerpt) if core.timing.frame else excerpt

    def play_lines(self, lines: Lines, output: Path) -> Excerpt:
        """Write the outputs of every line, all from one run."""
        core = self.core
        kept = core.timing.outputs_of(lines.length)
        # The ideal of a frame is of its zeros too.
        length = lines.length + _padding(core, lines.length)
        extent = extent_of(core, length)
        measured = Keeper(range(max(EXCERPT // max(length, kept), 1)))
        outputs = slice(extent.outputs.start, extent.outputs.stop, extent.outputs.step)
        units = output_units(core)
        left = lines.count
        with lines_file(output, self._shape(kept, lines.count), lines) as write:
            for codes in self.player(self._lines(lines)):
                padded = {
                    name: by_line.as_lines(core, port, lines.length)[:left]
                    for name, port in codes.items()
                }
                if "overflow" in padded:
                    self.saturated += int(padded["overflow"][:, :kept].sum())
                block = in_units(padded, units)
                measured.show(block[:, outputs])
                result = block[:, :kept]
                self.first_outputs.show(result.reshape(-1, result.shape[-1]))
                write(result)
                left -= len(result)

        first_lines = rows_of(by_line.batches(self.recording, lines), range(len(measured.rows)))
        signals = self._signals(np.concatenate(list(first_lines)))
        inputs = signals[:, extent.inputs.start : extent.inputs.stop]
        excerpt = Excerpt(extent, lambda: iter([inputs]), _by_name(core, measured.rows))
        return of_frames(core, excerpt) if core.timing.frame else excerpt

    def _stream(self, columns: slice) -> Iterator[Ints]:
        """Yield blocks of codes for some columns."""
        for block in all_finite(self.recording.blocks()):
            samples = self._counted_codes(block[:, columns])
            # So a block of outputs is about as long as one of the file.
            pieces = max(min(self.core.timing.interpolation, len(samples)), 1)
            for piece in np.array_split(samples, pieces):
                yield piece.reshape(-1, *self.core.ports.sample_shape)
        if padding := _padding(self.core, self.recording.frames):
            yield np.zeros(padding, np.int64)

    def _lines(self, lines: Lines) -> Iterator[Ints]:
        """Yield blocks of codes for all the lines."""
        for batch in by_line.batches(self.recording, lines):
            yield from by_line.as_inputs(self.core, self._counted_codes(batch))

    def _counted_codes(self, values: Floats) -> Ints:
        codes, clipped = self.scaling.codes(values)
        self.clipped += clipped
        return codes

    def _signals(self, values: Floats) -> NDArray[Any]:
        codes, _ = self.scaling.codes(values)
        return as_signals(self.core, codes)

    def _rounds(self, codes: dict[str, Ints]) -> Floats:
        """Return the outputs of a run in their units, with a row for each round of its channels."""
        self.saturated += int(np.sum(codes.get("overflow", 0)))
        by_channel = {
            name: port.reshape(-1, self.core.ports.channels) for name, port in codes.items()
        }
        return in_units(by_channel, output_units(self.core))

    def _shape(self, outputs: int, channels: int) -> Shape:
        timing = self.core.timing
        rate = _rate(self.core, self.recording) or _DEFAULT_RATE
        return Shape(
            frames=outputs,
            channels=channels,
            full_scales={name: unit.full_scale for name, unit in output_units(self.core).items()},
            rate=rate * timing.interpolation / timing.decimation,
            bits=max(self.core.ports.outputs.values()),
        )


def _by_name(core: Core, outputs: Floats) -> dict[str, Floats]:
    """Return each column of some outputs, which have those along their last axis."""
    return dict(zip(output_units(core), np.moveaxis(outputs, -1, 0), strict=True))


def _rate(core: Core, recording: Recording) -> float | None:
    return recording.rate or core.request.spec.fs


def _padding(core: Core, samples: int) -> int:
    """Return the zeros that fill up the last frame of so many samples."""
    frame = core.timing.frame
    return -samples % frame if frame else 0


def _core_notes(core: Core, recording: Recording, frames: int) -> Iterator[str]:
    """Say where a core does not quite suit a recording, whose channels have so many frames."""
    spec = core.request.spec
    rate = _rate(core, recording)
    if rate and spec.fs and not spec.frame and not math.isclose(rate, spec.fs, rel_tol=1e-3):
        low, high = (edge * rate / 2 for edge in spec.band)
        yield (
            f"The sample rate is {hertz(rate)}, and the design's {hertz(spec.fs)}. "
            f"It was not resampled, so the band is {spec.describe_span(low, high, figures=6)}."
        )
    if spec.type == 4:
        yield "A Type IV core has no I, so I is written as 0."
    frame = core.timing.frame
    if padding := _padding(core, frames):
        which = "The last frame of each line" if recording.lines else "The last frame"
        written = "Their outputs are left out" if recording.lines else "All its outputs are written"
        yield (
            f"{which} has {frame - padding} of its {frame} samples, and was padded with zeros. "
            f"{written}."
        )
    if recording.lines and frames > frame > 0:
        yield f"Each line is longer than the frame, and was cut into frames of {frame}."
