"""What a structure is: a search for quantized filters, and the graph of such a filter."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar, runtime_checkable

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


@runtime_checkable
class Pair(Filter, Protocol):
    """A design in which I is filtered too. `taps` are those of Q."""

    def i_taps(self) -> Floats: ...


def coefficient_count(design: Filter) -> int:
    return sum(part.nonzero for part in design.parts.values())


F = TypeVar("F", bound=Filter)


@dataclass(frozen=True)
class Structure(Generic[F]):
    """One way to build a Hilbert transformer.

    `search` returns the most promising filters that meet a request, or raises RequestError with
    the reason why there is none. `build` adds a filter's nodes and returns I and Q; its last
    argument picks among equivalent adder networks. `estimate` guesses the area in logic cells at
    once, so that `auto` can pass over what has no chance. The hardware of a structure that is not
    `from_graph` computes the graph's exact sum in its own way.
    """

    filter_type: type[F]
    search: Callable[[Request], Sequence[F]]
    build: Callable[[Builder, F, Request, int], tuple[Tap, Tap]]
    estimate: Callable[[Request], float] = lambda _: math.inf
    from_graph: bool = True
    #: How it differs from a plain Hilbert transformer, if it does; then `auto` never picks it.
    caveat: str | None = None


AnyStructure = Structure[Any]


def require_minimax(request: Request, structure: str) -> None:
    """Refuse the options that belong to a single filter."""
    if request.coefficients:
        raise RequestError(
            f"{structure} designs its own filters, so it cannot take --coefficients. "
            "Leave out --structure and --transition, or --coefficients."
        )
    if request.method != "minimax":
        raise RequestError(
            f"--method {request.method} designs a single filter, and {structure} is made of "
            "several. Leave out --method."
        )


def require_i(request: Request, structure: str) -> None:
    if request.spec.type == 4:
        raise RequestError(f"{structure} makes I and Q together, so it has no --type 4.")


def require_rounding(request: Request, structure: str) -> None:
    if request.max_error == 0.5:
        raise RequestError(
            f"{structure} rounds inside as well, so it needs a --max-error over 0.5."
        )


def more_clocks(request: Request, clocks: int) -> str:
    """Say how to allow so many clocks a sample."""
    if not (fs := request.spec.fs):
        return f"Give --clocks-per-sample {clocks}."
    rate = math.ceil(clocks * fs * request.channels)
    return f"Give --clocks-per-sample {clocks}, or --clock {rate}."


def stretch_words(samples: float, request: Request) -> float:
    """Estimate the words of logic in a stretch of delay. Its RAM counts too."""
    words, family = samples * request.channels, request.target.family
    depth, width = family.ram_shapes[0]
    in_ram = 1 + family.ram_cells / width * max(1, words / depth)
    return min(words, in_ram) if request.ram == "auto" else words
