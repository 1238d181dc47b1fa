"""What the commands print."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from hilbertgen.core import Core
from hilbertgen.report import describe

FIRST_RUN = "the first run ever of a YoWASP tool compiles it, for a minute or so"


def print_json(result: Any) -> None:
    print(json.dumps(result, indent=2))


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {note}")


def brief_facts(core: Core) -> dict[str, Any]:
    """Return the facts of the design file, without the long impulse responses."""
    return {key: value for key, value in describe.facts(core).items() if "response" not in key}


def columns(rows: Sequence[Sequence[Any]]) -> str:
    """Return rows in columns, the first flush left. The last cell of a short row runs on."""
    texts = [[str(cell) for cell in row] for row in rows]
    full_rows = [row for row in texts if len(row) == len(texts[0])]
    widths = [max(map(len, column)) for column in zip(*full_rows, strict=True)]
    name_width = max(len(row[0]) for row in texts)
    lines = []
    for row in texts:
        cells = row[1:]
        if len(row) == len(widths):
            cells = [cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True)]
        line = "  ".join([row[0].ljust(name_width), *cells])
        lines.append(line.rstrip())
    return "\n".join(lines)
