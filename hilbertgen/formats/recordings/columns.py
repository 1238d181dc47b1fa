"""Telling signals from times, indices and flags, by name, unit and behaviour."""

import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.errors import RequestError
from hilbertgen.formats.recordings.sheet import Column, Role, Sheet
from hilbertgen.formats.recordings.timebase import SECONDS

_MEASURED = re.compile(r"[kmuµμn]?(v|volts?|a|amps?|pa)|voltage|current")
_OTHER_UNITS = re.compile(
    r"-*|[(\[].*[)\]]|sequence|index|samples?|counts?|codes?|lsb|a\.?u\.?|n/a|none|g|%"
    r"|(un)?signed|hex|binary|octal|db(fs|m|v)?"
)
_NAMES = {
    Role.TIME: re.compile(r"t|time(stamps?|s)?|tout|elapsed|zeit|temps|tiempo|tempo"),
    Role.INDEX: re.compile(r"n|k|no|nr|num(ber)?|index|idx|samples?|seq(uence)?|row|count(er)?|id"),
    Role.FLAG: re.compile(r"trig(ger)?|t?(valid|ready|last)|en(able)?|clk|rst|reset|marker|event"),
    Role.SIGNAL: re.compile(r"ch(an(nel)?)?|adc|dac|left|right|signal|amplitude"),
}
#: Rows of steady rise after which a column with no name is surely no signal; and of any rise.
_STEADY_ROWS = 3
_RISING_ROWS = 16
#: The steps of a steady rise differ by less than this share.
_STEADY = 0.05
#: The most columns that a message lists.
_MOST_LISTED = 20


