"""Writing results block by block: to .npy, WAV or CSV."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.errors import RequestError
from hilbertgen.system.files import replacing

SUFFIXES = (".npy", ".wav", ".csv", ".txt")


@dataclass(frozen=True)
class Shape:
    """A result has `frames` rows, and for each channel a column for each name in `full_scales`."""

    frames: int
    channels: int
    full_scales: dict[str, float]
    rate: float
    bits: int


def check_suffix(path: Path) -> str:
    if (suffix := path.suffix.lower()) not in SUFFIXES:
        raise RequestError(f"The output {path} must end in one of {', '.join(SUFFIXES)}.")
    return suffix


@contextmanager
def result_file(path: Path, shape: Shape) -> Iterator[Callable[[Floats], object]]:
    """Yield a function that takes each block. The file appears only when all have been written."""
    suffix = check_suffix(path)
    names = list(shape.full_scales)
    with replacing(path) as aside:
        if suffix == ".wav":
            with _wav_file(aside, shape) as write:
                yield write
            return
        with aside.open("wb") as file:
            if suffix == ".npy":
                paired = names == ["i", "q"]
                axes = (n for n in (shape.channels, 1 if paired else len(names)) if n > 1)
                header = {"descr": "<c16" if paired else "<f8", "fortran_order": False}
                np.lib.format.write_array_header_1_0(
                    file, header | {"shape": (shape.frames, *axes)}
                )
                yield lambda block: file.write(block.astype("<f8").tobytes())
            else:
                numbers = range(shape.channels) if shape.channels > 1 else [""]
                file.write(
                    ",".join(f"{name}{n}" for n in numbers for name in names).encode() + b"\n"
                )
                yield lambda block: np.savetxt(file, block, "%.17g", ",")


@contextmanager
def _wav_file(path: Path, shape: Shape) -> Iterator[Callable[[Floats], object]]:
    import soundfile

    # Floats, because Q can pass the input's full scale, which is 1.0.
    subtype, size = ("FLOAT", 4) if shape.bits <= 25 else ("DOUBLE", 8)
    scales = np.tile(list(shape.full_scales.values()), shape.channels)
    kind = "RF64" if shape.frames * len(scales) * 8 >= 1 << 32 else "WAV"
    # The header has 32 bits for the bytes a second.
    rate = max(round(shape.rate), 1)
    most = ((1 << 32) - 1) // (size * len(scales))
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
