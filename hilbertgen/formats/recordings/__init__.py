"""Reading recordings block by block, so that their length does not matter.

A reader from `_FORMATS` gives a sheet of columns. What follows is the same for every format: the
columns are classed, the signals chosen, the times checked, and the levels measured.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hilbertgen.design import checks
from hilbertgen.design.arrays import Floats
from hilbertgen.design.errors import RequestError
from hilbertgen.formats.recordings import binary, written
from hilbertgen.formats.recordings.captures import capture
from hilbertgen.formats.recordings.columns import (
    is_decibels,
    is_guess,
    is_measured,
    keeps_to,
    roles_of,
    seconds_in,
    select,
)
from hilbertgen.formats.recordings.levels import Levels
from hilbertgen.formats.recordings.probes import is_capture
from hilbertgen.formats.recordings.sheet import MAX_CHANNELS, Body, Column, Reading, Role, Sheet
from hilbertgen.formats.recordings.signs import word_spans
from hilbertgen.formats.recordings.timebase import Steps
from hilbertgen.formats.table import NoNumbers
from hilbertgen.formats.text import NotText
from hilbertgen.formats.variables import holds_variables
from hilbertgen.system.files import check_size

__all__ = ["RAW_FORMATS", "Reading", "Recording", "open_recording"]

RAW_FORMATS = (*binary.RAW_TYPES, "hex")
_AUDIO = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"FORM", b"OggS", b"caff", b"ID3")
#: Formats with no sure signature.
_AUDIO_SUFFIXES = ("wav", "mp1", "mp2", "mp3", "htk", "mpc", "mpc2k", "sd2")
#: With no unit, a longer step than this is as likely in milliseconds as in seconds.
_LONGEST_STEP_IN_SECONDS = {"named": 0.5, "unnamed": 0.005}


@dataclass(frozen=True)
class _Format:
    """A format is told by its signature, or failing all of those by its suffix."""

    name: str
    read: Callable[[Path, Reading], Sheet]
    suffixes: tuple[str, ...] = ()
    signed: Callable[[Path, bytes], bool] = lambda _path, _start: False


def _starts_as_audio(_path: Path, start: bytes) -> bool:
    """A heading such as FORMAT starts so too, but text has no zero byte."""
    return start.startswith(_AUDIO) and b"\0" in start


_FORMATS = (
    _Format("audio", binary.audio, _AUDIO_SUFFIXES, _starts_as_audio),
    _Format("NumPy", binary.npy, (), lambda _, start: start.startswith(b"\x93NUMPY")),
    _Format("MATLAB or NumPy", binary.variables, (), holds_variables),
    _Format("SigMF", binary.sigmf, ("sigmf-meta", "sigmf-data", "sigmf")),
    _Format("raw", binary.raw, (*binary.RAW_TYPES, *binary.COMPLEX_TYPES)),
    _Format("hex", written.words, ("hex", "mem")),
)


@dataclass(frozen=True)
class Recording:
    """`blocks` starts afresh at each call, and gives a row for each frame.

    Values are `fractions` of full scale, or else as `levels` has them, once any `offset` is taken
    off. `rate` is in Hz, if known.
    """

    frames: int
    channels: int
    rate: float | None
    fractions: bool
    blocks: Callable[[], Iterator[Floats]]
    notes: tuple[str, ...] = ()
    levels: Levels | None = None
    offset: float | None = None
    #: Every file that it was read from.
    files: tuple[Path, ...] = ()


def open_recording(path: Path, reading: Reading | None = None) -> Recording:
    reading = reading or Reading()
    sheet = _sheet(path, reading)
    roles, chosen, clock, body = _read(path, sheet, reading)
    notes = [*sheet.notes, *_choice(sheet, roles, chosen)]

    rate = sheet.rate
    if clock is not None and body.frames > 1:
        rate = _timed(path, sheet.columns[clock], roles[clock], body, rate, reading, notes)
    if reading.rate and rate and not math.isclose(reading.rate, rate, rel_tol=1e-3):
        notes.append(f"--rate takes the place of the {rate:.9g} Hz that {path} gives.")

    columns = [sheet.columns[k] for k in chosen]
    offset = reading.offset
    spans: Floats = np.zeros(len(chosen))
    if (
        offset is None
        and sheet.code is None
        and not sheet.zero
        and _are_codes(body, chosen, reading)
    ):
        offset = reading.zero
        notes.append(f"The values were taken as the core's own codes, with zero at {offset}.")
    if offset is None:
        spans = word_spans(columns, [sheet.head[k] for k in chosen], body, notes)
    if offset is None and (offset := sheet.zero or None):
        notes.append(f"The samples have no sign, so {offset} was taken off; --offset sets another.")

    def blocks() -> Iterator[Floats]:
        for block in body.blocks():
            signals = block[:, : len(chosen)]
            yield signals - spans * (2 * signals >= spans) if spans.any() else signals

    levels = None
    if sheet.code is None:
        is_timed = clock is not None and roles[clock] is Role.TIME
        measured = is_timed or any(map(is_measured, columns))
        real = any(body.real[: len(chosen)])
        words = any(column.bits for column in columns)
        levels = Levels.of(blocks(), real, measured, words)
    elif offset is not None:
        offset *= sheet.code
    return Recording(
        frames=body.frames,
        channels=len(chosen),
        rate=reading.rate or rate,
        fractions=levels.fractions if levels else True,
        blocks=blocks,
        notes=tuple(notes),
        levels=levels,
        offset=offset,
        files=(path, *sheet.companions),
    )


def _are_codes(body: Body, chosen: list[int], reading: Reading) -> bool:
    """Whether the core's input is unsigned, and could take the values as they stand."""
    if not reading.zero:
        return False
    signals = body.part(list(range(len(chosen))))
    levels = Levels.of(signals.blocks(), any(signals.real), False, False)
    return (
        levels.whole
        and not levels.fractions
        and 0 <= levels.least <= levels.most < 2 * reading.zero
    )


