"""What a structure is: a search for quantized filters, and the graph of such a filter."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters import minimax
from hilbertgen.design.filters.analytic import measure_pair
from hilbertgen.design.filters.estimates import MAX_SPAN, length_of, too_many_taps
from hilbertgen.design.filters.response import (
    Performance,
    measure,
    pair_responses,
    worst_gain_of_all,
)
from hilbertgen.design.graph import Tap
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.nodes import HISTORY
from hilbertgen.design.problem import NO_ERROR_LEFT, Goal, Problem, error_to_spend
from hilbertgen.design.streams import Timing
from hilbertgen.design.structures.protocol import AnyFilter, Probing


class Filter(AnyFilter):
    """A Hilbert filter, as a structure designs it.

    The defaults are those of a plain transformer: finite antisymmetric taps, and the input for I.
    """

    #: Whether the impulse response ends, and whether every frequency is delayed alike.
    finite: ClassVar[bool] = True
    linear_phase: ClassVar[bool] = True
    #: The most error that may be made ahead of the rounding, in output LSBs, whatever is allowed.
    most_inner_error: ClassVar[float] = math.inf

    @property
    def name(self) -> str:
        return "filter"

    @property
    def purpose(self) -> str:
        return "the Hilbert transformer"

    @property
    def copies_input(self) -> bool:
        return True

    @abstractmethod
    def taps(self) -> Floats:
        """Return Q's impulse response, multiplied out from the coefficients alone."""

    def i_taps(self) -> Floats | None:
        """Return I's impulse response, if I is filtered too."""
        return None

    def group_delay(self, frequencies: Floats) -> Floats:
        """Return the delay of I in samples."""
        return np.full(len(frequencies), (len(self.taps()) - 1) / 2)

    def delay(self, problem: Problem) -> float:
        middle = np.mean(problem.spec.band, keepdims=True)
        return float(round(self.group_delay(middle)[0], 2))

    def i_response(self, problem: Problem) -> Floats:
        """Return I's impulse response, whether I is filtered or only delayed."""
        taps = self.i_taps()
        return np.r_[np.zeros(int(self.delay(problem))), 1] if taps is None else taps

    def responses(self, problem: Problem) -> dict[str, list[Floats]]:
        q = self.taps()
        if problem.spec.type == 4:
            return {"q": [q]}
        return pair_responses(self.i_response(problem), q, len(problem.takes.parts))

    def method(self, machine: str, plan: str) -> str:
        return f"{machine}: {plan}"

    def probing(self, full: bool) -> Probing:
        return Probing(outputs=2, inner_nodes=full)

    def error_budget(self, problem: Problem, share: float = 1.0) -> float:
        """Return a share of the error that may be made ahead of the rounding, in input LSBs."""
        output_lsb = 2.0**problem.output_lsb
        spare = error_to_spend(problem.max_error)
        if problem.takes.error:
            spare -= problem.takes.error * worst_gain_of_all(self.responses(problem)) / output_lsb
        if spare < 0:
            raise RequestError(NO_ERROR_LEFT)
        return min(share * spare, self.most_inner_error) * output_lsb

    def performance(self, problem: Problem) -> Performance:
        return measure(problem.sign * self.taps(), *problem.spec.band)

    def spacing(self, problem: Problem) -> str:
        """Say how far its taps have been moved apart, if they have."""
        factor = problem.stretch.factor
        return f"each delay of its prototype is {factor} times as long" if factor > 1 else ""

    def notes(self, problem: Problem) -> list[str]:
        """Say where the filter is not quite what was asked for."""
        return []


class Pair(Filter):
    """A design in which I is filtered too."""

    @property
    def copies_input(self) -> bool:
        return False

    @abstractmethod
    def i_taps(self) -> Floats:
        """Return I's impulse response."""

    def performance(self, problem: Problem) -> Performance:
        return measure_pair(self.i_taps(), self.taps(), problem.spec)


@dataclass(frozen=True)
class Step:
    """A box of the block diagram. It may read the input's delay line, and may feed itself.

    The nodes whose `part` is its title make a section of the RTL.
    """

    title: str
    detail: str
    tapped: bool = False
    loops: bool = False


@dataclass(frozen=True)
class Outline:
    """The block diagram: the `steps` that make Q, under the one box that makes I."""

    steps: Sequence[Step]
    upper: str = HISTORY


def excess(delay: float, goal: Goal) -> float:
    """Return the samples by which a delay is past `max_delay`, or 0."""
    return max(delay - (goal.max_delay or math.inf), 0)


def coefficient_count(design: Filter) -> int:
    return sum(part.nonzero for part in design.parts.values())


