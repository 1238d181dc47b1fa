"""Writing I and Q block by block: to .npy, WAV or CSV."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.errors import RequestError
from hilbertgen.files import replacing

Complexes = NDArray[np.complex128]
SUFFIXES = (".npy", ".wav", ".csv", ".txt")


@dataclass(frozen=True)
class Shape:
    """Of the result: `frames` rows of I + jQ in input LSBs, with a column for each channel."""

    frames: int
    channels: int
    rate: float
    input_width: int
    output_width: int


def check_suffix(path: Path) -> str:
    if (suffix := path.suffix.lower()) not in SUFFIXES:
        raise RequestError(f"The output {path} must end in one of {', '.join(SUFFIXES)}.")
    return suffix


@contextmanager
def result_file(path: Path, shape: Shape) -> Iterator[Callable[[Complexes], object]]:
    """Yield a function that takes each block. The file appears only when all have been written."""
    suffix = check_suffix(path)
    with replacing(path) as aside:
        if suffix == ".wav":
            import soundfile

            # Floats, because Q can pass the input's full scale, which is 1.0.
            subtype = "FLOAT" if shape.output_width <= 25 else "DOUBLE"
            large = shape.frames * shape.channels * 16 >= 1 << 32
            kind = "RF64" if large else "WAV"
            with soundfile.SoundFile(
                aside, "w", max(round(shape.rate), 1), 2 * shape.channels, subtype, format=kind
            ) as wav:
                yield lambda block: wav.write(np.ldexp(block.view(float), 1 - shape.input_width))
            return
        with aside.open("wb") as file:
            if suffix == ".npy":
                size = (shape.frames, shape.channels)[: 1 + (shape.channels > 1)]
                header = {"descr": "<c16", "fortran_order": False, "shape": size}
                np.lib.format.write_array_header_1_0(file, header)
                yield lambda block: file.write(block.astype("<c16").tobytes())
            else:
                numbers = range(shape.channels) if shape.channels > 1 else [""]
                file.write(",".join(f"i{n},q{n}" for n in numbers).encode() + b"\n")
                yield lambda block: np.savetxt(file, block.view(float), "%.17g", ",")
