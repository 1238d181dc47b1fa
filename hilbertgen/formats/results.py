"""Writing results block by block: to .npy, WAV or CSV."""

import errno
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.arrays import Floats
from hilbertgen.design.errors import RequestError
from hilbertgen.formats.recordings.sheet import BLOCK, Lines
from hilbertgen.system.files import replacing

SUFFIXES = (".npy", ".wav", ".csv", ".txt")
#: A single-precision float holds a signed sample of so many bits exactly.
_SINGLE_BITS = 25
#: A WAV header has 32 bits for the length of the file, and for its bytes a second.
_WAV_LIMIT = 1 << 32
#: The most channels that libsndfile writes.
_WAV_CHANNELS = 1024
#: A block of CSV costs some time for each column, however few its rows.
_FEWEST_ROWS = 64
#: Writes one block of rows.
Writer = Callable[[Floats], object]


@dataclass(frozen=True)
class Shape:
    """A result has `frames` rows, and for each channel a column for each name in `full_scales`."""

    frames: int
    channels: int
    full_scales: dict[str, float]
    rate: float
    bits: int

    @property
    def columns(self) -> int:
        return self.channels * len(self.full_scales)

    @property
    def is_complex(self) -> bool:
        """Whether a channel is I and Q, which side by side have the bytes of a complex number."""
        return list(self.full_scales) == ["i", "q"]


def check_suffix(path: Path) -> str:
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise RequestError(f"The output {path} must end in one of {', '.join(SUFFIXES)}.")
    return suffix


@contextmanager
def result_file(path: Path, shape: Shape) -> Iterator[Writer]:
    """Yield a function that takes each block. The file appears only when all have been written."""
    opener = {".npy": _npy_file, ".wav": _wav_file}.get(check_suffix(path), _csv_file)
    with replacing(path) as aside, opener(aside, shape) as write:
        yield write


@contextmanager
def lines_file(path: Path, shape: Shape, lines: Lines) -> Iterator[Writer]:
    """Yield a function that takes the outputs of some lines, by line, time and column.

    A .npy file has the shape that the lines came in. Any other has a channel for each.
    """
    # Time may not be the last axis, so the lines wait on disk until all are there.
    with tempfile.TemporaryFile() as spool:

        def write(block: Floats) -> None:
            spool.write(block.astype(float).tobytes())

        def spooled() -> Floats:
            spool.flush()
            return np.memmap(spool, float, "r").reshape(shape.channels, shape.frames, -1)

        if check_suffix(path) == ".npy":
            with replacing(path) as aside, aside.open("wb") as file:
                yield write
                np.save(file, _as_array(spooled(), shape, lines))
        else:
            with result_file(path, shape) as write_rows:
                yield write
                by_time = spooled().swapaxes(0, 1)
                rows = max(BLOCK // shape.columns, _FEWEST_ROWS)
                for start in range(0, shape.frames, rows):
                    write_rows(by_time[start : start + rows].reshape(-1, shape.columns))


def _as_array(by_line: Floats, shape: Shape, lines: Lines) -> NDArray[Any]:
    """Return outputs with time on its axis again. Several columns of a line take one more axis."""
    values = by_line.view(complex) if shape.is_complex else by_line
    array = np.moveaxis(values.reshape(*lines.others, shape.frames, -1), -2, lines.axis)
    return array[..., 0] if array.shape[-1] == 1 else array


@contextmanager
def _npy_file(path: Path, shape: Shape) -> Iterator[Writer]:
    axes = [shape.frames]
    if shape.channels > 1:
        axes.append(shape.channels)
    if len(shape.full_scales) > 1 and not shape.is_complex:
        axes.append(len(shape.full_scales))
    header = {
        "descr": "<c16" if shape.is_complex else "<f8",
        "fortran_order": False,
        "shape": tuple(axes),
    }
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        yield lambda block: file.write(np.ascontiguousarray(block, "<f8").data)


@contextmanager
def _csv_file(path: Path, shape: Shape) -> Iterator[Writer]:
    import pyarrow
    from pyarrow import csv

    names = list(shape.full_scales)
    if shape.channels > 1:
        names = [f"{name}{channel}" for channel in range(shape.channels) for name in names]

    def write(block: Floats) -> None:
        table = pyarrow.table(list(block.T), names)
        csv.write_csv(table, file, csv.WriteOptions(include_header=False))

    with path.open("wb") as file:
        file.write(",".join(names).encode() + b"\n")
        yield write


@contextmanager
def _wav_file(path: Path, shape: Shape) -> Iterator[Writer]:
    import soundfile

    if shape.columns > _WAV_CHANNELS:
        raise RequestError(
            f"The output has {shape.columns} columns, and a WAV file holds up to {_WAV_CHANNELS}. "
            "Give -o a name that ends in .npy or .csv."
        )
    # Floats, because Q can pass the input's full scale, which is 1.0.
    is_single = shape.bits <= _SINGLE_BITS
    subtype = "FLOAT" if is_single else "DOUBLE"
    sample_bytes = 4 if is_single else 8
    scales = np.tile(list(shape.full_scales.values()), shape.channels)
    kind = "RF64" if shape.frames * len(scales) * 8 >= _WAV_LIMIT else "WAV"
    rate = max(round(shape.rate), 1)
    most = (_WAV_LIMIT - 1) // (sample_bytes * len(scales))
    if rate > most:
        raise RequestError(
            f"The output has {rate} samples a second, and a WAV file of these columns holds up to "
            f"{most}. Write .npy or .csv, or give a lower --rate."
        )

    def write(block: Floats) -> None:
        # soundfile only asserts that all was written.
        try:
            wav.write(block / scales)
        except AssertionError:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from None

    try:
        with soundfile.SoundFile(path, "w", rate, len(scales), subtype, format=kind) as wav:
            yield write
    except soundfile.LibsndfileError as error:
        reason = f"libsndfile failed, as on a full disk ({error.error_string.rstrip('.')})"
        raise OSError(errno.EIO, reason) from None
