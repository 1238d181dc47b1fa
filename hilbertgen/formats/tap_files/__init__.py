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
#: The readers of text, in the order of trial. Each returns None for a file that is not its own.
_TEXT_FORMATS = (vendors.mif, vendors.coe, vendors.fcf, vendors.memory_words, source, plain)
_DENOMINATORS = ("a", "den", "denom", "denominator")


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
    for other in (each for each in lists if each is not chosen):
        if array is not None and "pair" in (other_filter([chosen, other]) or ""):
            caution = "These taps are half of a matched pair; here I is the input, unfiltered."
            chosen = replace(chosen, notes=(*chosen.notes, caution))
    return chosen


def _lists(path: Path) -> list[TapList]:
    start = check_size(path, "coefficient file", MAX_MIB)
    if start.startswith(b"\x93NUMPY"):
        return lists_in(open_npy(path), "", str(path))
    if holds_variables(path, start):
        arrays = read_variables(path, "coefficient file", MAX_MIB)
        if not (names := [name for name, array in arrays.items() if array.ndim in (1, 2)]):
            raise RequestError(f"{path} holds no row of numbers.")
        return [each for name in names for each in lists_in(arrays[name], name, str(path))]
    text = "\n".join(line for _, line in lines(path))
    return next(filter(None, (read(path, text) for read in _TEXT_FORMATS)))


def _named(path: Path, lists: Sequence[TapList], array: str) -> TapList:
    found = [each for each in lists if each.name == array]
    found = found or [each for each in lists if each.name.lower() == array.lower()]
    if not found and array in map(str, range(1, len(lists) + 1)):
        return lists[int(array) - 1]
    if len(found) != 1:
        problem = f"several lists called {array!r}" if found else f"no list {array!r}"
        raise RequestError(f"{path} has {problem}. Give --array with one of {_menu(lists, lists)}.")
    return found[0]


def _the_taps(path: Path, lists: Sequence[TapList], fs: float | None) -> TapList:
    """Return the one list that could be a Hilbert transformer, and say so."""
    longest = max(len(each.values) for each in lists)
    long_ones = [each for each in lists if 2 * len(each.values) >= longest]
    if not any(map(written_out, long_ones)) and (what := other_filter(long_ones, fs)):
        raise RequestError(f"{path} {what}")
    likely = [each for each in lists if len(each.values) > 2 and each.resembles(-1)]
    likely = likely or [each for each in lists if written_out(each)]
    likely += [each for each in long_ones if each.fault and each not in likely]
    if len(likely) != 1:
        listed = likely or lists
        places = ", ".join(dict.fromkeys(str(each.lines[0]) for each in listed[:5] if each.lines))
        where = f", at lines {places}" if "," in places else ""
        kind = "lists, or banks, of taps" if likely else "lists, and none is antisymmetric"
        raise RequestError(
            f"{path} holds several {kind}{where}. Give --array with one of {_menu(lists, listed)}."
        )
    [taps] = likely
    for other in (each for each in lists if each is not taps):
        if _is_denominator(other, len(lists)):
            if any(other.values[1:]):
                raise RequestError(
                    f"{path} has a denominator, so it is not an FIR filter. For a recursive core, "
                    "leave out --coefficients, and give your band with --structure iir."
                )
            if other.values[0] != 1:
                taps = replace(taps, values=[value / other.values[0] for value in taps.values])
    note = f"Of the lists in {path}, {_menu(lists, likely)} is the taps; --array chooses."
    return replace(taps, notes=(note, *taps.notes))


def _is_denominator(found: TapList, count: int) -> bool:
    if not found.values or not found.values[0] or found.fault or found.resembles(1):
        return False
    if found.name.lower() in _DENOMINATORS:
        return True
    unnamed = not found.name or found.name.endswith("]")
    return count == 2 and unnamed and found.values[0] == 1


def _menu(lists: Sequence[TapList], shown: Sequence[TapList]) -> str:
    """Name each list, or number it where its name is missing or not its own."""
    names = [each.name for each in lists]
    entries = [
        f"{each.name if each.name and names.count(each.name) == 1 else k} ({len(each.values)} taps)"
        for k, each in enumerate(lists, 1)
        if any(each is one for one in shown[:12])
    ]
    return ", ".join(entries)
