"""Designs that were searched for once, so that tests of the back ends need not search.

`designs.jsonl.xz` has a filter, its graph and its stretch for each request, or the filters of a
chain. They are planned afresh, so the planners are still tested. A request that is not there is
searched for; `make designs` saves it. One for frames always is.
"""

import json
import lzma
import os
import sys
from functools import cache
from pathlib import Path

import hilbertgen as hg
from hilbertgen.design.chains.cascade import Cascade, Subfilter
from hilbertgen.design.graph import Graph
from hilbertgen.reading import read
from hilbertgen.reading.scheme import needs_chain
from hilbertgen.saving.codec import decode, encode
from hilbertgen.stages.pairs import pair_of

ARCHIVE = Path(__file__).with_name("designs.jsonl.xz")
#: Names a folder in which to keep each design that is used. `pack` makes the archive of it.
KEEP = "KEEP_DESIGNS"


@cache
def _archive():
    lines = lzma.decompress(ARCHIVE.read_bytes()).decode().splitlines() if ARCHIVE.exists() else []
    return dict(line.split("\t") for line in lines)


def core_for(request, machine, search):
    """Return the saved core of a request, on a machine if one is named; or else `search` for it."""
    if request.spec.frame:
        return search()
    key = json.dumps([encode(request, brief=True), machine])
    source = read(request).source
    if (text := _archive().get(key)) and needs_chain(request):
        filters, gain, cells = json.loads(text)
        cascade = Cascade(source.filters_scheme, decode(tuple[Subfilter, ...], filters), gain)
        core = source.built(cascade, cells)
    elif needs_chain(request):
        cascade = source.cascade_of(core := search())
        text = json.dumps([encode(cascade.filters, True), cascade.mixer_gain, core.cost.cells])
    elif text:
        structure, machine, design, graph, factor = json.loads(text)
        pair, task = pair_of(structure, machine), source.task.with_factor(factor)
        parts = decode(pair.structure.filter_type, design), decode(Graph, graph)
        core = task.completed(task.planned(pair, *parts))
    else:
        core = search()
        saved = (encode(each, brief=True) for each in (core.filter.filter, core.filter.graph))
        text = json.dumps([core.structure, core.machine, *saved, core.filter.problem.factor])
    if folder := os.environ.get(KEEP):
        with Path(folder, str(os.getpid())).open("a") as file:
            print(key, text, sep="\t", file=file)
    return hg.Core.of(request, core)


def pack(folder):
    lines = (line for path in folder.iterdir() for line in path.read_text().splitlines())
    designs = dict(line.split("\t") for line in lines)
    text = "".join(f"{key}\t{designs[key]}\n" for key in sorted(designs))
    ARCHIVE.write_bytes(lzma.compress(text.encode()))


if __name__ == "__main__":
    pack(Path(sys.argv[1]))
