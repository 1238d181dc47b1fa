"""What a logic analyser on an FPGA exports: Vivado's ILA, ChipScope, SignalTap and Gowin's.

One rule serves all: play the bus, in its radix, on the rows where it is known and valid.
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.arrays import Floats
from hilbertgen.design.errors import RequestError
from hilbertgen.design.ports import padded
from hilbertgen.formats.memory import MOST_BITS
from hilbertgen.formats.recordings.probes import Probe, Value, probes_of
from hilbertgen.formats.recordings.sheet import Body, Column, ReadOptions, Role, Sheet, of_vectors

_VALID = {"valid", "tvalid", "vld", "dv", "dval", "stb", "strobe"}
_READY = {"ready", "tready", "rdy"}
_ENABLE = {"en", "ena", "enable", "ce", "clken"}
_SIDEBAND = {"tkeep", "tstrb", "tuser", "tid", "tdest"}
#: Converters pad narrower samples to this.
_USUAL_BITS = 16


@dataclass(frozen=True)
class _Packing:
    """A word holds so many fields, the earliest lowest, which go to so many columns in turn."""

    fields: int = 1
    columns: int = 1


def capture(path: Path, reading: ReadOptions) -> Sheet:
    """Return a column for each probe, or for each channel that is packed in one."""
    probes = probes_of(path)
    columns: list[Column] = []
    vectors: list[Floats] = []
    faults: dict[int, str] = {}
    for probe in probes:
        column = Column(
            probe.number,
            probe.name,
            bits=probe.bits,
            bits_stated=probe.bits_stated,
            bare=probe.radix != 10,
            role=_role(probe),
        )
        is_bus = column.role is None
        flags = _handshake(probe, probes) if is_bus else []
        packing = _packing(probe.bits or 0, reading) if is_bus else _Packing()
        words = _valid_words(probe, flags)
        fault = _fault(path, probe, flags, words, packing, reading)
        if fault:
            faults[len(columns)] = fault
            words = []
        notes = tuple(_notes(column, probe, flags, len(words), packing, reading))
        for part, vector in _unpacked(replace(column, notes=notes), words, packing):
            columns.append(replace(part, rows=len(vector)))
            vectors.append(vector)
    sheet = of_vectors(path, columns, vectors)

    def read(chosen: list[int]) -> Body:
        for k in chosen:
            if k in faults:
                raise RequestError(faults[k])
        return sheet.read(chosen)

    return replace(sheet, read=read, roles=frozenset({Role.INDEX, Role.FLAG}))


def _role(probe: Probe) -> Role | None:
    """Return what a probe is, unless it is a bus that may be a signal."""
    if probe.counts_rows:
        return Role.INDEX
    return Role.FLAG if probe.bits == 1 or probe.words & _SIDEBAND else None


def _handshake(bus: Probe, probes: list[Probe]) -> list[Probe]:
    """Return the flags that must all be asserted for a row to hold a sample of a bus."""
    buses = [probe for probe in probes if not _role(probe)]

    def kinship(flag: Probe, other: Probe) -> int:
        return len(flag.words & other.words)

    def nearest(names: set[str]) -> list[Probe]:
        """Return those flags with one of some names that are more like this bus than any."""
        named = [probe for probe in probes if probe.bits == 1 and probe.words & names]
        own = [
            flag
            for flag in named
            if kinship(flag, bus) == max(kinship(flag, other) for other in buses)
        ]
        rank = {flag.name: (-kinship(flag, bus), len(flag.words - bus.words)) for flag in own}
        return [flag for flag in own if rank[flag.name] == min(rank.values())]

    valid = nearest(_VALID)
    if valid:
        stems = [flag.words - _VALID for flag in valid]
        ready = [flag for flag in nearest(_READY) if flag.words - _READY in stems]
        return valid + ready
    # An enable may be of anything. It paces a bus that changes no more often than it is high.
    changes = sum(one != other for one, other in itertools.pairwise(bus.values))
    for flag in nearest(_ENABLE):
        if 0 < changes <= _asserted(flag).sum() + 1:
            return [flag]
    return []


def _valid_words(probe: Probe, flags: list[Probe]) -> list[Value]:
    """Return a probe's values on the rows where it is known, and all of some flags are asserted."""
    is_valid = np.ones(len(probe.values), bool)
    for flag in flags:
        is_valid &= _asserted(flag)
    return [word for word in itertools.compress(probe.values, is_valid) if word is not None]


