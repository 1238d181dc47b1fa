"""What every reader of recordings gives: columns of numbers, and what the file says of them."""

import math
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.arrays import Floats
from hilbertgen.design.errors import RequestError

#: The rows that are in memory at a time.
BLOCK = 1 << 16
#: Rows from which the columns are classed.
HEAD = 2000
MAX_MIB = 16_384
MAX_CHANNELS = 256
MAX_COLUMNS = 1024
#: The advice for a recording of I and Q.
FOR_IQ = "complex samples are for a core that is generated with --input iq"
#: Gives an array with time along its first axis. One that is in a file is mapped anew at each call,
#: which lets go of the pages already read.
Loader = Callable[[], NDArray[Any]]


@dataclass(frozen=True)
class ReadOptions:
    """The flags that say how to read a file, and what the core takes."""

    columns: tuple[str, ...] = ()
    format: str | None = None
    rate: float | None = None
    offset: float | None = None
    axis: int | None = None
    #: Of the core. A receiver has two, I and Q, for each of its own.
    channels: int = 1
    takes_complex: bool = False
    #: The code for zero, if the core's input is unsigned.
    zero: int = 0
    #: The bits of one of its samples, and the samples in its input word.
    width: int = 16
    lanes: int = 1
    #: Whether it takes each line of an array alone; and the samples of its frame, if it has one.
    takes_lines: bool = False
    frame: int = 0

    @property
    def parts(self) -> int:
        """The real numbers in one of the core's samples."""
        return 2 if self.takes_complex else 1


@dataclass(frozen=True)
class Lines:
    """An array's shape, and the axis along which time runs. Every other index is one line."""

    shape: tuple[int, ...]
    axis: int

    @property
    def length(self) -> int:
        return self.shape[self.axis]

    @property
    def others(self) -> tuple[int, ...]:
        """The lengths of the other axes."""
        return self.shape[: self.axis] + self.shape[self.axis + 1 :]

    @property
    def count(self) -> int:
        return math.prod(self.others)


class Role(StrEnum):
    SIGNAL = "a signal"
    TIME = "a time"
    INDEX = "an index"
    FLAG = "a flag"


@dataclass(frozen=True)
class Column:
    """What a file says of one of its columns."""

    #: From 1, as a spreadsheet counts them.
    number: int
    name: str = ""
    unit: str = ""
    #: The bits of a word, where the file has words, and whether it states them or only suggests.
    bits: int | None = None
    bits_stated: bool = True
    #: Whether the values are bare words, whose sign is yet to be read.
    bare: bool = False
    #: The variable that it is part of, and its length, where columns may differ in that.
    variable: str = ""
    rows: int | None = None
    #: Whether it is one part of a complex column or of a wide word, whose number it has.
    is_part: bool = False
    #: What it is, where the format says so.
    role: Role | None = None
    #: What to tell the user if it is played.
    notes: tuple[str, ...] = ()

    def parts(self) -> list["Column"]:
        """Return the real and the imaginary part of a complex column."""
        names = (f"{self.name} {part}".strip() for part in ("real", "imag"))
        return [replace(self, name=name, is_part=True) for name in names]

    def __str__(self) -> str:
        return f"{self.number} ({self.name[:40]!r})" if self.name else str(self.number)


@dataclass(frozen=True)
class Body:
    """The rows of some columns. `blocks` starts afresh at each call.

    `real` says which columns are written as real numbers, even if their values are whole.
    """

    frames: int
    blocks: Callable[[], Iterator[Floats]]
    real: Sequence[bool]
    #: What the user should know of how they were read.
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, load: Loader, real: Sequence[bool]) -> "Body":
        """Return the rows of an array. A complex value fills two columns."""
        frames = len(load())

        def blocks() -> Iterator[Floats]:
            for start in range(0, frames, BLOCK):
                rows = load()[start : start + BLOCK]
                with np.errstate(invalid="ignore"):
                    block = np.array(rows, complex if rows.dtype.kind == "c" else float, order="C")
                yield block.view(float).reshape(len(rows), -1)

        return cls(frames, blocks, real)

    @property
    def head(self) -> list[Floats]:
        """The first values of each column."""
        return list(next(self.blocks())[:HEAD].T)

    def part(self, indices: list[int]) -> "Body":
        def blocks() -> Iterator[Floats]:
            return (block[:, indices] for block in self.blocks())

        if indices == list(range(len(self.real))):
            return self
        return replace(self, blocks=blocks, real=[self.real[k] for k in indices])

    def column(self, index: int) -> Iterator[Floats]:
        return (block[:, index] for block in self.blocks())


@dataclass(frozen=True)
class Sheet:
    """The columns of a file, of which any can then be read in full.

    `head` has the first values of each column, and `read` takes indices into `columns`.
    """

    columns: Sequence[Column]
    head: Sequence[Floats]
    read: Callable[[list[int]], Body]
    #: What a column with no telling name may turn out to be, beside a signal.
    roles: frozenset[Role] = frozenset()
    rate: float | None = None
    #: The value that stands for zero, in a format of unsigned codes.
    zero: float = 0
    #: One code, in a format whose values are fractions of full scale.
    code: float | None = None
    notes: tuple[str, ...] = ()
    #: Other files that belong to the recording.
    companions: tuple[Path, ...] = ()
    #: Of an array whose lines lie end to end in the columns.
    lines: Lines | None = None


def of_vectors(path: Path, columns: Sequence[Column], vectors: Sequence[NDArray[Any]]) -> Sheet:
    """Return a sheet of columns that are in memory, and may differ in length."""

    def read(chosen: list[int]) -> Body:
        picked = [vectors[k] for k in chosen]
        if len(set(map(len, picked))) > 1:
            lengths = ", ".join(f"{columns[k].name} {len(vectors[k])}" for k in chosen)
            raise RequestError(
                f"The signals of {path} differ in length: {lengths}. Choose with --column."
            )

        def blocks() -> Iterator[Floats]:
            for start in range(0, len(picked[0]), BLOCK):
                yield np.column_stack([v[start : start + BLOCK] for v in picked]).astype(float)

        return Body(len(picked[0]), blocks, [vector.dtype.kind == "f" for vector in picked])

    return Sheet(columns, [vector[:HEAD].real.astype(float) for vector in vectors], read)


def of_array(path: Path, load: Loader) -> Sheet:
    """Return a sheet with the columns of an array."""
    array = load()
    if not array.size:
        raise RequestError(f"{path} holds no samples.")
    width = array.size // len(array)
    if width > MAX_COLUMNS:
        raise RequestError(f"{path} has {width} columns; the limit is {MAX_COLUMNS}.")
    columns = [Column(k + 1) for k in range(width)]
    if array.dtype.kind == "c":
        columns = [part for column in columns for part in column.parts()]
    body = Body.of(load, [array.dtype.kind in "fc"] * len(columns))
    return Sheet(columns, body.head, body.part)


def spooled(blocks: Iterable[Floats], width: int) -> Loader:
    """Keep rows in a file with no name, so that text is parsed once and memory stays flat."""

    def load() -> Floats:
        values = np.memmap(file, float, "r") if size else np.zeros(0)
        return values.reshape(-1, width)

    try:
        file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(load, file.close)
        for block in blocks:
            file.write(np.ascontiguousarray(block, float).data)
        file.flush()
        size = file.tell()
    except OSError as error:
        raise RequestError(
            f"The samples cannot be kept in the temporary folder: {error.strerror}. Set TMPDIR."
        ) from None
    return load