def _read(
    path: Path, sheet: Sheet, reading: Reading
) -> tuple[list[Role], list[int], int | None, Body]:
    """Return each column's role, the signals, the clock, and the rows of those last two."""
    roles = roles_of(sheet)
    chosen = select(path, sheet, roles, reading.columns)
    others = _beside(sheet, chosen)
    clock = _clock(sheet, roles, others)
    guesses = [k for k in others if roles[k] is not Role.SIGNAL and is_guess(sheet, k)]
    read = [*chosen, *(k for k in others if k == clock or (k in guesses and not reading.columns))]
    body = sheet.read(read)
    if not body.frames:
        raise RequestError(f"{path} holds no samples.")
    for k in set(guesses) & set(read):
        if not keeps_to(roles[k], body.column(read.index(k))):
            roles[k] = Role.SIGNAL

    chosen = select(path, sheet, roles, reading.columns)
    if len(chosen) > (most := MAX_CHANNELS << reading.takes_complex):
        raise RequestError(
            f"{path} has {len(chosen)} channels; the limit is {most}. Give --column."
        )
    levels = [sheet.columns[k] for k in chosen if is_decibels(sheet.columns[k])]
    if levels and not reading.columns:
        raise RequestError(
            f"Column {levels[0]} of {path} is in dB, so its signs are lost. Export it on a linear "
            "scale, or say with --column what to play."
        )
    names = [sheet.columns[k].name.lower() for k in chosen]
    if reading.takes_complex and not reading.columns and names in (["q", "i"], ["imag", "real"]):
        chosen.reverse()
    clock = _clock(sheet, roles, [k for k in read if k not in chosen])
    wanted = chosen if clock is None else [*chosen, clock]
    return roles, chosen, clock, body if wanted == read else body.part([*map(read.index, wanted)])


def _sheet(path: Path, reading: Reading) -> Sheet:
    start = check_size(path, "recording", binary.MAX_MIB)
    signed = next((each for each in _FORMATS if each.signed(path, start)), None)
    if reading.format is not None:
        checks.one_of("--format", reading.format, RAW_FORMATS)
        if signed:
            raise RequestError(f"{path} is a {signed.name} file, not raw. Leave out --format.")
    suffix = reading.format or path.suffix[1:].lower()
    found = signed or next((each for each in _FORMATS if suffix in each.suffixes), None)
    try:
        if found:
            return found.read(path, reading)
        return (capture if is_capture(path) else written.table)(path, reading)
    except (NotText, NoNumbers) as error:
        if not found and binary.is_audio(path):
            return binary.audio(path, reading)
        raise RequestError(
            f"{error} If it holds raw samples, give --format, one of {', '.join(RAW_FORMATS)}."
        ) from None


def _beside(sheet: Sheet, chosen: list[int]) -> list[int]:
    """Return the other columns that are as long as those chosen."""
    rows = sheet.columns[chosen[0]].rows
    return [k for k, column in enumerate(sheet.columns) if k not in chosen and column.rows == rows]


def _clock(sheet: Sheet, roles: list[Role], others: list[int]) -> int | None:
    """Return the column that says when the samples were taken: a time, or else an index."""
    times = sorted(
        (k for k in others if roles[k] is Role.TIME), key=lambda k: not seconds_in(sheet.columns[k])
    )
    return next(iter(times + [k for k in others if roles[k] is Role.INDEX]), None)


def _choice(sheet: Sheet, roles: list[Role], chosen: list[int]) -> Iterator[str]:
    for k, (column, role) in enumerate(zip(sheet.columns, roles, strict=True)):
        yield from column.notes if k in chosen else ()
        if role is not Role.SIGNAL and k in chosen:
            yield f"Column {column} looks like {role}, and was played as asked."
        elif role is not Role.SIGNAL:
            yield f"Column {column} is {role}, and was left out; --column chooses."


def _timed(
    path: Path,
    column: Column,
    role: Role,
    body: Body,
    stated: float | None,
    reading: Reading,
    notes: list[str],
) -> float | None:
    """Return the rate, having checked that the last column of `body` steps evenly."""
    steps = Steps.of(lambda: body.column(-1), body.frames)
    if role is Role.INDEX:
        if steps.longest > 1.5 * max(steps.shortest, 1):
            notes.append(f"Column {column} steps {steps.describe(None)}, so rows may be missing.")
        return stated
    unit = seconds_in(column)
    guessed = steps.mean < _LONGEST_STEP_IN_SECONDS["named" if column.name else "unnamed"]
    if not steps.even:
        uneven = f"The time steps of {path} are uneven, {steps.describe(unit or guessed or None)}"
        if not reading.rate:
            raise RequestError(
                f"{uneven}, in column {column}. Resample it to even steps; or if the samples are "
                "even and only the times are off, give --rate."
            )
        notes.append(f"{uneven}; the rows were played as even, at --rate.")
        return None
    if unit is None:
        if stated or reading.rate:
            return stated
        if not guessed:
            notes.append(f"Column {column} has no unit, so it gives no rate; --rate does.")
            return None
        notes.append(f"Column {column} has no unit, and was taken as seconds; --rate overrides it.")
    rate = steps.rate(unit or 1)
    if stated and not math.isclose(stated, rate, rel_tol=max(1e-3, steps.doubt / steps.mean)):
        notes.append(f"The settings in {path} say {stated:.9g} Hz; its times were believed.")
        return rate
    return stated or rate
