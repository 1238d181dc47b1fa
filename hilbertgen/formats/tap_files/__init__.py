"""Reading taps from the files that filter tools write.

A reader gives every list of numbers in a file. Choosing among them is the same for all formats.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hilbertgen.design.errors import RequestError
from hilbertgen.formats.tap_files import vendors
from hilbertgen.formats.tap_files.lists import TapList, from_array, lists_in
from hilbertgen.formats.tap_files.lookalikes import other_filter
from hilbertgen.formats.tap_files.plain import plain
from hilbertgen.formats.tap_files.shorthands import written_out
from hilbertgen.formats.tap_files.source import source
from hilbertgen.formats.text import lines
from hilbertgen.formats.variables import holds_variables, read_variables
from hilbertgen.system.files import check_size, open_npy

__all__ = ["MAX_MIB", "TapList", "from_array", "read_taps"]

MAX_MIB = 2
#: The readers of text that are tried ahead of `plain`. Each returns None if a file is not its own.
_TEXT_FORMATS = (vendors.mif, vendors.coe, vendors.fcf, vendors.memory_words, source)
_DENOMINATORS = ("a", "den", "denom", "denominator")
#: The most lists that a message names, and the most whose lines it gives.
_MOST_NAMED = 12
_MOST_PLACED = 5
#: A list with a longer name is given by its number.
_LONGEST_NAMED = 80


def read_taps(path: Path, array: str | None = None, fs: float | None = None) -> TapList:
    """Read taps, from the list that `array` names or numbers. The contents tell the format."""
    lists = _lists(path)
    if array is not None:
        chosen = _named(path, lists, array)
    elif len(lists) == 1:
        chosen = lists[0]
    else:
        chosen = _the_taps(path, lists, fs)
    if chosen.fault:
        raise RequestError(chosen.fault)
    if array is None:
        return chosen
    for other in lists:
        if other is not chosen and "pair" in (other_filter([chosen, other]) or ""):
            caution = "These taps are half of a matched pair; here I is the input, unfiltered."
            chosen = replace(chosen, notes=(*chosen.notes, caution))
    return chosen


def _lists(path: Path) -> list[TapList]:
    start = check_size(path, "coefficient file", MAX_MIB)
    if start.startswith(b"\x93NUMPY"):
        return lists_in(open_npy(path), "", str(path))
    if holds_variables(path, start):
        arrays = read_variables(path, "coefficient file", MAX_MIB)
        names = [name for name, array in arrays.items() if array.ndim in (1, 2)]
        if not names:
            raise RequestError(f"{path} holds no row of numbers.")
        return [taps for name in names for taps in lists_in(arrays[name], name, str(path))]
    text = "\n".join(line for _, line in lines(path))
    for read in _TEXT_FORMATS:
        if found := read(path, text):
            return found
    return plain(path, text)


def _named(path: Path, lists: Sequence[TapList], array: str) -> TapList:
    """Return the list that --array names, in any letter case, or numbers from 1."""
    found = [taps for taps in lists if taps.name == array]
    found = found or [taps for taps in lists if taps.name.lower() == array.lower()]
    if not found and array in map(str, range(1, len(lists) + 1)):
        return lists[int(array) - 1]
    if len(found) != 1:
        problem = f"several lists called {array!r}" if found else f"no list {array!r}"
        raise RequestError(f"{path} has {problem}. Give --array with one of {_menu(lists, lists)}.")
    return found[0]


def _the_taps(path: Path, lists: Sequence[TapList], fs: float | None) -> TapList:
    """Return the one list that could be a Hilbert transformer, and say so."""
    longest = max(len(taps.values) for taps in lists)
    long_ones = [taps for taps in lists if 2 * len(taps.values) >= longest]
    if not any(written_out(taps) for taps in long_ones):
        what = other_filter(long_ones, fs)
        if what:
            raise RequestError(f"{path} {what}")
    likely = [taps for taps in lists if len(taps.values) > 2 and taps.is_antisymmetric]
    likely = likely or [taps for taps in lists if written_out(taps)]
    # A long list that could not be read may well be the one.
    likely += [taps for taps in long_ones if taps.fault and taps not in likely]
    if len(likely) != 1:
        listed = likely or lists
        first_lines = [str(taps.lines[0]) for taps in listed[:_MOST_PLACED] if taps.lines]
        places = ", ".join(dict.fromkeys(first_lines))
        where = f", at lines {places}" if "," in places else ""
        kind = "lists, or banks, of taps" if likely else "lists, and none is antisymmetric"
        raise RequestError(
            f"{path} holds several {kind}{where}. Give --array with one of {_menu(lists, listed)}."
        )
    [chosen] = likely
    for other in lists:
        if other is not chosen and _is_denominator(other, len(lists)):
            if any(other.values[1:]):
                raise RequestError(
                    f"{path} has a denominator, so it is not an FIR filter. For a recursive core, "
                    "leave out --coefficients, and give your band with --structure iir."
                )
            if other.values[0] != 1:
                values = [value / other.values[0] for value in chosen.values]
                chosen = replace(chosen, values=values)
    note = f"Of the lists in {path}, {_menu(lists, likely)} is the taps; --array chooses."
    return replace(chosen, notes=(note, *chosen.notes))


def _is_denominator(found: TapList, count: int) -> bool:
    """Whether one of a file's `count` lists is the a of a filter (b, a)."""
    if not found.values or not found.values[0] or found.fault or found.is_symmetric:
        return False
    if found.name.lower() in _DENOMINATORS:
        return True
    unnamed = not found.name or found.name.endswith("]")
    return count == 2 and unnamed and found.values[0] == 1


def _menu(lists: Sequence[TapList], shown: Sequence[TapList]) -> str:
    """Name each list, or number it where its name is missing or not its own."""
    names = [taps.name for taps in lists]
    entries = []
    for number, taps in enumerate(lists, 1):
        if any(taps is other for other in shown[:_MOST_NAMED]):
            has_own_name = 0 < len(taps.name) <= _LONGEST_NAMED and names.count(taps.name) == 1
            label = taps.name if has_own_name else number
            entries.append(f"{label} ({len(taps.values)} taps)")
    return ", ".join(entries)
