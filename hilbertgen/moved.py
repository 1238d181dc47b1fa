"""Modules that have moved still import by their old paths."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

#: Old path and new path, within the package.
MOVED = {
    "cli.units": "design.units",
    "design.tools": "system.tools",
    "parallel": "system.parallel",
}


class _OldPaths:
    """Finds an old path, and loads the module at the new one in its place."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, path = name.partition(".")
        if package == "hilbertgen" and path in MOVED:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        path = MOVED[module.__name__.removeprefix("hilbertgen.")]
        sys.modules[module.__name__] = importlib.import_module(f"hilbertgen.{path}")


def install() -> None:
    sys.meta_path.append(_OldPaths())
