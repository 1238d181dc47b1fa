"""Lists of numbers in C, Verilog, VHDL, MATLAB or Python: in brackets, or assigned one by one."""

import math
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters.estimates import MAX_TAPS
from hilbertgen.formats import literals
from hilbertgen.formats.literals import Token
from hilbertgen.formats.tap_files.expressions import Expressions, Unreadable, Value
from hilbertgen.formats.tap_files.lists import TapList
from hilbertgen.formats.text import NUMBER

_ASSIGNMENTS = ("=", ":=", "<=")
_OPENERS = ("(", "[", "{")
_CLOSERS = (")", "]", "}")
#: A call with more arguments than this is a list, as in `c(1, 2, ...)`.
_MOST_ARGUMENTS = 6
#: The most tokens that are looked back over for a name.
_LOOK_BACK = 40
#: Indices that lie further apart than this are not those of taps.
_WIDEST_INDICES = 100 * MAX_TAPS
#: What stands beside a name and is none, such as `__attribute__` and Arduino's `PROGMEM`.
_QUALIFIER = re.compile(r"__\w+|[A-Z]+MEM|begin")
#: The most characters of a name in which an index is sought.
_LONGEST_NAME = 100
#: What may be an index in a name, such as `c3`, `tap_3` or `h3_q15`.
_INDEX_IN_NAME = re.compile(r"_?(\d{1,6})(?!\d)")


def source(path: Path, text: str) -> list[TapList] | None:
    """Return the lists, unless most numbers stand in bare rows, under a title with brackets."""
    try:
        program = _Program(path, text)
        if not program.lists and program.is_fragment():
            program = _Program(path, f"{{{text}\n}}")
    except RecursionError:
        raise RequestError(f"{path} has brackets nested too deeply to read.") from None
    if program.unclosed:
        raise RequestError(
            f"The list at line {program.unclosed.line} of {path} is empty or never closed."
        )
    if program.unreadable and not program.lists and not program.bare_numbers():
        raise RequestError(program.unreadable)
    listed = sum(max(len(found.values), 1) for found in program.lists)
    return program.lists if listed > program.bare_numbers() else None


def _numbered(names: set[str]) -> dict[str, tuple[str, int]]:
    """Return the list and the index that each name with a number in it stands for.

    Of several numbers, the index is the one that makes the longest list, or else the last.
    """
    readings = {
        name: [
            (name[: index.start()] + name[index.end() :], int(index[1]))
            for index in _INDEX_IN_NAME.finditer(name[:_LONGEST_NAME])
        ]
        for name in names
    }
    lengths = Counter(stem for found in readings.values() for stem, _ in found)
    return {
        name: max(reversed(found), key=lambda reading: lengths[reading[0]])
        for name, found in readings.items()
        if found
    }


class _Entry(NamedTuple):
    value: Value
    line: int


@dataclass
class _Entries:
    """A list as it is gathered: each value with its line, by index."""

    name: str
    found: dict[int, _Entry] = field(default_factory=dict)
    are_words: bool = False
    faults: list[str] = field(default_factory=list)

    def put(self, index: int, value: Value, line: int, path: Path) -> None:
        first = self.found.setdefault(index, _Entry(value, line))
        if first.value != value:
            self.faults.append(f"Line {line} of {path} gives tap {index} a second value.")

    def finished(self, factor: Value = 1) -> TapList:
        """Return the list, with its gaps filled and each value multiplied by a factor."""
        first = min(self.found)
        last = max(self.found)
        if last - first > _WIDEST_INDICES:
            return TapList([], name=self.name, fault=f"The indices of {self.name} reach {last}.")
        filler = _Entry(0, self.found[first].line)
        entries = [self.found.get(index, filler) for index in range(first, last + 1)]
        values = tuple(entry.value for entry in entries)
        lines = tuple(entry.line for entry in entries)
        missing = len(values) - len(self.found)
        notes = (f"{missing} taps that the file leaves out were taken as zero.",) if missing else ()
        fault = self.faults[0] if self.faults else None
        taps = TapList(values, lines, self.name, notes, fault).signed(self.are_words)
        # A power of two changes nothing, and without it integers stay exact.
        mantissa, _ = math.frexp(factor)
        if abs(mantissa) == 0.5:
            factor = 1 if factor > 0 else -1
        return replace(taps, values=[value * factor for value in taps.values])