def _asserted(flag: Probe) -> NDArray[np.bool_]:
    """Return the rows on which a flag is asserted. A name that ends in _n is active low."""
    level = 0 if re.search(r"_n(\[0.*)?$", flag.name, re.IGNORECASE) else 1
    # In a signed radix, a bit that is set reads as -1.
    return np.array([value is not None and abs(value) == level for value in flag.values], bool)


def _packing(bits: int, reading: ReadOptions) -> _Packing:
    """Return how a bus holds the core's input word, or the I or the Q of that, if it is as wide."""
    narrowest = min(reading.width, _USUAL_BITS)
    next_power_of_two = 1 << (reading.width - 1).bit_length()
    widest = max(_USUAL_BITS, next_power_of_two)
    whole_word = _Packing(fields=reading.lanes * reading.parts, columns=reading.channels)
    one_part = _Packing(fields=reading.lanes, columns=1)
    for packing in whole_word, one_part:
        is_even = bits % packing.fields == 0 and packing.fields % packing.columns == 0
        if is_even and narrowest <= bits // packing.fields <= widest:
            return packing
    return _Packing()


def _fault(
    path: Path,
    probe: Probe,
    flags: list[Probe],
    words: list[Value],
    packing: _Packing,
    reading: ReadOptions,
) -> str | None:
    """Return why a probe cannot be played, which matters only if it is chosen."""
    label = f"Column {Column(probe.number, probe.name)} of {path}"
    bits = probe.bits or 0
    valids = {_asserted(flag).tobytes(): flag.name for flag in flags if flag.words & _VALID}
    if probe.fault:
        return probe.fault
    if len(valids) > 1:
        return f"{label} could be valid with {' or with '.join(valids.values())}. Keep one of them."
    if not words:
        return f"{label} is never known{_where(flags)}."
    if bits > MOST_BITS and packing.fields == 1:
        sizes = (max(_USUAL_BITS, padded(reading.width)), reading.width, _USUAL_BITS)
        size = next((size for size in sizes if bits % size == 0), None)
        if size:
            return (
                f"{label} has {bits} bits, as for {bits // size} samples of {size}, and this core "
                f"takes {reading.lanes} a clock. Play it through a core generated with "
                f"--samples-per-clock {bits // size}, or save a sample to a row."
            )
    if packing.fields == 1 and (bits > MOST_BITS or max(map(abs, words)) >= 1 << MOST_BITS):
        return f"{label} has words of over {MOST_BITS} bits. Save a sample to a row."
    return None


def _where(flags: list[Probe]) -> str:
    names = " and ".join(flag.name for flag in flags)
    return f" with {names} asserted" if flags else ""


def _notes(
    column: Column,
    probe: Probe,
    flags: list[Probe],
    rows: int,
    packing: _Packing,
    reading: ReadOptions,
) -> Iterator[str]:
    if rows < len(probe.values):
        yield (
            f"Column {column} was played on the {rows} rows of {len(probe.values)} where it is "
            f"known{_where(flags)}."
        )
    if packing.fields > 1:
        yield f"Each word of column {column} was read as {packing.fields} values, the first lowest."
    elif (probe.bits or 0) >= 2 * max(reading.width, _USUAL_BITS):
        yield (
            f"Each word of column {column} was taken as one sample of {probe.bits} bits. A core "
            "with --samples-per-clock takes several from a word."
        )


def _unpacked(
    column: Column, words: list[Value], packing: _Packing
) -> Iterator[tuple[Column, Floats]]:
    """Yield each column that some words hold, with its values."""
    if packing.fields == 1:
        yield column, np.array(words)
        return
    size = (column.bits or 0) // packing.fields
    mask = (1 << size) - 1
    fields = [(int(word) >> (k * size)) & mask for word in words for k in range(packing.fields)]
    part = replace(column, bits=size, bits_stated=True, bare=True, is_part=True)
    for k in range(packing.columns):
        yield part, np.array(fields[k :: packing.columns])
        # The notes are about the whole word, and are given once.
        part = replace(part, notes=())
