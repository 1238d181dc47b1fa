"""NAME.json: the request, and each stage with the whole of its circuit.

Loading only decodes it. So no change to a search, a planner or a price can change a saved core.
"""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hilbertgen.circuit.chain import Estimate
from hilbertgen.circuit.circuit import Design
from hilbertgen.design.errors import RequestError
from hilbertgen.design.request import Request
from hilbertgen.hdl.export.names import check_name
from hilbertgen.hdl.shell import Shell
from hilbertgen.saving import legacy
from hilbertgen.saving.codec import decode, encode
from hilbertgen.stages import STAGES
from hilbertgen.stages.base import Stage
from hilbertgen.system.files import MAX_DESIGN_MIB, read_bytes
from hilbertgen.system.version import generator

FORMAT_VERSION = 7
#: What the checksum covers, in each format that holds stages.
_SECTIONS = {
    6: ("request", "core", "estimate", "stages"),
    7: ("request", "core", "estimate", "shell", "stages"),
}
#: An object or a list that is no longer than this stands on one line.
_LINE = 240


def dumps(design: Design, facts: dict[str, Any]) -> str:
    """The design must have its estimate and its shell."""
    document = {
        "format_version": FORMAT_VERSION,
        "generator": generator(),
        "request": encode(design.request),
        "core": facts,
        "estimate": encode(design.estimate),
        "shell": encode(design.shell),
        "stages": [{"kind": stage.kind, **encode(stage, brief=True)} for stage in design.stages],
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
    sections = _SECTIONS.get(version, legacy.SECTIONS)
    if missing := [key for key in (*sections, "checksum") if key not in document]:
        raise damaged(f"it has no {missing[0]!r}")
    try:
        if document["checksum"] != _checksum(document, sections):
            raise ValueError("its contents do not match its checksum")
        if version == 6:
            document = legacy.from_format_6(document)
        design = _design(document) if version in _SECTIONS else legacy.converted(document)
        check_name(design.request.name, design.request.optional_ports, design.request.language)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise damaged(error) from None
    return design


def _design(document: dict[str, Any]) -> Design:
    request = decode(Request, document["request"])
    estimate = decode(Estimate, document["estimate"])
    stages = tuple(map(_stage, document["stages"]))
    return Design(request, stages, estimate, decode(Shell, document["shell"]))


def _stage(saved: dict[str, Any]) -> Stage:
    if (kind := saved["kind"]) not in STAGES:
        raise ValueError(f"the stage {kind!r} is unknown, perhaps from a newer hilbertgen")
    return decode(STAGES[kind], {key: value for key, value in saved.items() if key != "kind"})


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
    indent = "\n" + "  " * (depth + 1)
    if isinstance(value, dict) and (depth < 2 or len(text) > _LINE):
        items = [f"{json.dumps(key)}: {_laid_out(item, depth + 1)}" for key, item in value.items()]
        return "{" + indent + f",{indent}".join(items) + indent[:-2] + "}"
    if isinstance(value, list) and len(text) > _LINE and "{" in text:
        items = [_laid_out(item, depth + 1) for item in value]
        return "[" + indent + f",{indent}".join(items) + indent[:-2] + "]"
    return text