class _Program:
    """A text as tokens, and the `lists` of numbers that are found in it."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.tokens = [*literals.tokens(text), Token("mark", ";", text.count("\n") + 1)]
        self.closers: dict[int, int] = {}
        self.unclosed = self._match_brackets()
        self.openers = {closer: opener for opener, closer in self.closers.items()}
        self.constants: dict[str, Value] = {}
        self.reader = Expressions(self.tokens, self.closers, self.constants)
        #: The tokens that are in some list.
        self.taken: set[int] = set()
        #: The first fault in something long that was assigned, and is too far gone to be a list.
        self.unreadable: str | None = None
        lists = [*self._assigned(), *self._bracketed()]
        self.lists = sorted(lists, key=lambda found: tuple(found.lines[:1]))
        if not self.lists and not self.unclosed:
            self.unclosed = self._empty_list()

    def is_fragment(self) -> bool:
        """Whether this is to be included between two brackets: words alone, or expressions."""
        tokens = self.tokens[:-1]
        if all(token.is_word or token.kind == "mark" for token in tokens):
            return True
        if all(NUMBER.fullmatch(token.text) or token.text in "+-," for token in tokens):
            return False
        # A name that is not called or qualified starts a title.
        if tokens[0].kind == "name" and (len(tokens) < 2 or tokens[1].text not in ("(", "'")):
            return False
        # Every line but the last ends in a comma, which a table's rows and titles do not.
        line_ends = list({token.line: token.text for token in tokens}.values())
        commas = sum(token.text == "," for token in tokens)
        return commas > 1 and all(end == "," for end in line_ends[:-1])

    def bare_numbers(self) -> int:
        """Count the numbers outside the lists, on lines that have no name."""
        worded = {token.line for token in self.tokens if token.kind == "name"}
        return sum(
            token.kind == "number" and token.line not in worded and at not in self.taken
            for at, token in enumerate(self.tokens)
        )

    def _match_brackets(self) -> Token | None:
        """Fill `closers`, the innermost first. Return the start of a list that never ends."""
        stack = []
        for at, token in enumerate(self.tokens):
            if token.text in _OPENERS:
                stack.append(at)
            elif token.text in _CLOSERS and stack:
                self.closers[stack.pop()] = at
        for at in stack:
            token = self.tokens[at]
            before = self.tokens[at - 1]
            starts_line = token.text != "(" and before.line != token.line
            may_open_list = at == 0 or before.text in _ASSIGNMENTS or starts_line
            number_follows = any(after.kind == "number" for after in self.tokens[at + 1 : at + 3])
            if may_open_list and number_follows:
                return token
        return None

    def _empty_list(self) -> Token | None:
        for opener, closer in self.closers.items():
            if closer == opener + 1 and self.tokens[opener - 1].text in _ASSIGNMENTS:
                return self.tokens[opener]
        return None

    def _assigned(self) -> list[TapList]:
        """Gather `c[3] = 5`, `3: c <= 5` and `c3 = 5`, and note every named constant."""
        gathered: dict[str, _Entries] = {}
        assignments = [at for at, token in enumerate(self.tokens) if token.text in _ASSIGNMENTS]
        targets = {at: name for at in assignments if (name := self._target(at))}
        numbered = _numbered(set(targets.values()))
        for at, name in targets.items():
            subscript = self._index(at)
            list_name = name
            index = subscript
            if subscript is None and name in numbered:
                list_name, index = numbered[name]
            entries = gathered.setdefault(list_name, _Entries(list_name))
            self.reader.at = at + 1
            try:
                value = self.reader.value()
            except Unreadable as error:
                if index is not None and error.token.kind == "damaged":
                    entries.faults.append(self._fault(error.token))
                continue
            if subscript is None:
                self.constants[name] = value
            if index is not None:
                entries.put(index, value, self.tokens[at].line, self.path)
                entries.are_words |= self._has_read_word(at)
        return [entries.finished() for entries in gathered.values() if len(entries.found) > 2]

    def _has_read_word(self, start: int) -> bool:
        """Whether any number from a token up to where the reader stands is written as bits."""
        return any(token.is_word for token in self.tokens[start : self.reader.at])

    def _index(self, assignment: int) -> int | None:
        """Return the subscript of what is assigned to, or the label of its case."""
        before = self.tokens[max(assignment - 5, 0) : assignment]
        shape = " ".join("N" if t.kind == "number" else t.text.lower() for t in before)
        if re.search(r"\w (\[ N \]|\( N \))$|N (:|=>) (begin )?\w+$", shape):
            value = next(t.value for t in reversed(before) if t.kind == "number")
            return value if isinstance(value, int) else None
        return None

    def _target(self, assignment: int) -> str:
        """Return the name before `=`, which is h in `float h[9]` and in `h : vector(0 to 8)`."""
        words: list[Token] = []
        at = assignment - 1
        while at >= 0 and assignment - at < _LOOK_BACK:
            token = self.tokens[at]
            if token.text in (";", ",", "}", "=>", *_OPENERS, *_ASSIGNMENTS):
                break
            if words and token.line != words[-1].line:
                break
            words.append(token)
            at = self.openers.get(at, at) - 1
        names = [t.text for t in words if t.kind == "name" or t.text == ":"]
        names = [name for name in names if not _QUALIFIER.fullmatch(name)]
        # The names are in reverse, so those after a colon here stood before it.
        declared = names[names.index(":") + 1 :] if ":" in names else []
        found = [name for name in (*declared, *names) if name not in (":", "default")]
        return found[0] if found else ""

    def _name_of(self, opener: int) -> str:
        """Return the name that a list is assigned to, or its key in a dictionary."""
        at = opener - 1
        while (
            at > 0 and opener - at < _LOOK_BACK and self.tokens[at].text not in (";", ",", "]", "}")
        ):
            token = self.tokens[at]
            before = self.tokens[at - 1]
            if token.text in _ASSIGNMENTS:
                return self._target(at)
            if token.text == ":" and before.kind == "quoted":
                return before.text.strip('"')
            if token.text == ":" and before.text == "'":
                return self.tokens[at - 2].text
            at = self.openers.get(at, at) - 1
        return ""

    def _bracketed(self) -> list[TapList]:
        """Return the lists in brackets. Of nested brackets, the innermost that is a list counts."""
        lists: list[TapList] = []
        last_list = -1
        for opener, closer in self.closers.items():
            if last_list > opener or closer - opener < 3:
                continue
            rows = self._rows(opener, closer)
            count = sum(len(row.found) for row in rows)
            before = self.tokens[opener - 1]
            is_call = opener > 0 and self.tokens[opener].text == "(" and before.kind == "name"
            is_shape = self._name_of(opener) == "shape"
            faults = [fault for row in rows for fault in row.faults]
            if len(faults) > _MOST_ARGUMENTS and self._name_of(opener):
                self.unreadable = self.unreadable or faults[0]
            if count < 2 or count <= len(faults) or is_shape:
                continue
            if is_call and count <= _MOST_ARGUMENTS:
                continue
            lists += [row.finished(self._factor(opener, closer)) for row in rows if row.found]
            self.taken.update(range(opener, closer))
            last_list = opener
        return lists

    def _rows(self, opener: int, closer: int) -> list[_Entries]:
        """Read what is between two brackets. MATLAB's semicolons part a column, or a matrix."""
        reader = self.reader
        name = self._name_of(opener)
        rows = [_Entries(name)]
        index = 0
        reader.at = opener + 1
        while reader.at < closer:
            start = reader.at
            if reader.text() in (",", ";"):
                if reader.text() == ";" and len(rows[-1].found) > 1 and self._is_matrix(start):
                    rows.append(_Entries(name))
                reader.at += 1
                continue
            if reader.text().lower() in ("others", "default"):
                break
            try:
                key = self._key(index)
                rows[-1].put(key, reader.value(), self.tokens[start].line, self.path)
                index = key + 1
                rows[-1].are_words |= self._has_read_word(start)
            except Unreadable as error:
                rows[-1].faults.append(self._fault(error.token))
                reader.at = self.closers.get(start, start) + 1
                while reader.at < closer and self._goes_on(reader.at):
                    reader.at = self.closers.get(reader.at, reader.at) + 1
        return rows

    def _is_matrix(self, semicolon: int) -> bool:
        """Whether the row that ends here has several numbers, and so is not part of a column."""
        before = (token.text for token in self.tokens[max(semicolon - 3, 0) : semicolon])
        return not any(text in (";", "[") for text in before)

    def _goes_on(self, at: int) -> bool:
        """Whether a token is still part of an entry that could not be read."""
        token = self.tokens[at]
        return token.text not in (",", ";") and not (token.spaced and token.kind == "number")

    def _key(self, index: int) -> int:
        """Read any `3 =>`, `3:` or `[3] =` before a value, and return the value's index."""
        reader = self.reader
        if reader.text() == "[" and reader.text(2) == "]" and reader.text(3) == "=":
            token = self.tokens[reader.at + 1]
            length = 4
        elif reader.text(1) in ("=>", ":"):
            token = self.tokens[reader.at]
            length = 2
        else:
            return index
        if token.kind != "number" or not isinstance(token.value, int):
            raise Unreadable(token)
        reader.at += length
        return token.value

    def _factor(self, opener: int, closer: int) -> Value:
        """Return what the whole list is multiplied by, as in `1e-3 * [...]` or `[...] / 100`."""
        factor = self._factor_before(opener)
        self.reader.at = closer + 1
        while self.reader.text() in (")", "'", "."):
            self.reader.at += 1
        with suppress(Unreadable, ArithmeticError, TypeError, ValueError):
            factor = self.reader.scaled(factor)
        return factor

    def _factor_before(self, opener: int) -> Value:
        """Return any sign or factor ahead of a list, or ahead of a call such as `np.array(`."""
        at = opener - 1
        while at > 0 and (self.tokens[at].text in ("(", ".") or self.tokens[at].kind == "name"):
            at -= 1
        if at <= 0:
            return 1
        if self.tokens[at].text == "-":
            return -1
        if self.tokens[at].text not in ("*", ".*"):
            return 1
        start = at - 1
        while (
            start > max(opener - _LOOK_BACK, 0) and self.tokens[start - 1].text not in _ASSIGNMENTS
        ):
            start -= 1
        expression = [*self.tokens[start:at], self.tokens[-1]]
        if any(token.text in _OPENERS for token in expression):
            return 1
        try:
            return Expressions(expression, {}, self.constants).value()
        except Unreadable:
            return 1

    def _fault(self, token: Token) -> str:
        if token.text == "...":
            return (
                f"Line {token.line} of {self.path} has '...', where NumPy left taps out. "
                "Use numpy.save."
            )
        return f"Line {token.line} of {self.path} has {token.text[:40]!r}, which is not a number."
