"""One filter of a chain, as a filter stage sees it."""

from dataclasses import dataclass

from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains import cascade, cic, graphs
from hilbertgen.design.chains.cascade import Subfilter
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.graph import Graph
from hilbertgen.design.problem import Problem
from hilbertgen.design.streams import Format
from hilbertgen.design.structures.protocol import AnyFilter, Probing
from hilbertgen.design.units import counted

#: Stands for the structure of such a filter, and of its core.
CHAIN = "chain"
_PURPOSES = {
    cascade.CIC: "running sums, with no coefficients",
    cascade.HALFBAND: "a filter with zeros for half its taps",
    cascade.FIR: "a filter",
    cascade.HILBERT: "a Hilbert transformer",
}


@dataclass(frozen=True)
class ChainFilter(AnyFilter):
    """A subfilter whose taps stand `step` samples apart, at the higher of its two rates.

    Its machine is planned for the graph of one part, unless it is a pair.
    """

    may_be_narrow = True
    subfilter: Subfilter
    step: int

    @property
    def name(self) -> str:
        return self.subfilter.slot.kind

    @property
    def purpose(self) -> str:
        return _PURPOSES[self.name]

    @property
    def parts(self) -> dict[str, Coefficients]:
        subfilter = self.subfilter
        if subfilter.slot.is_pair:
            return {"I taps": subfilter.cosine, "Q taps": subfilter.sine}
        return {} if subfilter.order else {"taps": subfilter.cosine}

    def responses(self, problem: Problem) -> dict[str, list[Floats]]:
        return self.subfilter.responses(len(problem.takes.parts), self.step)

    def delay(self, problem: Problem) -> float:
        return (self.subfilter.length - 1) * self.step / 2 + self.subfilter.lag

    def method(self, machine: str, plan: str) -> str:
        return plan

    def probing(self, full: bool) -> Probing:
        """A worst case lasts long at the input's rate, so the quick set has only the sharpest."""
        if full:
            return Probing(outputs=2, inner_nodes=False)
        return Probing(outputs=1 if self.subfilter.slot.is_last else 0, inner_nodes=False)

    @property
    def detail(self) -> str:
        subfilter = self.subfilter
        said = [f"order {subfilter.order}" if subfilter.order else counted(subfilter.length, "tap")]
        if subfilter.network:
            said.append("by masking")
        if self.step > 1:
            said.append(f"{self.step} apart")
        return ", ".join(said)

    @property
    def cancels_bias(self) -> bool:
        """The combs of a CIC do."""
        return bool(self.subfilter.order)

    def whole_graph(self, graph: Graph, gives: Format) -> Graph:
        slot = self.subfilter.slot
        if slot.stuffing > 1 and not self.subfilter.order:
            graph = graphs.stuffed(graph, slot.stuffing)
        return graph if slot.is_pair else graphs.side_by_side(graph, gives.parts)

    def error_bound(self, graph: Graph) -> float:
        if self.subfilter.order:
            return cic.error_bound(self.subfilter, graph)
        return super().error_bound(graph)
