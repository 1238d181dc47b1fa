"""From a one-line spec to a verified, multiplierless Hilbert transformer.

>>> import hilbertgen as hg
>>> core = hg.generate(hg.Spec(low=0.1, ripple=0.01))
>>> i, q = core.model([1000, 0, -1000, 0] * 20)
"""

import importlib.util
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hilbertgen.blocks import Polar, Shifter
    from hilbertgen.compiler import compare, generate
    from hilbertgen.core import Core, load
    from hilbertgen.design.errors import HilbertgenError, RequestError, ToolError, VerificationError
    from hilbertgen.design.spec import Spec

__all__ = [
    "Core",
    "HilbertgenError",
    "Polar",
    "RequestError",
    "Shifter",
    "Spec",
    "ToolError",
    "VerificationError",
    "compare",
    "generate",
    "load",
]

#: Where the names of `__all__` are. They load at first use, so that the command line can catch
#: Ctrl-C before NumPy is imported.
_HOMES = {
    "blocks": ("Polar", "Shifter"),
    "compiler": ("compare", "generate"),
    "core": ("Core", "load"),
    "design.errors": ("HilbertgenError", "RequestError", "ToolError", "VerificationError"),
    "design.spec": ("Spec",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"hilbertgen.{home}"), name)
    if not name.startswith("_") and importlib.util.find_spec(f"hilbertgen.{name}"):
        return importlib.import_module(f"hilbertgen.{name}")
    raise AttributeError(f"module 'hilbertgen' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
