"""What the printers of both languages share: lines that fit, and comments."""

import operator
import textwrap
from collections.abc import Iterator, Sequence
from itertools import accumulate

from hilbertgen.hdl.export.rtl import (
    ADDERS,
    Constant,
    Expression,
    Load,
    Operation,
    Operator,
    Role,
    reads,
    uses,
)

WIDTH = 120
INDENT = "  "
#: A core has no delays, but simulators object to a mix of modules with and without this.
TIMESCALE = "`timescale 1ns / 1ps"
#: The widest constant that is written in one piece.
LITERAL_BITS = 256
_ASSOCIATIVE = Operator.AND, Operator.OR, Operator.XOR


def wrapped(line: str) -> Iterator[str]:
    """Break a statement at spaces: in the second half of a line, where it is least nested."""
    if len(line) <= WIDTH:
        yield line
        return
    indent = " " * (len(line) - len(line.lstrip())) + 2 * INDENT
    depths = list(accumulate((mark in "({[") - (mark in ")}]") for mark in line))
    quoted = list(accumulate((mark == '"' for mark in line), operator.xor))
    start = 0
    lead = ""
    while len(line) - start > (room := WIDTH - len(lead)):
        spaces = [
            k
            for k in range(start + len(indent), start + room + 1)
            if line[k] == " " and not quoted[k]
        ]
        if not spaces:
            break
        late = [k for k in spaces if k > start + room // 3] or spaces
        end = min(reversed(late), key=lambda k: (depths[k], line[k - 1] not in ",+-&|^?:=;"))
        yield lead + line[start:end]
        start = end + 1
        lead = indent
    yield lead + line[start:]


def comment(mark: str, text: str, indent: str = "") -> Iterator[str]:
    """Yield text as comments. A line that must be cut goes on after a mark that no tool acts on."""
    for line in text.splitlines():
        start = f"{indent}{mark} "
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


def in_rows(items: Sequence[str], indent: str, margin: int = 0) -> Iterator[str]:
    """Yield short items, as many to a line as fit if it is then moved in by a `margin`."""
    each = max((WIDTH - margin - len(indent) + 1) // (max(map(len, items)) + 1), 1)
    for start in range(0, len(items), each):
        yield from wrapped(indent + " ".join(items[start : start + each]))


def pieces_of(value: Constant) -> list[Constant]:
    """Cut a constant into literals that each fit a line, the highest first."""
    mask = (1 << LITERAL_BITS) - 1
    return [
        Constant(value.value >> low & mask, min(LITERAL_BITS, value.bits - low))
        for low in reversed(range(0, value.bits, LITERAL_BITS))
    ]


def note_on(load: Load) -> str:
    """Return a register's note, for the first of its loads, unless a wire ahead of it has that."""
    net = load.target.net
    passed = any(s.net.note == net.note and s.net.role is Role.WIRE for s in reads(load.value))
    is_first = load is next((each for each in net.loads if uses(each.value, *ADDERS)), net.loads[0])
    return net.note if is_first and not passed and net.role is Role.REGISTER else ""


def inset(lines: Sequence[str]) -> list[str]:
    return [INDENT + line for line in lines]


def fitted(mark: str, lines: Sequence[str]) -> list[str]:
    """Return lines of statements and comments, each broken to fit."""
    fitting: list[str] = []
    for line in lines:
        indent, found, note = line.partition(f"{mark} ")
        fitting += comment(mark, note, indent) if found else wrapped(line)
    return fitting


def chain_of(value: Operation) -> Iterator[Expression]:
    """Yield the operands of a row of one operator, which need no brackets between them."""
    for k, operand in enumerate(value.operands):
        joins = value.operator in _ASSOCIATIVE or (value.operator in ADDERS and k == 0)
        if joins and isinstance(operand, Operation) and operand.operator is value.operator:
            yield from chain_of(operand)
        else:
            yield operand
