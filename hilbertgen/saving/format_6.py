"""The migration of a design file from format 6 to format 7."""

from typing import Any

from hilbertgen.design.request import Request
from hilbertgen.design.streams import Peaks
from hilbertgen.design.structures.chained import CHAIN
from hilbertgen.hdl.shell import Shell
from hilbertgen.saving.codec import decode, encode

Json = dict[str, Any]

#: Format 6 had a kind of stage for each kind of filter in a chain.
_CHAIN_FILTERS = ("cic", "halfband", "fir", "hilbert")
#: The fields that have another name now, in a scheme, a block and an arm of `serial`.
_OF_BLOCK = {"reach": "proved_peaks"}
_OF_ARM = {"reach": "age_sum"}
_OF_SCHEME = {
    "skirts": "stop_edges",
    "halves": "keeps_half",
    "follows": "is_tuned",
    "spares": "ignores_mirror",
}


def migrated(document: Json) -> Json:
    """Return a document of format 6 as format 7 has it."""
    request = decode(Request, document["request"])
    stages = _without(document["stages"], "settles")
    spec = document["request"]["spec"]
    return document | {
        "promises": [_response(stages, spec), {"kind": "accuracy", "max_error": request.max_error}],
        "shell": encode(shell_of(request)),
        "stages": [_stage(stage, spec) for stage in stages],
    }


def shell_of(request: Request) -> Shell:
    """Return the shell that a core of formats 1 to 6 stands for."""
    reads_tlast = request.channels == 1 and not request.spec.frame
    return Shell(
        startup_clocks=0,
        holds_outputs=False,
        has_output_register=False,
        reads_tlast=reads_tlast,
        extra_latency=0,
        least_clocks_per_sample=1,
    )


def _response(stages: list[Json], spec: Json) -> Json:
    """Return the promise on each frequency. A chain's last filter held that of the chain."""
    for stage in stages:
        if stage["kind"] == "dft":
            return {"kind": "frames", "frame": spec["frame"]}
        if stage["kind"] in _CHAIN_FILTERS and "problem" in stage:
            scheme = _renamed(stage["problem"]["channel"], _OF_SCHEME)
            return {"kind": "selectivity", "scheme": scheme}
    return {"kind": "quadrature", "spec": spec}


def _stage(stage: Json, spec: Json) -> Json:
    if stage["kind"] in _CHAIN_FILTERS:
        return _chain_filter(stage, spec)
    if stage["kind"] == "dft":
        return _transform(stage)
    if "block" in stage:
        return _block(stage)
    if stage.get("machine") == "serial":
        arms = [_renamed(arm, _OF_ARM) for arm in stage["plan"]["arms"]]
        return stage | {"plan": stage["plan"] | {"arms": arms}}
    return stage


def _chain_filter(stage: Json, spec: Json) -> Json:
    """Return a filter of a chain as any other. The `peak` of its input is now the stream's."""
    plan = stage["plan"]
    takes = plan["takes"] | {"proved_peaks": list(Peaks.of_parts(stage["peak"], stage["peak"]))}
    problem = {
        "spec": spec,
        "takes": takes,
        "decimate": plan["timing"].get("decimation", 1),
        "lsb": plan["gives"].get("lsb", 0) - takes.get("lsb", 0),
    }
    return {
        "kind": "filter",
        "plan": plan | {"takes": takes},
        "machine": stage["machine"],
        "structure": CHAIN,
        "problem": problem,
        "filter": {"subfilter": stage["subfilter"], "step": stage["step"]},
        "graph": stage["graph"],
    }


def _transform(stage: Json) -> Json:
    """Return a transform whose plan has all of its hardware, that of its rotation included."""
    rotation = _block(stage["rotation"])
    hardware = {
        "transform": stage["transform"],
        "machine": rotation["machine"],
        "rotation": rotation["plan"],
    }
    return {
        "kind": "dft",
        "plan": stage["plan"] | hardware,
        "machine": "butterfly",
        "problem": stage["problem"],
        "block": rotation["block"],
        "arithmetic": rotation["arithmetic"],
    }


def _block(stage: Json) -> Json:
    """Return a shifter or a detector. The plan now has the block too, if its machine reads that."""
    stage = _without(stage, "soft")
    block = {"block": _renamed(stage["block"], _OF_BLOCK)}
    plan = stage["plan"] | block if stage["machine"] == "iterative" else stage["plan"]
    return stage | block | {"plan": plan}


def _renamed(saved: Json, names: dict[str, str]) -> Json:
    return {names.get(name, name): value for name, value in saved.items()}


def _without(saved: Any, key: str) -> Any:
    """Return a JSON value in which no object has some key, at any depth."""
    if isinstance(saved, dict):
        return {name: _without(value, key) for name, value in saved.items() if name != key}
    return [_without(item, key) for item in saved] if isinstance(saved, list) else saved
