"""Modules that have moved still import by their old paths, with their old names."""

import importlib
import pkgutil
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType


def _into(new: str, old: str, modules: str) -> dict[str, tuple[str, ...]]:
    return {f"{old}.{name}".lstrip("."): (f"{new}.{name}",) for name in modules.split()}


#: Each old path within the package, and the modules that now hold its names.
MOVED = {
    **_into("design.filters", "design", "analytic estimates fit halfband minimax window"),
    **_into("design.digits", "design", "mcm quantize sides"),
    **dict.fromkeys(["design.exact", "design.digits.exact"], ("design.digits.beam",)),
    **_into("design.graph", "design", "analysis builder cordic linear sums trim"),
    **_into("design.structures", "design", "masking splines"),
    **_into("hdl.planning", "hdl", "polarity schedule storage"),
    **_into("hdl.logic", "hdl", "arithmetic sequencer streams"),
    **_into("hdl.export", "hdl", "names tidy verilog"),
    **_into("saving", "", "codec designfile"),
    **_into("saving", "circuit", "codec designfile"),
    **_into("search", "", "advice refine"),
    **_into("running", "", "audio deploy playback"),
    **_into("system", "", "files parallel"),
    "circuit.pairs": ("stages.pairs",),
    "cli.units": ("design.units",),
    "describe": ("report.describe", "report.ports"),
    "design.graph.ports": ("design.ports", "design.streams"),
    "design.program": ("hdl.machines.serial.program",),
    "design.response": ("design.filters.response", "design.arrays"),
    "design.structures.serial": ("hdl.machines.serial.search",),
    "design.tools": ("system.tools",),
    "hdl.cordic": ("hdl.machines.unrolled.logic",),
    "hdl.cost": ("hdl.planning.costs",),
    "hdl.datapath": ("hdl.machines.pipelined.datapath",),
    "hdl.interleave": ("hdl.planning.interleave", "hdl.planning.unfold"),
    "hdl.machine": ("hdl.assembly",),
    "hdl.machines.chain": ("hdl.chain",),
    "hdl.plan": ("hdl.machines.pipelined.plan", "hdl.chain"),
    "hdl.serial": ("hdl.machines.serial.logic",),
    "hdl.serial_plan": ("hdl.machines.serial.plan",),
    "importing": ("formats.importing",),
    "optimise": ("search.filters", "search.finishing", "search.ranking"),
    "sim.followers": ("sim.blocks",),
}
#: For some old paths, names that are not in those modules, and what has taken the place of each.
RENAMED = {
    **{
        path: {"fewest_adders": "moved.retired.fewest_adders"}
        for path in ("design.exact", "design.digits.exact")
    },
    "design.cordic": {"followers_of": "search.planner.followers_of"},
    "design.program": {
        "lanes_of": "hdl.machines.serial.program.arms_of",
        "fewest_lanes": "hdl.machines.serial.program.fewest_arms",
    },
    "hdl.cordic": dict.fromkeys(
        ["component_of", "PolarDetector", "FrequencyShifter"], "moved.retired.component_of"
    ),
    "hdl.plan": {
        "Stage": "hdl.machines.pipelined.plan.Stored",
        "plan_graph": "hdl.machines.pipelined.search.best_plan",
        "with_followers": "search.planner.with_followers",
    },
    "hdl.sequencer": {"second_of_two": "moved.retired.second_of_two"},
    "hdl.serial_plan": {"Lane": "hdl.machines.serial.plan.Arm"},
    "optimise": {"best_of": "moved.retired.best_of", "realize": "moved.retired.realize"},
    "sim.followers": dict.fromkeys(
        ["model_of", "PolarModel", "ShifterModel"], "moved.retired.model_of"
    ),
}


class _OldPaths:
    """Finds an old path, and loads in its place the new module, or a view of several."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, path = name.partition(".")
        if package == "hilbertgen" and path in MOVED:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix("hilbertgen.")
        homes = [importlib.import_module(f"hilbertgen.{path}") for path in MOVED[old]]
        if len(homes) == 1 and old not in RENAMED:
            sys.modules[module.__name__] = homes[0]
            return
        for home in reversed(homes):
            vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("__")})
        for name, path in RENAMED.get(old, {}).items():
            setattr(module, name, pkgutil.resolve_name(f"hilbertgen.{path}"))


def install() -> None:
    sys.meta_path.append(_OldPaths())
