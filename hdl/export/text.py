"""What the printers of both languages share: lines that fit, and comments."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence

from hilbertgen.hdl.export.rtl import (
    ADDERS,
    Expression,
    Load,
    Operation,
    Operator,
    Role,
    is_a,
    reads,
    uses,
)

WIDTH = 120
INDENT = "  "
_ASSOCIATIVE = (Operator.AND, Operator.OR, Operator.XOR)
#: A line is best broken just after one of these.
_BREAK_AFTER = ",+-&|^?:=;"


def wrapped(line: str) -> Iterator[str]:
    """Break a statement into lines that fit.

    Each break is at a space: past the first third of the line if it can be, and then where the
    statement is least nested, after an operator, and as late as possible.
    """
    if len(line) <= WIDTH:
        yield line
        return
    own_indent = len(line) - len(line.lstrip())
    hanging_indent = " " * own_indent + 2 * INDENT
    depths = _depths_of_spaces(line)

    def awkwardness(space: int) -> tuple[int, bool, int]:
        return depths[space], line[space - 1] not in _BREAK_AFTER, -space

    start = 0
    indent = ""
    while len(indent) + len(line) - start > WIDTH:
        room = WIDTH - len(indent)
        spaces = [k for k in range(start + len(hanging_indent), start + room + 1) if k in depths]
        if not spaces:
            break
        late_spaces = [k for k in spaces if k > start + room // 3]
        end = min(late_spaces or spaces, key=awkwardness)
        yield indent + line[start:end]
        start = end + 1
        indent = hanging_indent
    yield indent + line[start:]


def _depths_of_spaces(line: str) -> dict[int, int]:
    """Return the position of each space that is not in quotes, with the brackets open there."""
    depths = {}
    depth = 0
    is_quoted = False
    for position, character in enumerate(line):
        if character in "({[":
            depth += 1
        elif character in ")}]":
            depth -= 1
        elif character == '"':
            is_quoted = not is_quoted
        elif character == " " and not is_quoted:
            depths[position] = depth
    return depths


def comment(mark: str, text: str, indent: str = "") -> Iterator[str]:
    """Yield text as lines of comment that start with `mark`; none, if the text is empty.

    A line that must be cut goes on after "...", so that no tool takes its next word for a pragma.
    """
    start = f"{indent}{mark} "
    for line in text.splitlines():
        if len(start + line) <= WIDTH:
            yield (start + line).rstrip()
        else:
            yield from textwrap.wrap(
                line,
                WIDTH,
                initial_indent=start,
                subsequent_indent=f"{start}... ",
                break_on_hyphens=False,
            )


def fitted(mark: str, lines: Sequence[str]) -> list[str]:
    """Break each line to fit, whether it is a statement or a comment that starts with `mark`."""
    fitting: list[str] = []
    for line in lines:
        indent, comment_mark, note = line.partition(f"{mark} ")
        if comment_mark:
            fitting += comment(mark, note, indent)
        else:
            fitting += wrapped(line)
    return fitting


def in_rows(items: Sequence[str], indent: str, margin: int = 0) -> Iterator[str]:
    """Yield short items, as many to a line as fit if it is then moved in by a `margin`."""
    room = WIDTH - margin - len(indent)
    longest = max(len(item) for item in items)
    # Each item but the last has a space after it.
    per_row = max((room + 1) // (longest + 1), 1)
    for start in range(0, len(items), per_row):
        yield from wrapped(indent + " ".join(items[start : start + per_row]))


def inset(lines: Iterable[str]) -> list[str]:
    return [INDENT + line for line in lines]


def paragraphs(groups: Iterable[Sequence[str]]) -> Iterator[str]:
    """Yield each group of lines that is not empty, after a blank line."""
    for lines in groups:
        if lines:
            yield ""
            yield from lines


def note_on(load: Load) -> str:
    """Return the comment that stands above a load, if any.

    A register's note goes on its first load that adds, or else on its first. It is left out if a
    wire that the load reads has the same note already.
    """
    net = load.target.net
    if net.role is not Role.REGISTER or not net.note:
        return ""
    adding = (other for other in net.loads if uses(other.value, *ADDERS))
    if load is not next(adding, net.loads[0]):
        return ""
    for part in reads(load.value):
        if part.net.role is Role.WIRE and part.net.note == net.note:
            return ""
    return net.note


def chain_of(value: Operation) -> Iterator[Expression]:
    """Yield the operands of a row of one operator, which need no brackets between them."""
    for k, operand in enumerate(value.operands):
        # Sums and differences are read from the left.
        can_merge = value.operator in _ASSOCIATIVE or (value.operator in ADDERS and k == 0)
        if can_merge and is_a(operand, value.operator):
            yield from chain_of(operand)
        else:
            yield operand
