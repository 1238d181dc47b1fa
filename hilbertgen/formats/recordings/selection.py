"""Choosing which columns of a sheet to play, and which tells the time, and reading those."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from hilbertgen.design.errors import RequestError
from hilbertgen.formats.recordings.columns import (
    is_decibels,
    is_guess,
    keeps_to,
    roles_of,
    seconds_in,
    select,
)
from hilbertgen.formats.recordings.sheet import MAX_CHANNELS, Body, ReadOptions, Role, Sheet

#: The headings of a complex signal whose parts are the wrong way round.
_Q_THEN_I = (["q", "i"], ["imag", "real"])


@dataclass(frozen=True)
class Selection:
    """The columns that are used, as indices into those of a sheet."""

    #: Of every column of the sheet.
    roles: list[Role]
    signals: list[int]
    #: The time or the index that says when the samples were taken.
    clock: int | None
    #: The rows of the signals, and last of any clock.
    body: Body


def read_selection(path: Path, sheet: Sheet, reading: ReadOptions) -> Selection:
    """Choose the columns by their first rows, read them, and choose again by all of their rows."""
    roles = roles_of(sheet)
    signals = select(path, sheet, roles, reading.columns)
    others = _beside(sheet, signals)
    clock = _clock(sheet, roles, others)
    guessed = [k for k in others if roles[k] is not Role.SIGNAL and is_guess(sheet, k)]
    # A column that is only guessed to be no signal may yet be one, unless the user chose.
    undecided = [] if reading.columns else guessed
    read = signals + [k for k in others if k == clock or k in undecided]
    body = sheet.read(read)
    if not body.frames:
        raise RequestError(f"{path} holds no samples.")
    for position, k in enumerate(read):
        if k in guessed and not keeps_to(roles[k], body.column(position)):
            roles[k] = Role.SIGNAL

    signals = select(path, sheet, roles, reading.columns)
    _check_signals(path, sheet, signals, reading)
    names = [sheet.columns[k].name.lower() for k in signals]
    if reading.takes_complex and not reading.columns and names in _Q_THEN_I:
        signals.reverse()
    clock = _clock(sheet, roles, [k for k in read if k not in signals])
    used = signals if clock is None else [*signals, clock]
    if used != read:
        body = body.part([read.index(k) for k in used])
    return Selection(roles, signals, clock, body)


def notes_on(selection: Selection, sheet: Sheet) -> Iterator[str]:
    """Yield what the user should know of the columns that are played, and of those left out."""
    for k, column in enumerate(sheet.columns):
        role = selection.roles[k]
        if k in selection.signals:
            yield from column.notes
            if role is not Role.SIGNAL:
                yield f"Column {column} looks like {role}, and was played as asked."
        elif role is not Role.SIGNAL:
            yield f"Column {column} is {role}, and was left out; --column chooses."


def _check_signals(path: Path, sheet: Sheet, signals: list[int], reading: ReadOptions) -> None:
    most = MAX_CHANNELS * reading.parts
    if len(signals) > most:
        raise RequestError(
            f"{path} has {len(signals)} channels; the limit is {most}. Give --column."
        )
    in_decibels = [sheet.columns[k] for k in signals if is_decibels(sheet.columns[k])]
    if in_decibels and not reading.columns:
        raise RequestError(
            f"Column {in_decibels[0]} of {path} is in dB, so its signs are lost. Export it on a "
            "linear scale, or say with --column what to play."
        )


def _beside(sheet: Sheet, signals: list[int]) -> list[int]:
    """Return the other columns that are as long as the signals."""
    rows = sheet.columns[signals[0]].rows
    return [k for k, column in enumerate(sheet.columns) if k not in signals and column.rows == rows]


def _clock(sheet: Sheet, roles: list[Role], others: list[int]) -> int | None:
    """Return the column that says when the samples were taken: a time, or else an index."""
    times = [k for k in others if roles[k] is Role.TIME]
    times_with_unit = [k for k in times if seconds_in(sheet.columns[k])]
    indices = [k for k in others if roles[k] is Role.INDEX]
    best_first = times_with_unit + times + indices
    return best_first[0] if best_first else None
