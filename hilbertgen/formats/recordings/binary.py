"""Recordings that are not text: audio, arrays, raw samples and SigMF."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design import checks
from hilbertgen.design.arrays import Floats
from hilbertgen.design.errors import RequestError
from hilbertgen.formats.recordings import timebase
from hilbertgen.formats.recordings.sheet import (
    BLOCK,
    HEAD,
    MAX_CHANNELS,
    MAX_COLUMNS,
    Body,
    Column,
    ReadOptions,
    Role,
    Sheet,
    of_vectors,
)
from hilbertgen.formats.variables import Variables
from hilbertgen.system.files import check_size, open_npy, read_bytes

MAX_MIB = 16_384
MAX_VARIABLES_MIB = 1024
RAW_TYPES = {
    "s8": "i1",
    "u8": "u1",
    "s16": "<i2",
    "u16": "<u2",
    "s32": "<i4",
    "f32": "<f4",
    "f64": "<f8",
}
#: The suffixes that software radios give to raw I and Q, with the type of each part.
COMPLEX_TYPES = {f"c{name}": name for name in RAW_TYPES} | {"cfile": "f32"}
_MAX_META_MIB = 16
#: Real or complex; the kind and bits of a part; and the byte order, which one byte may leave out.
_SIGMF_TYPE = re.compile(
    r"(?P<field>[rc])(?P<part>[iu](?:8|16|32)|f32|f64)(?:_(?P<order>[lb])e|(?<=8))"
)
#: Time runs along rows that are this many times as long as the columns.
_LONG_ROWS = 16
_COMPRESSED = ("FLAC", "MP3", "OGG")
_COMPLEX = "complex samples are for a core that is generated with --input iq"
_MORE_AXES = "Other shapes are for a core with --records or --frame, which plays a whole array"


def is_audio(path: Path) -> bool:
    """Whether soundfile knows a file by a signature that raw samples would not have by chance."""
    import soundfile

    with path.open("rb") as file:
        if file.read(1) == b"\xff":
            return False
    with suppress(soundfile.LibsndfileError, TypeError):
        return soundfile.info(path).format not in ("HTK", "MPC2K", "RAW")
    return False


def audio(path: Path, reading: ReadOptions) -> Sheet:
    import soundfile

    @contextmanager
    def opened() -> Iterator[Any]:
        try:
            with soundfile.SoundFile(path) as file:
                # Else soundfile seeks after each block, and that restarts an MP3's decoder.
                file.seekable = lambda: False
                yield file
        except soundfile.LibsndfileError as error:
            raise RequestError(f"{path} cannot be read as audio: {error.error_string}") from None

    def blocks() -> Iterator[Floats]:
        with opened() as file:
            while True:
                block = file.read(BLOCK, always_2d=True)
                if not len(block):
                    return
                yield block

    def read(chosen: list[int]) -> Body:
        return Body(frames, blocks, [True] * info.channels).part(chosen)

    with opened():
        info = soundfile.info(path)
    # A compressed file only estimates its length, or states it before it is cut short.
    frames = sum(map(len, blocks())) if info.format in _COMPRESSED else info.frames
    notes = []
    if re.search(r"data : \d+ \(should be \d+\)", info.extra_info):
        notes.append(f"{path} is shorter than its header says; what is there was used.")
    names = ["left", "right"] if info.channels == 2 else [""] * info.channels
    columns = [Column(k, name) for k, name in enumerate(names, 1)]
    bits = re.fullmatch(r"PCM_[SU]?(\d+)", info.subtype)
    code = 2.0 ** (1 - int(bits[1])) if bits else 1.0
    head = [np.zeros(0)] * info.channels
    return Sheet(columns, head, read, rate=info.samplerate, code=code, notes=tuple(notes))


def npy(path: Path, reading: ReadOptions) -> Sheet:
    # An array has no headings, and a ramp of whole numbers is a fair test signal.
    return replace(matrix(path, lambda: open_npy(path), reading), roles=frozenset({Role.TIME}))


def matrix(path: Path, load: Callable[[], NDArray[Any]], reading: ReadOptions) -> Sheet:
    """Return an array with a channel in each column, or in each row if the rows are very long."""
    array = _checked(load(), str(path), reading)
    rows = len(array)
    columns = array.shape[1] if array.ndim == 2 else 1
    if not in_rows(rows, columns, reading):
        return _columns_of(path, load)
    notes = (f"Each row of {path} was taken as a column.",) if rows > 1 else ()
    return replace(_columns_of(path, lambda: load().T), notes=notes)


def in_rows(rows: int, columns: int, reading: ReadOptions) -> bool:
    """Whether time runs along the rows. A few samples of many channels are wide too."""
    is_long = columns >= _LONG_ROWS * rows or columns > MAX_CHANNELS
    return rows < columns and (rows == 1 or (is_long and columns != reading.channels))


def of_variables(path: Path, found: Variables, reading: ReadOptions) -> Sheet:
    """Return a file's named arrays. Each vector is a column, and a scalar may give the rate."""
    columns: list[Column] = []
    vectors: list[NDArray[Any]] = []
    number = 0
    for name, array in found.items():
        for label, vector in _vectors_in(name, array).items():
            number += 1
            column = Column(number, label, variable=name, rows=len(vector))
            if vector.dtype.kind == "c" and reading.takes_complex:
                columns += column.parts()
                vectors += [vector.real, vector.imag]
            else:
                columns.append(column)
                vectors.append(vector)
    if not columns:
        raise RequestError(
            f"{path} holds no vector, and no matrix of up to {MAX_CHANNELS} channels. {_MORE_AXES}."
        )
    sheet = of_vectors(path, columns, vectors)

    def read(chosen: list[int]) -> Body:
        for k in chosen:
            _checked(vectors[k], f"{columns[k].name} in {path}", reading)
        return sheet.read(chosen)

    roles = frozenset({Role.TIME, Role.INDEX})
    return replace(sheet, read=read, roles=roles, rate=rate_among(found))


