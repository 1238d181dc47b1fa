"""NAME.json: the request, the promises, and each stage with the whole of its circuit.

Loading only decodes it. So no change to a search, a planner or a price can change a saved core.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from hilbertgen.circuit.circuit import Estimate
from hilbertgen.circuit.solution import Design
from hilbertgen.design.errors import RequestError
from hilbertgen.design.request import Flags, Request
from hilbertgen.hdl.export.names import check_name
from hilbertgen.hdl.shell import Shell
from hilbertgen.promises import PROMISES
from hilbertgen.promises.base import Promise
from hilbertgen.saving import format_6, formats_1_to_5
from hilbertgen.saving.codec import decode, encode
from hilbertgen.stages import STAGES
from hilbertgen.stages.base import Stage
from hilbertgen.system.files import MAX_DESIGN_MIB, read_bytes
from hilbertgen.system.version import generator

T = TypeVar("T")

FORMAT_VERSION = 7
#: What the checksum covers, in each format that holds stages.
_SECTIONS = {
    6: ("request", "core", "estimate", "stages"),
    7: ("request", "core", "promises", "estimate", "shell", "stages"),
}
#: An object or a list that is no longer than this stands on one line.
_LINE = 240
#: The objects of so many outer levels have a line for each field, however short they are.
_OPEN_LEVELS = 2


def dumps(design: Design, facts: dict[str, Any]) -> str:
    """Return the text of a design file. The design must have its estimate and its shell."""
    document = {
        "format_version": FORMAT_VERSION,
        "generator": generator(),
        "request": encode(design.request) | {"typed": encode(design.request.typed)},
        "core": facts,
        "promises": list(map(_with_kind, design.promises)),
        "estimate": encode(design.estimate),
        "shell": encode(design.shell),
        "stages": list(map(_with_kind, design.stages)),
    }
    checksum = _checksum(document, _SECTIONS[FORMAT_VERSION])
    return _laid_out(document | {"checksum": checksum}) + "\n"


def read(path: Path) -> Design:
    data = read_bytes(path, "design file", MAX_DESIGN_MIB)

    def damaged(cause: object) -> RequestError:
        cause = str(cause).rstrip(".")
        return RequestError(f"The design file {path} is damaged: {cause}. Generate it again.")

    try:
        document = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise damaged(f"it is not JSON ({error})") from None
    version = document.get("format_version") if isinstance(document, dict) else None
    if type(version) is not int or version < 1:
        raise damaged("it has no valid format_version")
    if version > FORMAT_VERSION:
        raise RequestError(
            f"The design file {path} has format_version {version}, from a newer hilbertgen; "
            f"this one reads up to {FORMAT_VERSION}. Upgrade hilbertgen to open it."
        )
    sections = _SECTIONS.get(version, formats_1_to_5.SECTIONS)
    if missing := [key for key in (*sections, "checksum") if key not in document]:
        raise damaged(f"it has no {missing[0]!r}")
    try:
        if document["checksum"] != _checksum(document, sections):
            raise ValueError("its contents do not match its checksum")
        if version == FORMAT_VERSION:
            design = _design(document)
        elif version == 6:
            design = _design(format_6.migrated(document))
        else:
            design = formats_1_to_5.converted(document)
        check_name(design.request.name, design.request.optional_ports, design.request.language)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise damaged(error) from None
    return design


def _design(document: dict[str, Any]) -> Design:
    return Design(
        _request(document["request"]),
        tuple(_of_its_kind(saved, STAGES, "stage") for saved in document["stages"]),
        tuple(_of_its_kind(saved, PROMISES, "promise") for saved in document["promises"]),
        decode(Estimate, document["estimate"]),
        decode(Shell, document["shell"]),
    )


def _request(saved: dict[str, Any]) -> Request:
    """Return a saved request. A file of format 6 does not say how it was typed."""
    fields = dict(saved)
    typed = decode(Flags, fields.pop("typed", []))
    # The command goes into the comments of the RTL, which a line break would end.
    if not all(text.isascii() and text.isprintable() for flag in typed for text in flag):
        raise ValueError("its command is not printable")
    return decode(Request, fields).typed_as(typed)


def _with_kind(value: Stage | Promise) -> dict[str, Any]:
    return {"kind": value.kind, **encode(value, brief=True)}


def _of_its_kind(saved: dict[str, Any], table: Mapping[str, type[T]], noun: str) -> T:
    """Return a saved stage or promise, given the table of its kinds."""
    fields = dict(saved)
    kind = fields.pop("kind")
    if kind not in table:
        raise ValueError(f"the {noun} {kind!r} is unknown, perhaps from a newer hilbertgen")
    return decode(table[kind], fields)


def _checksum(document: dict[str, Any], sections: Sequence[str]) -> str:
    return digest([document[key] for key in sections])


def digest(values: Any) -> str:
    """Hash JSON values and not their spelling, so that a file may be reformatted."""

    def number(text: str) -> float:
        value = float(text)
        return int(value) if value.is_integer() else value

    normalized = json.loads(json.dumps(values), parse_float=number)
    return hashlib.sha256(json.dumps(normalized, sort_keys=True).encode()).hexdigest()


def _laid_out(value: Any, depth: int = 0) -> str:
    """Return JSON with a field or an object to a line, where they would not fit on one."""
    text = json.dumps(value)
    is_long = len(text) > _LINE
    if isinstance(value, dict) and (depth < _OPEN_LEVELS or is_long):
        items = [f"{json.dumps(key)}: {_laid_out(item, depth + 1)}" for key, item in value.items()]
        return "{" + _on_lines(items, depth) + "}"
    holds_objects = "{" in text
    if isinstance(value, list) and is_long and holds_objects:
        items = [_laid_out(item, depth + 1) for item in value]
        return "[" + _on_lines(items, depth) + "]"
    return text


def _on_lines(items: list[str], depth: int) -> str:
    """Return what stands between two brackets at a depth: each item on a line of its own."""
    outer = "\n" + "  " * depth
    inner = outer + "  "
    return inner + f",{inner}".join(items) + outer
