"""What a structure is: a search for quantized filters, and the graph of such a filter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from hilbertgen.design.builder import Builder
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.errors import RequestError
from hilbertgen.design.graph import Tap
from hilbertgen.design.request import Request
from hilbertgen.design.response import Floats


class Filter(Protocol):
    """A quantized design. It is a frozen dataclass, which the design file stores field by field."""

    @property
    def parts(self) -> dict[str, Coefficients]:
        """The free coefficients, by the name of the part that they belong to."""

    def taps(self) -> Floats:
        """Return the impulse response, multiplied out from the coefficients alone."""


def coefficient_count(design: Filter) -> int:
    return sum(part.nonzero for part in design.parts.values())


F = TypeVar("F", bound=Filter)


@dataclass(frozen=True)
class Structure(Generic[F]):
    """One way to build a Hilbert transformer.

    `search` returns the most promising filters that meet a request, or raises RequestError with
    the reason why there is none. `build` adds a filter's nodes and returns I and Q; its last
    argument picks among equivalent adder networks.
    """

    filter_type: type[F]
    search: Callable[[Request], Sequence[F]]
    build: Callable[[Builder, F, Request, int], tuple[Tap, Tap]]


AnyStructure = Structure[Any]


def require_minimax(request: Request, structure: str) -> None:
    if request.method != "minimax":
        raise RequestError(
            f"--method {request.method} designs a single filter, and {structure} is made of "
            "several. Leave --method out, or use --structure folded."
        )


def stretch_words(samples: float, request: Request) -> float:
    """Estimate the words of logic in a stretch of delay. One in RAM is worth about seven."""
    words = samples * request.channels
    return min(words, 7 * max(1, words / 256)) if request.ram == "auto" else words
