"""What is asked of a core. The folders inside take that to a graph; none knows of Amaranth."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hilbertgen.design.digits.mcm import AdderGraph, adder_graph

__all__ = ["AdderGraph", "adder_graph"]


def __getattr__(name: str) -> Any:
    """Offer the public names of a later stage, without importing it ahead of its turn."""
    if name not in __all__:
        raise AttributeError(f"module 'hilbertgen.design' has no attribute {name!r}")
    return getattr(import_module("hilbertgen.design.digits.mcm"), name)
