"""Recordings that are arrays: with a column for each channel, or as lines that are played alone."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.arrays import Floats
from hilbertgen.design.errors import RequestError
from hilbertgen.design.units import counted
from hilbertgen.formats.recordings import timebase
from hilbertgen.formats.recordings.sheet import (
    BLOCK,
    FOR_IQ,
    MAX_CHANNELS,
    Body,
    Column,
    Lines,
    Loader,
    ReadOptions,
    Role,
    Sheet,
    of_array,
    of_vectors,
)
from hilbertgen.formats.variables import Variables, is_numpys, read_arrays, squeezed
from hilbertgen.system.files import open_npy

MAX_VARIABLES_MIB = 1024
#: Time runs along rows that are this many times as long as the columns.
_LONG_ROWS = 16
_MORE_AXES = "Other shapes are for a core with --records or --frame, which plays a whole array"
#: Lines of under so many samples look like channels, if there are so many for each sample.
_SHORT_LINE = 16
_MANY_LINES = 1024


def npy(path: Path, reading: ReadOptions) -> Sheet:
    """Read a .npy file: as lines if it has several axes and the core takes them, or as a table."""
    if reading.takes_lines and not reading.columns:
        array = open_npy(path)
        if array.ndim > 1:
            return _lines_of(array, str(path), reading, usual_axis=-1)
    # An array has no headings, and a ramp of whole numbers is a fair test signal.
    return replace(matrix(path, lambda: open_npy(path), reading), roles=frozenset({Role.TIME}))


def variables(path: Path, reading: ReadOptions) -> Sheet:
    """Read a file of named arrays: one of them as lines, or else each vector as a column."""
    found = read_arrays(path, "recording", MAX_VARIABLES_MIB)
    of_numpy = is_numpys(path)
    name = _holding_lines(path, found, reading, of_numpy) if reading.takes_lines else None
    if name is None:
        return _of_variables(path, squeezed(found), reading)
    sheet = _lines_of(found[name], f"{name} in {path}", reading, usual_axis=-1 if of_numpy else 0)
    return replace(sheet, rate=_rate_among(squeezed(found)))


def matrix(path: Path, load: Loader, reading: ReadOptions) -> Sheet:
    """Return an array with a channel in each column, or in each row if the rows are very long."""
    array = _checked(load(), str(path), reading)
    rows = len(array)
    columns = array.shape[1] if array.ndim == 2 else 1
    if not in_rows(rows, columns, reading):
        return of_array(path, load)
    notes = (f"Each row of {path} was taken as a column.",) if rows > 1 else ()
    return replace(of_array(path, lambda: load().T), notes=notes)


def in_rows(rows: int, columns: int, reading: ReadOptions) -> bool:
    """Whether time runs along the rows. A few samples of many channels are wide too."""
    is_long = columns >= _LONG_ROWS * rows or columns > MAX_CHANNELS
    return rows < columns and (rows == 1 or (is_long and columns != reading.channels))


def _of_variables(path: Path, found: Variables, reading: ReadOptions) -> Sheet:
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
    return replace(sheet, read=read, roles=roles, rate=_rate_among(found))


def _rate_among(found: Variables) -> float | None:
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


def _check_numbers(array: NDArray[Any], label: str, reading: ReadOptions) -> None:
    """Refuse an array whose type the core does not take."""
    is_unwanted_complex = array.dtype.kind == "c" and not reading.takes_complex
    if array.dtype.kind not in "iufc" or is_unwanted_complex:
        kind = "complex or real" if reading.takes_complex else "real"
        hint = f", and {FOR_IQ}" if is_unwanted_complex else ""
        raise RequestError(
            f"{label} holds {array.dtype} of shape {array.shape}; a recording is {kind}{hint}."
        )


def _checked(array: NDArray[Any], label: str, reading: ReadOptions) -> NDArray[Any]:
    _check_numbers(array, label, reading)
    if array.ndim not in (1, 2):
        raise RequestError(
            f"{label} has the shape {array.shape}; a recording has a column for each channel. "
            f"{_MORE_AXES}."
        )
    return array


def _holding_lines(
    path: Path, found: Variables, reading: ReadOptions, of_numpy: bool
) -> str | None:
    """Return the name of the array whose lines are played, or None if vectors are."""
    arrays = {name: array for name, array in found.items() if array.size > 1}
    if reading.columns:
        wanted = ",".join(reading.columns)
        exact = [name for name in arrays if name == wanted]
        named = exact or [name for name in arrays if name.lower() == wanted.lower()]
        arrays = {name: arrays[name] for name in named}
    matrices = [name for name, array in arrays.items() if array.squeeze().ndim > 1]
    if not matrices:
        # MATLAB gives every vector two axes, so there they count only if --axis names one.
        axes_count = of_numpy or reading.axis is not None
        with_axes = [name for name, array in arrays.items() if array.ndim > 1]
        return with_axes[0] if axes_count and len(arrays) == len(with_axes) == 1 else None
    largest = max(arrays, key=lambda name: arrays[name].size)
    if matrices != [largest]:
        listed = ", ".join(dict.fromkeys([largest, *matrices]))
        raise RequestError(
            f"{path} has several variables that could be the signal. Give --column, one of "
            f"{listed}."
        )
    return largest


def _lines_of(array: NDArray[Any], label: str, reading: ReadOptions, usual_axis: int) -> Sheet:
    """Return a sheet with the lines of an array end to end. Each block has whole lines."""
    _check_numbers(array, label, reading)
    if not array.size:
        raise RequestError(f"{label} holds no samples.")
    parts = _parts_of(array, label, reading)
    shape = parts[0].shape
    lines = Lines(shape, _time_axis(shape, label, reading, usual_axis))
    # With a first axis of its own, even a lone line has an index.
    by_line = [np.moveaxis(part, lines.axis, -1)[np.newaxis] for part in parts]
    channels = reading.channels // reading.parts
    in_a_block = max(BLOCK // (lines.length * channels), 1) * channels

    def blocks() -> Iterator[Floats]:
        for start in range(0, lines.count, in_a_block):
            numbers = np.arange(start, min(start + in_a_block, lines.count))
            indices = np.unravel_index(numbers, by_line[0].shape[:-1])
            with np.errstate(invalid="ignore"):
                block = np.stack([part[indices].ravel() for part in by_line], axis=1, dtype=float)
            yield block

    body = Body(parts[0].size, blocks, [array.dtype.kind in "fc"] * len(parts))
    notes = []
    if reading.axis is None and len(shape) > 1:
        notes.append(
            f"{label} has the shape {shape}, and time was taken to run along axis {lines.axis}; "
            "--axis chooses."
        )
    columns = Column(1).parts() if reading.takes_complex else [Column(1)]
    head = [np.zeros(0)] * len(parts)
    return Sheet(columns, head, body.part, notes=tuple(notes), lines=lines)


def _parts_of(array: NDArray[Any], label: str, reading: ReadOptions) -> list[NDArray[Any]]:
    """Return an array, or its I and its Q for a core that takes those."""
    if not reading.takes_complex:
        return [array]
    if array.dtype.kind == "c":
        return [array.real, array.imag]
    if array.shape[-1] != 2:
        raise RequestError(
            f"{label} is real, of shape {array.shape}, and the core takes I and Q. Give a complex "
            "array, or one whose last axis has those two."
        )
    return [array[..., 0], array[..., 1]]


def _time_axis(shape: tuple[int, ...], label: str, reading: ReadOptions, usual: int) -> int:
    """Return the axis of `--axis`, or else the only one as long as a frame, or else a usual one."""
    count = len(shape)
    if reading.axis is not None:
        if not -count <= reading.axis < count:
            choice = f"one from 0 to {count - 1}" if count > 1 else "0"
            raise RequestError(
                f"--axis is {reading.axis}, and the samples of {label} have the shape {shape}. "
                f"Axes count from 0, so give {choice}."
            )
        return reading.axis % count
    if shape.count(reading.frame) == 1:
        return shape.index(reading.frame)
    lines = Lines(shape, usual % count)
    if lines.length < _SHORT_LINE and max(shape) >= _MANY_LINES * lines.length:
        raise RequestError(
            f"{label} has the shape {shape}, so its usual axis gives lines of only "
            f"{counted(lines.length, 'sample')}. Give --axis {shape.index(max(shape))} if time "
            f"runs along the longest, or else --axis {lines.axis}."
        )
    return lines.axis
