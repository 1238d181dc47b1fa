"""What the commands print."""

import json
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from hilbertgen.core import Core
from hilbertgen.report import describe
from hilbertgen.system.stops import undone_on_stop

FIRST_RUN = "the first run ever of a YoWASP tool compiles it, for a minute or so"
#: Clears the spinner's line, and shows the cursor again.
_RESTORE_LINE = b"\r\x1b[K\x1b[?25h"


@contextmanager
def progress(text: str) -> Iterator[Callable[[str], None]]:
    """Show what is being done, on a terminal only; the value changes the text."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console

    with (
        undone_on_stop(lambda: os.write(2, _RESTORE_LINE)),
        Console(stderr=True).status(text) as status,
    ):
        yield status.update


def print_json(result: Any) -> None:
    print(json.dumps(result, indent=2))


def brief_facts(core: Core) -> dict[str, Any]:
    return {key: value for key, value in describe.facts(core).items() if "response" not in key}


def columns(rows: Sequence[Sequence[Any]]) -> str:
    """Return rows in columns, the first flush left. The last cell of a short row runs on."""
    full = [list(map(str, row)) for row in rows if len(row) == len(rows[0])]
    widths = [max(map(len, column)) for column in zip(*full, strict=True)]
    first = max(len(str(row[0])) for row in rows)
    lines = []
    for name, *cells in rows:
        if len(cells) + 1 == len(widths):
            cells = [str(cell).rjust(width) for cell, width in zip(cells, widths[1:], strict=True)]
        lines.append("  ".join([str(name).ljust(first), *cells]).rstrip())
    return "\n".join(lines)
