"""What a filter stage needs to know of its filter, however that was designed."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from hilbertgen.design.arrays import Floats
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.analysis import error_bound
from hilbertgen.design.problem import Problem
from hilbertgen.design.streams import Format


class Probing(NamedTuple):
    """What verification drives to its extremes: so many outputs, and perhaps the inner nodes."""

    outputs: int
    inner_nodes: bool


class AnyFilter(ABC):
    """A quantized design. It is a frozen dataclass, which the design file stores field by field."""

    #: Whether it may keep so little of faint noise that its rounding does not average out.
    may_be_narrow: ClassVar[bool] = False

    @property
    @abstractmethod
    def name(self) -> str:
        """What the reports and the RTL call its stage."""

    @property
    @abstractmethod
    def purpose(self) -> str:
        """What it is, in a few words."""

    @property
    @abstractmethod
    def parts(self) -> dict[str, Coefficients]:
        """The free coefficients, by the name of the part that they belong to."""

    @abstractmethod
    def responses(self, problem: Problem) -> dict[str, list[Floats]]:
        """Return the taps to each output from each part of the input, at the higher rate.

        They are multiplied out from the coefficients alone.
        """

    @abstractmethod
    def delay(self, problem: Problem) -> float:
        """Return its delay in the middle of the band: at the higher rate, with no pipeline."""

    @abstractmethod
    def method(self, machine: str, plan: str) -> str:
        """Say how it is built, given its machine's name and what the plan says of itself."""

    @abstractmethod
    def probing(self, full: bool) -> Probing:
        """Return what the quick set of stimuli drives to its extremes, or the `full` set."""

    @property
    def detail(self) -> str:
        """Its size in a few words, if its name does not say enough."""
        return ""

    @property
    def copies_input(self) -> bool:
        """Whether I is only the input, delayed."""
        return False

    @property
    def cancels_bias(self) -> bool:
        """Whether it takes the mean off every cut by itself."""
        return False

    def whole_graph(self, graph: Graph, gives: Format) -> Graph:
        """Return the graph of all its outputs, given the one that its machine was planned for."""
        return graph

    def error_bound(self, graph: Graph) -> float:
        """Return the most that the cuts of a graph of it can do to an output, in input LSBs."""
        return error_bound(graph)