def rate_among(found: Variables) -> float | None:
    """Return the rate that a scalar such as `Fs` or `dt` gives."""
    settings = [f"{name} = {value}" for name, value in found.items() if not value.ndim]
    return timebase.stated_rate(settings)


def _vectors_in(name: str, array: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """Return a vector, or the channels of a matrix, by name. Time runs along the longer side."""
    if array.ndim == 1:
        return {name: array}
    if array.ndim != 2 or min(array.shape) > MAX_CHANNELS:
        return {}
    rows, columns = array.shape
    channels = array if columns > rows else array.T
    return {f"{name}[{k}]": vector for k, vector in enumerate(channels, 1)}


def raw(path: Path, reading: ReadOptions) -> Sheet:
    """Read samples with no header, low byte first, with the core's channels in turn."""
    kind = reading.format or path.suffix[1:].lower()
    if kind in COMPLEX_TYPES and not reading.takes_complex:
        raise RequestError(f"By its name {path} holds I and Q, and {_COMPLEX}.")
    kind = COMPLEX_TYPES.get(kind, kind)
    sheet = _samples(path, np.dtype(RAW_TYPES[kind]), reading.channels, skip=0, trailing=0)
    order = "" if kind.endswith("8") else ", low byte first"
    layout = ""
    if reading.takes_complex:
        layout = ", I and Q in turn"
    elif reading.channels > 1:
        layout = f", {reading.channels} channels in turn"
    return replace(sheet, notes=(f"{path} was read as raw {kind} samples{order}{layout}.",))


def sigmf(path: Path, reading: ReadOptions) -> Sheet:
    """Read a SigMF recording, given either file of the pair."""
    if path.suffix.lower() == ".sigmf":
        raise RequestError(
            f"{path} is a SigMF archive. Unpack it with tar, and give its -meta file."
        )
    meta = path if path.suffix.lower() == ".sigmf-meta" else path.with_suffix(".sigmf-meta")
    text = read_bytes(meta, "SigMF metadata", _MAX_META_MIB)
    try:
        document = json.loads(text)
        fields = document["global"]
        captures = document.get("captures", [])
        datatype = str(fields["core:datatype"])
        rate = fields.get("core:sample_rate")
        headers = [capture.get("core:header_bytes", 0) for capture in captures] or [0]
        channels = fields.get("core:num_channels", 1)
        trailing = fields.get("core:trailing_bytes", 0)
        name = Path(fields.get("core:dataset", meta.with_suffix(".sigmf-data").name)).name
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise RequestError(f"{meta} is not SigMF metadata: {error!r}.") from None
    parts = _SIGMF_TYPE.fullmatch(datatype)
    if not parts:
        raise RequestError(f"{meta} has the datatype {datatype[:20]!r}: SigMF has no such type.")
    is_complex = parts["field"] == "c"
    if is_complex and not reading.takes_complex:
        raise RequestError(
            f"{meta} has the datatype {datatype!r}: it is complex already. Give real samples; "
            f"{_COMPLEX}."
        )
    if any(headers[1:]):
        raise RequestError(f"{meta} has headers between its captures. Keep only one capture.")
    data = meta.with_name(name)
    check_size(data, "SigMF dataset", MAX_MIB)
    channels = checks.whole(f"core:num_channels in {meta}", channels, 1, MAX_CHANNELS)
    skip = checks.whole(f"core:header_bytes in {meta}", headers[0], 0, MAX_MIB << 20)
    trailing = checks.whole(f"core:trailing_bytes in {meta}", trailing, 0, MAX_MIB << 20)
    dtype = _sigmf_dtype(parts["part"], parts["order"])
    sheet = _samples(data, dtype, 2 * channels if is_complex else channels, skip, trailing)
    if is_complex:
        columns = []
        for number, column in enumerate(sheet.columns[::2], 1):
            columns += replace(column, number=number).parts()
        sheet = replace(sheet, columns=columns)
    rate = None if rate is None else checks.positive(f"core:sample_rate in {meta}", rate)
    notes = (f"The {len(headers)} captures of {meta} were played as one.",) if headers[1:] else ()
    return replace(sheet, rate=rate, notes=notes, companions=(meta, data))


def _sigmf_dtype(part: str, order: str | None) -> np.dtype[Any]:
    """Return the type that SigMF writes as, for instance, "i16" in the order "l"."""
    kind = part[0]
    size = int(part[1:]) // 8
    endianness = ">" if order == "b" else "<"
    return np.dtype(f"{endianness}{kind}{size}")


def _samples(path: Path, dtype: np.dtype[Any], channels: int, skip: int, trailing: int) -> Sheet:
    """Return the samples of a file, without so many bytes at its start and at its end."""
    size = path.stat().st_size - skip - trailing
    frames, left = divmod(size, dtype.itemsize * channels)
    if size <= 0:
        raise RequestError(f"{path} holds no samples.")
    if left:
        raise RequestError(
            f"{path} has {size} bytes of samples, which is no multiple of the "
            f"{dtype.itemsize * channels} that each takes. Check its type, and that it is whole."
        )
    sheet = _columns_of(path, lambda: np.memmap(path, dtype, "r", skip, (frames, channels)))
    if dtype.kind == "f":
        return sheet
    bits = 8 * dtype.itemsize
    columns = [replace(column, bits=bits) for column in sheet.columns]
    zero = 1 << (bits - 1) if dtype.kind == "u" else 0
    return replace(sheet, columns=columns, zero=zero)


def check_numbers(array: NDArray[Any], label: str, reading: ReadOptions) -> None:
    """Refuse an array whose type the core does not take."""
    is_unwanted_complex = array.dtype.kind == "c" and not reading.takes_complex
    if array.dtype.kind not in "iufc" or is_unwanted_complex:
        kind = "complex or real" if reading.takes_complex else "real"
        hint = f", and {_COMPLEX}" if is_unwanted_complex else ""
        raise RequestError(
            f"{label} holds {array.dtype} of shape {array.shape}; a recording is {kind}{hint}."
        )


def _checked(array: NDArray[Any], label: str, reading: ReadOptions) -> NDArray[Any]:
    check_numbers(array, label, reading)
    if array.ndim not in (1, 2):
        raise RequestError(
            f"{label} has the shape {array.shape}; a recording has a column for each channel. "
            f"{_MORE_AXES}."
        )
    return array


def _columns_of(path: Path, load: Callable[[], NDArray[Any]]) -> Sheet:
    array = load()
    if not array.size:
        raise RequestError(f"{path} holds no samples.")
    frames = len(array)
    width = array.size // len(array)
    real = array.dtype.kind in "fc"
    if width > MAX_COLUMNS:
        raise RequestError(f"{path} has {width} columns; the limit is {MAX_COLUMNS}.")
    columns = [Column(k + 1) for k in range(width)]
    is_complex = array.dtype.kind == "c"
    if is_complex:
        columns = [part for column in columns for part in column.parts()]

    def rows(start: int, count: int) -> Floats:
        # Mapping the file anew for each block lets go of the pages already read.
        with np.errstate(invalid="ignore"):
            block = np.array(
                load()[start : start + count], complex if is_complex else float, order="C"
            )
        return block.view(float).reshape(-1, len(columns))

    def read(chosen: list[int]) -> Body:
        def blocks() -> Iterator[Floats]:
            for start in range(0, frames, BLOCK):
                yield rows(start, BLOCK)[:, chosen]

        return Body(frames, blocks, [real] * len(chosen))

    return Sheet(columns, list(rows(0, HEAD).T), read)
