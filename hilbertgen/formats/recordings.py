"""Reading recordings block by block, so that their length does not matter."""

import itertools
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hilbertgen.design.errors import RequestError
from hilbertgen.design.response import Floats
from hilbertgen.files import check_size, open_npy
from hilbertgen.formats.table import Table, is_index
from hilbertgen.formats.text import lines

BLOCK = 1 << 16
MAX_MIB = 16_384
MAX_TEXT_MIB = 512
MAX_CHANNELS = 256
_AUDIO = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"FORM")
_TIME = re.compile(r"(t|time|seconds?|sec|s)\b.*|.*\((s|sec)\)", re.I)


@dataclass(frozen=True)
class Recording:
    """`blocks` starts afresh at each call, and gives a row for each frame.

    Values are `fractions` of full scale, or else already codes. `rate` is in Hz, if known.
    """

    frames: int
    channels: int
    rate: float | None
    fractions: bool
    blocks: Callable[[], Iterator[Floats]]
    notes: tuple[str, ...] = ()


def open_recording(path: Path) -> Recording:
    """Open a WAV, .npy or text file. The format is told from the contents."""
    start = check_size(path, "recording", MAX_MIB)
    if start.startswith(_AUDIO) or path.suffix.lower() == ".wav":
        recording = _audio(path)
    else:
        recording = _npy(path) if start.startswith(b"\x93NUMPY") else _text(path)
    if not recording.frames * recording.channels:
        raise RequestError(f"{path} holds no samples.")
    if recording.channels > MAX_CHANNELS:
        raise RequestError(
            f"{path} has {recording.channels} channels; the limit is {MAX_CHANNELS}."
        )
    return recording


def _audio(path: Path) -> Recording:
    import soundfile

    def blocks() -> Iterator[Floats]:
        yield from soundfile.blocks(path, BLOCK, always_2d=True)

    try:
        info = soundfile.info(path)
    except soundfile.LibsndfileError as error:
        raise RequestError(f"{path} cannot be read as a WAV file: {error.error_string}") from None
    cut_short = re.search(r"data : \d+ \(should be \d+\)", info.extra_info)
    notes = (f"{path} is shorter than its header says; what is there was used.",) * bool(cut_short)
    return Recording(info.frames, info.channels, info.samplerate, True, blocks, notes)


def _npy(path: Path) -> Recording:
    array = open_npy(path)
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2):
        raise RequestError(
            f"{path} holds {array.dtype} of shape {array.shape}; "
            "a recording is real, with a column for each channel."
        )
    rows, columns = len(array), array.shape[1] if array.ndim == 2 else 1
    in_rows = rows < columns and (rows == 1 or columns > MAX_CHANNELS)
    frames, channels = (columns, rows) if in_rows else (rows, columns)

    def blocks() -> Iterator[Floats]:
        # Mapping the file anew for each block lets go of the pages already read.
        for start in range(0, frames, BLOCK):
            whole = open_npy(path)
            block = (whole.T if in_rows else whole)[start : start + BLOCK]
            yield np.array(block, float).reshape(-1, channels)

    fractions = array.dtype.kind == "f" and array.size > 0 and _peak(blocks()) <= 2
    notes = (f"Each row of {path} was taken as a channel.",) * (in_rows and channels > 1)
    return Recording(frames, channels, None, fractions, blocks, notes)


def _text(path: Path) -> Recording:
    check_size(path, "text recording", MAX_TEXT_MIB)
    table = Table.sniff(path, lines(path))
    head = [row for _, row in itertools.islice(table.rows(lines(path)), 1000)]
    width = len(head[0])
    skip, rate = _time_column(table, [row[0] for row in head]) if width > 1 else (False, None)
    notes = [f"The samples of {path} start at line {table.start}."] * bool(table.header)
    notes += [f"The first column of {path} is an index or a time, and was left out."] * skip
    real = False

    def blocks() -> Iterator[Floats]:
        nonlocal real
        rows = table.rows(lines(path))
        while chunk := list(itertools.islice(rows, BLOCK)):
            for at, row in chunk:
                if len(row) != width:
                    raise RequestError(
                        f"Line {at} of {path} has {len(row)} columns, and the first row {width}."
                    )
                real = real or float in map(type, row[skip:])
            block = np.array([row[skip:] for _, row in chunk], float)
            if not (finite := np.isfinite(block).all(axis=1)).all():
                raise RequestError(
                    f"Line {chunk[finite.argmin()][0]} of {path} is not a finite number."
                )
            yield block.reshape(-1, 1) if len(head) == 1 else block

    sizes = [(len(block), np.abs(block).max()) for block in blocks()]
    fractions = real and max(peak for _, peak in sizes) <= 2
    channels = 1 if len(head) == 1 else width - skip
    return Recording(
        sum(size for size, _ in sizes), channels, rate, fractions, blocks, tuple(notes)
    )


def _time_column(table: Table, first: list[int | float]) -> tuple[bool, float | None]:
    """Return whether the first column is an index or a time, and the rate if it is in seconds."""
    steps = np.diff(np.array(first, float))
    if is_index(first) or not len(steps) or steps.min() < 0:
        return is_index(first), None
    if table.header and _TIME.fullmatch(table.header[0]):
        in_seconds = steps.any() and not re.search(r"\b[mun]s\b", table.header[0])
        return True, float(f"{1 / steps.mean():.4g}") if in_seconds else None
    steady = len(steps) > 2 and np.ptp(steps) < 0.05 * steps.min()
    return bool(steady) and isinstance(first[1], float), None


def _peak(blocks: Iterator[Floats]) -> float:
    return max((float(np.abs(block).max(initial=0)) for block in blocks), default=math.inf)