def likely_span(problem: Problem) -> float:
    """Estimate the samples from the first tap of a stretched single filter to the last."""
    spec = problem.prototype
    return (2 * math.ceil(minimax.likely_count(spec.edge, spec.tolerance)) - 1) * problem.stride


def too_long(problem: Problem, most_span: int = MAX_SPAN) -> str | None:
    """Say if the prototype would have too many taps, or would be stretched too far."""
    if problem.coefficients:
        return None
    reason = too_many_taps(problem.spec, length_of(problem.prototype, problem.method))
    if reason or problem.stretch.factor == 1:
        return reason
    return too_many_taps(problem.spec, likely_span(problem), most_span, "samples of history")


def most_delay(problem: Problem) -> float:
    """At half rate an output may be counted from the later of its two inputs."""
    return (problem.max_delay or math.inf) + problem.decimate - 1


def is_time_for_a_filter(problem: Problem) -> bool:
    """Whether `max_delay` is as long as the user's taps need, or else the minimax filter."""
    spec = problem.prototype
    taps = problem.coefficients
    most = most_delay(problem)
    if taps:
        return (len(taps.side) - 1) * taps.stride + taps.gap / 2 <= most
    count = most / problem.stride + 0.5
    is_ample = count > 1.2 * minimax.likely_count(spec.edge, spec.tolerance) + 2
    return is_ample or minimax.shortest(spec.edge, spec.tolerance) <= count


F = TypeVar("F", bound=Filter)


@dataclass(frozen=True)
class Structure(Generic[F]):
    """One way to build a Hilbert transformer.

    `search` returns the most promising filters that meet a problem, or raises RequestError with
    the reason why there is none; it keeps their own delay to `max_delay` as well as it can.
    `build` adds a filter's nodes and returns I and Q; its last argument picks among equivalent
    adder networks. `estimate` guesses the area in cells at once, so that `auto` can pass over what
    has no chance. `outline` draws it.
    """

    filter_type: type[F]
    search: Callable[[Problem], Sequence[F]]
    build: Callable[[Builder, F, Problem, int], tuple[Tap, Tap]]
    outline: Callable[[F, Problem, Timing], Outline]
    estimate: Callable[[Problem], float] = lambda _: math.inf
    #: The fields of a problem that it acts on, of those that not every structure does.
    takes: frozenset[str] = frozenset()
    #: How it differs from a plain Hilbert transformer, if it does; then `auto` never picks it.
    caveat: str | None = None
    #: Says why its loop cannot take the samples a clock of a problem, and what can; or None.
    too_fast: Callable[[Problem], str | None] = lambda _: None
    #: Says why its filter would be too long to design, by a formula; or None.
    too_long: Callable[[Problem], str | None] = too_long
    #: Whether it designs for the `prototype` of a problem, and so gains by `--band-limited`.
    stretches: bool = True
    #: Whether any of its filters may be within `max_delay`, by a bound.
    may_meet: Callable[[Problem], bool] = is_time_for_a_filter
    #: Whether it is there to compare others with, and so in one lane keeps its own network.
    is_reference: bool = False
    #: The one machine that runs it, if it stands for a filter on that machine.
    machine: str | None = None


AnyStructure = Structure[Any]


def require_minimax(problem: Problem, structure: str) -> None:
    """Refuse the methods that belong to a single filter."""
    if problem.method != "minimax":
        raise RequestError(
            f"--method {problem.method} designs a single filter, and {structure} is made of "
            "several. Leave out --method."
        )


def require_i(problem: Problem, structure: str) -> None:
    if problem.spec.type == 4:
        raise RequestError(f"{structure} makes I and Q together, so it has no --type 4.")


def require_rounding(problem: Problem, structure: str) -> None:
    if problem.max_error == 0.5:
        raise RequestError(
            f"{structure} rounds inside as well, so it needs a --max-error over 0.5."
        )


def more_clocks(problem: Problem, clocks: int) -> str:
    """Say how to allow so many clocks a sample."""
    if not (fs := problem.spec.fs):
        return f"Give --clocks-per-sample {clocks}."
    rate = math.ceil(clocks * fs * problem.channels)
    return f"Give --clocks-per-sample {clocks}, or --clock {rate}."


def pipeline_words(steps: float, problem: Problem) -> float:
    """Estimate the words that steps of pipeline add to a lane of I. One lane hardly notices."""
    return steps * (problem.lanes > 1)


def stretch_words(samples: float, problem: Problem) -> float:
    """Estimate the words of logic in one lane's share of a stretch of delay, RAM included."""
    words = samples * problem.channels / problem.lanes
    family = problem.stock
    in_logic = float(family.with_spare_luts().delay_cells(words))
    if not family.ram_shapes:
        return in_logic
    depth, width = family.ram_shapes[0]
    return min(in_logic, 1 + family.ram_cells / width * max(1, words / depth))
