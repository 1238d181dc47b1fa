"""Modules that have moved still import by their old paths."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType


def _into(new: str, old: str, modules: str) -> dict[str, tuple[str, ...]]:
    return {f"{old}.{name}".lstrip("."): (f"{new}.{name}",) for name in modules.split()}


#: Each old path within the package, and the modules that now hold its names.
MOVED = {
    **_into("design.filters", "design", "analytic estimates fit halfband minimax window"),
    **_into("design.digits", "design", "exact mcm quantize sides"),
    **_into("design.graph", "design", "analysis builder cordic linear ports sums trim"),
    **_into("design.structures", "design", "masking splines"),
    **_into("hdl.planning", "hdl", "polarity schedule storage"),
    **_into("hdl.logic", "hdl", "arithmetic sequencer streams"),
    **_into("hdl.export", "hdl", "names tidy verilog"),
    **_into("circuit", "", "codec designfile"),
    **_into("system", "", "files parallel"),
    "cli.units": ("design.units",),
    "describe": ("report.describe", "report.ports"),
    "design.program": ("hdl.machines.serial.program",),
    "design.response": ("design.filters.response", "design.arrays"),
    "design.structures.serial": ("hdl.machines.serial.search",),
    "design.tools": ("system.tools",),
    "hdl.cordic": ("hdl.machines.unrolled.logic",),
    "hdl.cost": ("hdl.machines.chain",),
    "hdl.datapath": ("hdl.machines.pipelined.datapath",),
    "hdl.interleave": ("hdl.planning.interleave", "hdl.planning.unfold"),
    "hdl.machine": ("hdl.assembly",),
    "hdl.plan": ("hdl.machines.pipelined.plan", "hdl.machines.chain"),
    "hdl.serial": ("hdl.machines.serial.logic",),
    "hdl.serial_plan": ("hdl.machines.serial.plan",),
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
        paths = MOVED[module.__name__.removeprefix("hilbertgen.")]
        homes = [importlib.import_module(f"hilbertgen.{path}") for path in paths]
        if len(homes) == 1:
            sys.modules[module.__name__] = homes[0]
            return
        for home in reversed(homes):
            vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("__")})


def install() -> None:
    sys.meta_path.append(_OldPaths())
