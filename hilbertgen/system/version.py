"""Which hilbertgen this is."""

from functools import cache
from importlib.metadata import version


@cache
def generator() -> str:
    """Return the name and version, as the generated files record them."""
    return f"hilbertgen {version('hilbertgen')}"