def words_of(column: Column) -> list[str]:
    """Return the words of a name and its unit: `timeUs (s)` gives time, us and s."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", f"{column.name} {column.unit}")
    return re.findall(r"[^\W\d_]+", unicodedata.normalize("NFC", text).lower())


def is_unit(cell: str) -> bool:
    cell = cell.lower()
    return cell in SECONDS or bool(_MEASURED.fullmatch(cell) or _OTHER_UNITS.fullmatch(cell))


def is_measured(column: Column) -> bool:
    """Whether the values are in volts or the like, and so have no full scale."""
    words = words_of(column)
    if not words:
        return False
    is_voltage = words[0] in ("v", "volt", "volts", "voltage")
    # A last word "a" is as likely a channel as amperes, unless it is a capital in brackets.
    ends_in_unit = len(words) > 1 and words[-1] != "a" and _MEASURED.fullmatch(words[-1])
    is_in_amperes = re.search(r"[(\[]A[)\]]", column.name)
    return bool(is_voltage or ends_in_unit or is_in_amperes)


def is_decibels(column: Column) -> bool:
    return bool(re.search(r"(^|[\s_(\[])dB(FS|m|V)?\W*$", f"{column.name} {column.unit}"))


def seconds_in(column: Column) -> float | None:
    """Return the unit of a column of times, if its heading has one."""
    return next((SECONDS[word] for word in reversed(words_of(column)) if word in SECONDS), None)


def roles_of(sheet: Sheet) -> list[Role]:
    """Class each column. One that stands alone is a signal, unless it is headed as a time."""
    named = [_by_name(column, head) for column, head in zip(sheet.columns, sheet.head, strict=True)]
    if len(named) == 1 and named != [Role.TIME]:
        return [Role.SIGNAL]
    roles = []
    for role, values in zip(named, sheet.head, strict=True):
        if role is None:
            guess = _by_behaviour(values[np.isfinite(values)])
            role = guess if guess in sheet.roles else Role.SIGNAL
        roles.append(role)
    guessed = [k for k, role in enumerate(named) if role is None]
    if Role.SIGNAL not in roles and guessed:
        # A ramp or a step, against a time or an index.
        roles[guessed[-1]] = Role.SIGNAL
    return roles


def is_guess(sheet: Sheet, index: int) -> bool:
    """Whether a column has no telling heading, so that its first rows alone classed it."""
    return _by_name(sheet.columns[index], sheet.head[index]) is None


def keeps_to(role: Role, blocks: Iterator[Floats]) -> bool:
    """Whether a whole column is as its first rows were. A slow or quiet signal is not."""
    if role is Role.FLAG:
        return all(np.isin(values, (0, 1)).all() for values in blocks)
    steps_back = 0
    rows = 0
    for values in blocks:
        steps_back += int((np.diff(values) < 0).sum())
        rows += len(values)
    return steps_back <= rows / 10


def select(path: Path, sheet: Sheet, roles: list[Role], wanted: tuple[str, ...]) -> list[int]:
    """Return the columns that --column lists, or else the signals."""
    listed = ", ".join(str(column) for column in sheet.columns[:_MOST_LISTED])
    if len(sheet.columns) > _MOST_LISTED:
        listed += ", ..."
    if not wanted:
        signals = [k for k, role in enumerate(roles) if role is Role.SIGNAL]
        if len({sheet.columns[k].variable for k in signals}) != 1:
            problem = "several variables that could be the signal" if signals else "no plain signal"
            raise RequestError(f"{path} has {problem}. Give --column, one or more of {listed}.")
        return signals
    chosen = []
    for word in wanted:
        found = _matching(sheet, word)
        if not found:
            raise RequestError(f"{path} has no column {word!r} of numbers; it has {listed}.")
        numbers = {sheet.columns[k].number for k in found}
        if len(numbers) > 1 and not sheet.columns[found[0]].variable:
            raise RequestError(f"{path} has several columns {word!r}; give a number: {listed}.")
        chosen += found
    return chosen


def _matching(sheet: Sheet, word: str) -> list[int]:
    """Return the columns that one word of --column stands for.

    A whole number is a position. A name may lack its unit, its bits, its path and its case.
    """

    def short(name: str) -> str:
        return re.sub(r"\s*[(\[].*", "", name).rpartition("/")[2].lower()

    def where(matches: list[bool]) -> list[int]:
        return [k for k, match in enumerate(matches) if match]

    columns = sheet.columns
    if word.isdecimal():
        return where([str(column.number) == word for column in columns])
    return (
        where([word in (column.name, column.variable) for column in columns])
        or where([column.name.lower() == word.lower() for column in columns])
        or where([short(column.name) == word.lower() for column in columns])
    )


def _by_name(column: Column, values: Floats) -> Role | None:
    """Return what the heading says, if the values agree."""
    if column.role:
        return column.role
    words = words_of(column)
    values = values[np.isfinite(values)]
    says = {role for role, names in _NAMES.items() if any(map(names.fullmatch, words))}
    steps = np.diff(values)
    rises = (steps < 0).sum() <= len(steps) / 10 and (steps > 0).any()
    if is_measured(column) or column.is_part:
        return Role.SIGNAL
    # A coarse clock may not tick at all in the first rows.
    stands_still = not steps.any() and bool(words) and _NAMES[Role.TIME].fullmatch(words[0])
    if stands_still or (rises and (Role.TIME in says or seconds_in(column))):
        return Role.TIME
    if rises and Role.INDEX in says and (values == np.rint(values)).all():
        return Role.INDEX
    if (Role.FLAG in says or column.bits == 1) and np.isin(values, (0, 1)).all():
        return Role.FLAG
    return Role.SIGNAL if Role.SIGNAL in says else None


def _by_behaviour(values: Floats) -> Role:
    """Return what a column's first values look like."""
    if len(values) < _STEADY_ROWS:
        return Role.SIGNAL
    steps = np.diff(values)
    is_long = len(values) >= _RISING_ROWS
    is_steady = steps.min() > 0 and np.ptp(steps) < _STEADY * steps.min()
    mostly_rises = is_long and (steps > 0).mean() > 0.9
    steps_back = (steps < 0).sum()
    if (values == np.rint(values)).all():
        # A counter may wrap.
        counts = (steps == 1).mean() > 0.9 and (steps[steps != 1] < 0).all()
        if counts or (is_steady and is_long) or (mostly_rises and steps_back == 0):
            return Role.INDEX
        return Role.FLAG if is_long and set(values) == {0, 1} else Role.SIGNAL
    # One step back is a damaged time, which must not make the column a signal.
    slips = 1 if len(values) >= 4 * _RISING_ROWS else 0
    if (mostly_rises and steps_back <= slips) or (is_steady and len(values) > _STEADY_ROWS):
        return Role.TIME
    return Role.SIGNAL
