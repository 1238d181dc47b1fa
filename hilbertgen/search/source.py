"""What a source is: a search for the middle of a core, between its first shift and its last."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

from hilbertgen.circuit.circuit import Circuit
from hilbertgen.design.brief import Brief
from hilbertgen.design.errors import VerificationError
from hilbertgen.promises.accuracy import Accuracy
from hilbertgen.promises.base import Promise, Response
from hilbertgen.search.ranking import merit
from hilbertgen.stages.base import Stage

C = TypeVar("C", bound=Circuit)

#: Prices of a DSP block, against its usual one. At the last, any logic is cheaper.
_DSP_PRICES = 2, 4, 8, 1000


@dataclass(frozen=True)
class Candidate(Generic[C]):
    """The best core of one structure or layout, or the reason why there is none."""

    structure: str
    core: C | None
    reason: str | None = None
    #: Whether the reason is a core that failed its checks, and not the request.
    faulty: bool = False
    machine: str | None = None
    #: How it differs from what was asked for, if it does.
    caveat: str | None = None


def in_order(found: Iterable[Candidate[C]]) -> list[Candidate[C]]:
    """Return the best first, then any with a caveat, and then those that have no core."""

    def rank(candidate: Candidate[C]) -> tuple[Any, ...]:
        if not candidate.core:
            return (2,)
        return bool(candidate.caveat), merit(candidate.core)

    return sorted(found, key=rank)


@dataclass(frozen=True)
class Source(ABC):
    """A source proposes middles, and a `Stager` puts the other stages of its brief round them."""

    brief: Brief

    @property
    @abstractmethod
    def response(self) -> Response:
        """What its cores promise of each frequency."""

    @abstractmethod
    def candidates(self, structures: Sequence[str] = ()) -> list[Candidate[Circuit]]:
        """Design the cores that are worth comparing. The best comes first.

        A source that chooses among `structures` takes those, in place of any that was asked for.
        """

    @abstractmethod
    def rebuilt(self, circuit: Circuit) -> Circuit:
        """Return the middle of a core for a like brief, with the other stages of this one."""

    def best(self) -> Circuit:
        """Return the best core, though it may be too late, too large or too slow."""
        best = self.candidates()[0].core
        assert best, "a source that has no core raises RequestError"
        return checked(best)

    def at_dsp_prices(self) -> Iterator[Self]:
        """Yield the source, and then itself with ever dearer DSP blocks.

        At the lowest price at which a part has enough, they go to the stages that save most.
        """
        yield self
        for price in _DSP_PRICES:
            goal = replace(self.brief.goal, dsp_price=price)
            yield replace(self, brief=replace(self.brief, goal=goal))

    def replanned(self, circuit: Circuit) -> Circuit:
        """Return the coefficients of a core for a like brief, planned anew for this one."""
        return self.rebuilt(circuit)

    def likely_area(self) -> float:
        """Return the area that formulas give its best core; 0 if it has none to go by."""
        return 0

    @cached_property
    def promises(self) -> tuple[Promise, ...]:
        return self.response, Accuracy(self.brief.max_error)

    def circuit(self, stages: Iterable[Stage]) -> Circuit:
        return Circuit(stages, self.brief.goal, self.promises, self.brief.ports)


def checked(circuit: Circuit) -> Circuit:
    """Return a new core, once it has kept every promise that needs no simulator."""
    try:
        circuit.check()
    except VerificationError as error:
        raise VerificationError(
            f"The {circuit.structure} core broke a promise, which is a fault in hilbertgen. {error}"
        ) from None
    return circuit
