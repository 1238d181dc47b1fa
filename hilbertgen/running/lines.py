"""Playing the lines of a recording, each alone, in one run of a core of records or of frames."""

from collections.abc import Iterator

import numpy as np

from hilbertgen.core import Core
from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.errors import RequestError
from hilbertgen.formats.recordings import Lines, Recording
from hilbertgen.formats.recordings.levels import all_finite

#: The most samples of the lines that are played together, at the higher of a core's two rates.
MAX_HELD = 20_000_000


def lines_of(core: Core, recording: Recording) -> Lines | None:
    """Return the lines of an array, or a table's channels as records. A stream has none."""
    lines = recording.lines
    together = core.ports.channels
    if not lines and core.request.records:
        together = recording.channels // len(core.ports.inputs)
        shape = (recording.frames, together) if together > 1 else (recording.frames,)
        lines = Lines(shape, axis=0)
    longest = MAX_HELD // (together * core.timing.interpolation)
    if lines and lines.length > longest:
        raise RequestError(
            f"The recording has lines of {lines.length} samples, and this core takes up to "
            f"{longest} in each. Cut it into an array of shorter lines."
        )
    return lines


def padded_length(core: Core, length: int) -> int:
    """Return the samples of a line with the zeros that fill up its last frame, or its last word."""
    return length + -length % (core.timing.frame or core.plan.ends.takes.word_rounds)


def batches(recording: Recording, lines: Lines) -> Iterator[Floats]:
    """Yield a recording's values, with an axis for its lines, one for time and one for I and Q."""
    if recording.lines:
        for block in recording.blocks():
            yield block.reshape(-1, lines.length, recording.channels)
    else:
        table = np.concatenate(list(all_finite(recording.blocks())))
        yield table.reshape(lines.length, lines.count, -1).swapaxes(0, 1)


def as_inputs(core: Core, batch: Ints) -> Iterator[Ints]:
    """Yield a batch of lines as a core takes it: in one block of frames, or record by record.

    A record has a line for each channel. Lines of zeros fill up the last.
    """
    count, length, _ = batch.shape
    channels = core.ports.channels
    more_lines = -count % channels
    more_samples = padded_length(core, length) - length
    padded = np.pad(batch, [(0, more_lines), (0, more_samples), (0, 0)])
    if core.timing.frame:
        yield padded.ravel()
        return
    for record in np.split(padded, len(padded) // channels):
        yield record.swapaxes(0, 1).reshape(-1, *core.ports.sample_shape)


def as_lines(core: Core, outputs: Ints, length: int) -> Ints:
    """Return one port's outputs for a block of `as_inputs`, with a row for each padded line."""
    if core.timing.frame:
        return outputs.reshape(-1, core.timing.outputs_of(padded_length(core, length)))
    return outputs.reshape(-1, core.ports.channels).T
