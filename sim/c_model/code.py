"""What one stage adds to the C model."""

from collections.abc import Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Code:
    """Lines of C, in which `@` stands for the core's name and `$` for the stage's within it.

    `step` runs for each sample, and sees `state` and `channel`. `outputs` has the value
    of each field, for a sample that is kept; a field that it lacks is passed on.
    """

    step: Sequence[str] = ()
    outputs: dict[str, str] = field(default_factory=dict)
    #: The members of its state, and what resets them.
    fields: Sequence[str] = ()
    resets: Sequence[str] = ()
    #: Functions by name. Each calls only those before it, and is left out if nothing calls it.
    helpers: dict[str, str] = field(default_factory=dict)
    types: str = ""
