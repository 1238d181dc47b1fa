"""Everything that the user asks of a core, checked."""

import copy
from dataclasses import dataclass, field
from typing import Self

from hilbertgen.design import units
from hilbertgen.design.request import rules
from hilbertgen.design.request.options import Options

#: The name and the text of each flag of a command, in order. A switch has no text.
Flags = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Request(Options):
    """Options whose values are in range and go together. Text has been read as numbers."""

    #: The flags as the user gave them. Two spellings make equal requests. `replace` leaves this
    #: empty, as the flags would no longer give the request.
    typed: Flags = field(default=(), init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        rules.apply(self)

    def typed_as(self, flags: Flags) -> Self:
        """Return the same request, with the flags that it was read from."""
        request = copy.copy(self)
        object.__setattr__(request, "typed", flags)
        return request

    @property
    def ripple_unit(self) -> str:
        """The unit in which the ripple was given; dB, like the rejection, if only that was."""
        if self.spec.ripple is None:
            return "dB"
        return units.ripple_unit(dict(self.typed).get("ripple", ""))

    @property
    def has_centre(self) -> bool:
        """Whether its shift is best spoken of by the frequency that it brings to zero."""
        return self.shifts_first or "centre" in dict(self.typed)
