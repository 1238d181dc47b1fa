"""NAME.json: the request, the quantized filter, and the graph and schedule that were built of it.

The graph and schedule are stored, and not only the coefficients, so that a better optimiser in a
later release cannot change the bits or the timing of a saved core.
"""

import hashlib
import json
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hilbertgen.circuit.codec import decode, encode, format_needed
from hilbertgen.circuit.pairs import Pairing, pair_of
from hilbertgen.design import checks
from hilbertgen.design.errors import RequestError
from hilbertgen.design.graph import OUTPUTS, Graph
from hilbertgen.design.request import Request
from hilbertgen.design.structures.base import Filter
from hilbertgen.hdl.export.names import check_name_of
from hilbertgen.hdl.machines import BLOCK_MACHINES, MACHINES
from hilbertgen.system.files import MAX_DESIGN_MIB, read_bytes
from hilbertgen.system.version import generator

#: The newest format. A file is written in the oldest that can hold it.
FORMAT_VERSION = 6
_SECTIONS = ("request", "core", "filter", "graph", "pipeline")
_MACHINES = ("machine", "block_machine")


@dataclass(frozen=True)
class Design:
    """All the choices behind a core.

    `structure` is a name that `--structure` takes, and `pipeline` whatever its machine chose; None
    until it is planned. The machines are None where they are the first that suit.
    """

    request: Request
    structure: str
    filter: Filter
    graph: Graph
    pipeline: Any = None
    machine: str | None = field(default=None, metadata={"format": 2})
    block_machine: str | None = field(default=None, metadata={"format": 2})

    @property
    def pair(self) -> Pairing:
        return pair_of(self.structure, self.machine)


def dumps(design: Design, facts: dict[str, Any]) -> str:
    document = {
        "format_version": max(format_needed(design), _half_rate_format(design)),
        "generator": generator(),
        "request": encode(design.request),
        "core": facts,
        "filter": encode(design.filter),
        "graph": encode(design.graph, brief=True),
        "pipeline": encode(design.pipeline),
    }
    return _laid_out(document | {"checksum": _checksum(document)}) + "\n"


def _half_rate_format(design: Design) -> int:
    """Format 2 has half rate on the later machines, 3 on the first for any graph, and 6 for words
    of several channels."""
    if design.request.decimate == 1:
        return 1
    if design.request.skips_words and design.request.samples_per_clock > 1:
        return 6
    if design.pair.machine_name != next(iter(MACHINES)):
        return 2
    return 3 if any(tap.node and tap.delay for tap in design.graph.taps()) else 1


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
    if missing := [key for key in (*_SECTIONS, "checksum") if key not in document]:
        raise damaged(f"it has no {missing[0]!r}")
    try:
        if document["checksum"] != _checksum(document):
            raise ValueError("its contents do not match its checksum")
        return _design(document)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise damaged(error) from None


def _design(document: dict[str, Any]) -> Design:
    structure, machine, block_machine = (
        document["core"].get(key) for key in ("structure", *_MACHINES)
    )
    pair = pair_of(structure, machine)
    if block_machine is not None:
        checks.one_of("its block_machine", block_machine, BLOCK_MACHINES)
    machine = None if pair == pair_of(structure) else machine
    block_machine = None if block_machine == next(iter(BLOCK_MACHINES)) else block_machine
    request, graph = decode(Request, document["request"]), decode(Graph, document["graph"])
    check_name_of(request)
    # The order of the outputs lays out the ports, and the order of JSON's keys means nothing.
    outputs = sorted(graph.outputs, key=OUTPUTS.index)
    graph = replace(graph, outputs={name: graph.outputs[name] for name in outputs})
    for index, node in enumerate(graph.nodes):
        if not re.fullmatch(r"[a-z][a-z0-9_]*", node.name):
            raise ValueError(f"{node.name!r} is not the name of a node")
        if not all(0 <= tap.node <= index and tap.delay >= 0 for tap in node.taps):
            raise ValueError(f"{node.name} reads a value that is not there yet")
    design, choices = decode(pair.structure.filter_type, document["filter"]), document["pipeline"]
    if choices is not None and pair.machine.choices_type:
        choices = decode(pair.machine.choices_type, choices)
    return Design(request, structure, design, graph, choices, machine, block_machine)


def _checksum(document: dict[str, Any]) -> str:
    """Hash the values and not their spelling, so that a file may be reformatted."""

    def number(text: str) -> float:
        return int(value) if (value := float(text)).is_integer() else value

    values = json.loads(json.dumps([document[key] for key in _SECTIONS]), parse_float=number)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def _laid_out(value: Any, depth: int = 0) -> str:
    """Return JSON with one field or node to a line, and each list of numbers on one."""
    indent = "\n" + "  " * (depth + 1)
    if isinstance(value, dict) and value and depth < 3:
        items = [f"{json.dumps(key)}: {_laid_out(item, depth + 1)}" for key, item in value.items()]
        return "{" + indent + f",{indent}".join(items) + indent[:-2] + "}"
    if isinstance(value, list) and value and isinstance(value[0], dict) and depth < 3:
        return "[" + indent + f",{indent}".join(map(json.dumps, value)) + indent[:-2] + "]"
    return json.dumps(value)
