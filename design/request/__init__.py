"""Everything that the user asks of a core, checked."""

from dataclasses import dataclass

from hilbertgen.design.request import rules
from hilbertgen.design.request.options import Options


@dataclass(frozen=True)
class Request(Options):
    """Options whose values are in range and go together. Text has been read as numbers."""

    def __post_init__(self) -> None:
        rules.apply(self)
