"""What the reports say of a core's response."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from hilbertgen.circuit.solution import Solution
from hilbertgen.design.request import Request
from hilbertgen.design.units import plain, show_ripple
from hilbertgen.promises.base import Response
from hilbertgen.report.picture import Picture
from hilbertgen.stages.base import droop_of_all

R = TypeVar("R", bound=Response)


@dataclass(frozen=True)
class View(ABC, Generic[R]):
    core: Solution
    response: R

    #: What such a core is called.
    noun: ClassVar[str]
    #: Where the exact values come from that its errors count from.
    exact_values: ClassVar[str]

    @property
    @abstractmethod
    def nature(self) -> list[str]:
        """A few phrases that follow the name of its structure."""

    @property
    @abstractmethod
    def action(self) -> str:
        """A sentence on what the core does, up to its last filter."""

    @abstractmethod
    def charts(self) -> list[Picture]:
        """Return the datasheet's charts."""

    @abstractmethod
    def notes(self) -> Iterator[str]:
        """Say what of the request went unused, or was not met as given."""

    def figures(self) -> dict[str, str]:
        """Return the summary's lines on what is reached in the band."""
        reached = self.core.performance
        request = self.core.request
        spec = request.spec
        taps = request.coefficients
        unit = request.ripple_unit
        ripple = show_ripple(reached.ripple, unit)
        rejection = f"{reached.rejection:.1f} dB"
        # A limit that was measured from the user's taps was not asked for.
        is_limited = not taps or taps.has_limit
        asked_ripple = ""
        if is_limited and spec.ripple:
            asked_ripple = f" (asked {show_ripple(spec.ripple, unit)})"
        if is_limited and spec.rejection:
            rejection += f" (asked {plain(spec.rejection)} dB)"
        if self.response.has_linear_phase(self.core.stages):
            return {"Ripple": ripple + asked_ripple, "Rejection": rejection}
        droop = droop_of_all(self.core.stages)
        gains = f"within {droop:.2g} of 1" if droop else "exactly 1"
        phase = f"{reached.phase_error:.3g} degrees from quadrature; both gains are {gains}"
        if asked_ripple:
            rejection += f", as of a ripple of {ripple}{asked_ripple}"
        return {"Phase error": phase, "Rejection": rejection}

    def rows(self) -> dict[str, str]:
        """Return the summary's further lines on what becomes of a signal."""
        return {}

    def build_rows(self) -> dict[str, str]:
        """Return the summary's further lines on how the core is built."""
        return {}

    def facts(self) -> dict[str, Any]:
        """Return what it adds to `core` in the design file, or has in another way."""
        return {}


def why_no_multipliers(request: Request) -> str:
    """Say why a core has no multiplier, though --dsp allowed them and its stages can have them."""
    blocks = request.goal.dsp_blocks
    if not blocks:
        return f"{request.device} has no DSP blocks"
    if math.isfinite(blocks):
        return f"adders are smaller than what fits the {blocks} DSP blocks of {request.device}"
    return "adders are smaller here"
