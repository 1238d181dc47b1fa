"""Text that a program saves in a form of its own, rewritten as a plain table.

A dialect gives one line for each that it takes, so that a message names the line in the file.
"""

import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from hilbertgen.design.errors import RequestError
from hilbertgen.formats import text
from hilbertgen.formats.table import cells, value_of
from hilbertgen.formats.text import Line

Dialect = Callable[[Path, Iterator[str]], Iterator[str]]

#: A dialect is told from so many lines.
_HEADER_LINES = 40
_BATCH = 4096
#: Not round brackets, in which a spreadsheet may put a negative number.
_BRACKETED = re.compile(r"""\s*(?:b?["'])?[{\[]([^{}\[\]]*)[}\]](?:\\r|\\n|["',;\s])*""")
#: IEEE 488.2 puts the length ahead of the data, after a digit that counts that length's digits.
_BLOCK_LENGTH = re.compile("#(" + "|".join(rf"{n}\d{{{n}}}" for n in range(1, 10)) + r")(?=.*,)")
_A_SAMPLE = re.compile(r"\s*(?:[LR]: *)?([-+]?\.?\d[\d.,eE+\t -]*)")


def plain_chunks(path: Path) -> Iterator[Line]:
    """Yield the lines of a file as `text.chunks` does, out of any dialect."""
    header = "\n".join(line[:200] for _, line in itertools.islice(text.lines(path), _HEADER_LINES))
    dialect = _dialect_of(header)
    if not dialect:
        yield from text.chunks(path)
        return
    rewritten = dialect(path, (line for _, line in text.lines(path)))
    first = 1
    while batch := list(itertools.islice(rewritten, _BATCH)):
        yield first, "\n".join(batch) + "\n"
        first += len(batch)


def _dialect_of(header: str) -> Dialect | None:
    for mark, dialect in _DIALECTS:
        if re.search(mark, header, re.IGNORECASE | re.MULTILINE):
            return dialect
    return None


def _decibels(path: Path, _lines: Iterator[str]) -> Iterator[str]:
    raise RequestError(
        f"The samples of {path} are in dB, so their signs are lost. Export them on a linear scale."
    )


def _alternate_lines(path: Path, lines: Iterator[str]) -> Iterator[str]:
    """Audacity's stereo: each right sample goes beside the left one above it."""
    left = None
    left_at = 0
    for at, line in enumerate(lines, 1):
        sample = _A_SAMPLE.fullmatch(line)
        if not sample:
            yield line
        elif left is None:
            left = sample[1].rstrip()
            left_at = at
            yield ""
        else:
            yield f"{left}\t{sample[1]}"
            left = None
    if left is not None:
        raise RequestError(f"Line {left_at} of {path} has a left sample, and no right one follows.")


def _left_then_right(path: Path, lines: Iterator[str]) -> Iterator[str]:
    """Audacity's stereo, of at most a million samples: the second half goes beside the first."""
    rows = ["" if re.match(r"\W*(left|right) channel\W*$", row, re.I) else row for row in lines]
    samples = [k for k, row in enumerate(rows) if _A_SAMPLE.fullmatch(row)]
    half = len(samples) // 2
    if len(samples) % 2 or (half and samples[half] == samples[half - 1] + 1):
        raise RequestError(f"The left and right channels of {path} differ in length.")
    # In CSV, a channel is one row, as in any other table.
    if half > 1:
        for left, right in zip(samples[:half], samples[half:], strict=True):
            rows[left] = f"{rows[left].rstrip()}\t{rows[right]}"
            rows[right] = ""
    yield from rows


def _labview(path: Path, lines: Iterator[str]) -> Iterator[str]:
    """LabVIEW's .lvm: tags become comments, units go beside the names, and segments are joined."""
    mark = "\t"
    special = False
    tags: dict[str, list[str]] = {}
    names: list[str] = []
    for at, line in enumerate(lines, 1):
        if at == 1:
            declared = re.search("[\t,;]", line)
            mark = declared[0] if declared else mark
        row = cells(line, mark)
        tag, *values = row
        if tag == "***Start_Special***":
            special = True
        elif tag == "***End_Special***":
            special = False
        if tag == "X_Value":
            names = row[:-1] if row[-1] == "Comment" else row
            yield "|".join(_labview_names(names, tags))
        elif names and not special and (not tag or re.match(r"[-+.\d]", tag)):
            yield "|".join(row[: len(names)]).replace(",", ".")
        else:
            steps = {value_of(value) for value in (*values, *tags.get(tag, ())) if value}
            if tag == "Delta_X" and len(steps) > 1:
                raise RequestError(
                    f"Line {at} of {path} has a second Delta_X. Save a file for each sample rate."
                )
            tags[tag] = values
            yield f"# {' '.join(row)}" if tag == "Delta_X" else ""


def _labview_names(names: list[str], tags: dict[str, list[str]]) -> Iterator[str]:
    """Yield each column's name and unit. A tag has its values above the columns they describe."""
    is_time = tags.get("X_Dimension", ["Time"])[:1] == ["Time"]
    units = ["", *tags.get("Y_Unit_Label", ())]
    for k, name in enumerate(names):
        unit = units[k] if k < len(units) else ""
        if name == "X_Value":
            unit = "s" if is_time else ""
        heading = f"{name} ({unit})" if unit else name
        yield heading.replace("|", " ")


def _answers(_path: Path, lines: Iterator[str]) -> Iterator[str]:
    """What an instrument answers, or a script prints: a whole list on a line, in brackets."""
    for line in lines:
        if found := _BRACKETED.fullmatch(line):
            yield found[1]
        elif length := _BLOCK_LENGTH.match(line):
            yield line[length.end() :]
        else:
            yield line


#: What shows each dialect in the first lines of a file.
_DIALECTS: tuple[tuple[str, Dialect], ...] = (
    (r"sample values on db scale", _decibels),
    (r"channels on alternate lines", _alternate_lines),
    (r"left channel first then right", _left_then_right),
    (r"\A\W*LabVIEW Measurement", _labview),
    (r"""^\s*(b?["'])?[{\[]\s*[-+]?\.?\d|\A#[1-9]\d+[-+.\d][^ ]*,""", _answers),
)
