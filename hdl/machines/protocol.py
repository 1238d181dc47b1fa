"""What a machine is: one way to build a stage in hardware, with its plans, parts and logic."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from hilbertgen.design import checks
from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.trim import trim
from hilbertgen.design.problem import Problem
from hilbertgen.design.structures import fir
from hilbertgen.design.structures.base import AnyStructure
from hilbertgen.hdl.machines.base import Job
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan

if TYPE_CHECKING:
    from amaranth.hdl import Module, Value

    from hilbertgen.hdl.logic.sequencer import Results, Sequencer
    from hilbertgen.hdl.logic.streams import Link, Lowered

J = TypeVar("J")
P = TypeVar("P", bound=Plan)


class Machine(ABC, Generic[J, P]):
    """A machine turns a job into plans, and a plan alone into parts and logic."""

    name: ClassVar[str]
    job_type: ClassVar[type]
    plan_type: ClassVar[type[Plan]]
    #: Whether its logic gives a `ready`, and so keeps its own inputs apart.
    says_when_ready: ClassVar[bool] = False
    #: Whether all the stages of its core must wait together, so that words never bunch up.
    keeps_in_step: ClassVar[bool] = False

    @abstractmethod
    def plans(self, job: J) -> Iterable[tuple[Graph, P]]:
        """Yield the plans that are worth ranking, each with the graph whose bits it gives.

        There are none if the machine does not suit the job.
        """

    @abstractmethod
    def parts(self, plan: P, family: Family) -> Part:
        """Return what a plan is made of, for the estimate of its size and speed."""

    @abstractmethod
    def lower(self, m: "Module", plan: P, link: "Link") -> "Lowered":
        """Add a plan's logic to a module. Only this may import Amaranth."""

    def sections(self, plan: P) -> dict[str, str]:
        """Return the title of each section of its RTL; none, if those are the parts of a graph."""
        return {}

    def naming(self, plan: P) -> str:
        """Return a sentence on any names that only its RTL has."""
        return ""


class GraphMachine(Machine[Job, P]):
    """A machine that runs a filter's graph behind a handshake, and what a search needs of it."""

    job_type = Job
    says_when_ready = True
    #: Whether it builds a structure's adders one for one, so that other networks are worth trying.
    keeps_network: ClassVar[bool] = True
    #: The most filters and networks that are planned for one structure.
    most_trials: ClassVar[int] = 48
    #: The fewest clocks a sample that a problem must allow.
    least_clocks: ClassVar[int] = 1
    #: Whether it can take several samples a clock. It must then build carries and guard bits too.
    unfolds: ClassVar[bool] = False
    #: The clocks a word at which it may be the smallest inside an adapter. None, if it takes no
    #: graph of many inputs.
    inner_clocks: ClassVar[tuple[int, float] | None] = None
    #: Structures whose cores on this machine are those of another. `auto` passes over them.
    duplicates: ClassVar[frozenset[str]] = frozenset()

    @abstractmethod
    def adapt(self, structure: AnyStructure) -> AnyStructure | None:
        """Return a structure as it is searched and drawn for this machine; None if it cannot be.

        That search raises RequestError if the problem's rate rules the two out.
        """

    def cut(self, graph: Graph, budget: float, output_lsb: int) -> Graph:
        """Return the graph that the machine computes for an exact one, within an error budget."""
        return trim(graph, budget, output_lsb)

    @abstractmethod
    def plan(self, job: Job) -> P:
        """Return the best plan of a job."""

    @abstractmethod
    def datapath(self, m: "Module", plan: P, control: "Sequencer", sample: "Value") -> "Results":
        """Add the logic that stands behind the handshake."""

    def plans(self, job: Job) -> Iterator[tuple[Graph, P]]:
        yield job.graph, self.plan(job)

    def lower(self, m: "Module", plan: P, link: "Link") -> "Lowered":
        from hilbertgen.hdl.logic.sequencer import add_filter

        return add_filter(m, plan, link, partial(self.datapath, m, plan))


AnyMachine = Machine[Any, Any]

#: Every machine by its name. The package fills it in, so that an adapter can look up the machine
#: that it stands round.
MACHINES: dict[str, AnyMachine] = {}


def machines_for(job: object) -> list[AnyMachine]:
    return [machine for machine in MACHINES.values() if isinstance(job, machine.job_type)]


def graph_machines() -> list[GraphMachine[Any]]:
    return [machine for machine in MACHINES.values() if isinstance(machine, GraphMachine)]


def planned_by(field: str) -> dict[str, Any]:
    """Return the metadata of a saved plan whose machine is named in another field, if any is."""

    def plan_type(saved: dict[str, Any]) -> type:
        if field not in saved:
            return type(None)
        return MACHINES[checks.one_of("its machine", saved[field], MACHINES)].plan_type

    return {"type": plan_type}


def titled(sections: Iterable[str]) -> dict[str, str]:
    """Return the titles of some sections of RTL, which are their names with a small letter."""
    return {name: name[0].lower() + name[1:] for name in sections}


def with_spare_clocks(structure: AnyStructure, share: Callable[[int, int], float]) -> AnyStructure:
    """Return a structure whose logic falls to a `share`, given the clocks allowed and the width.

    The share is best put a little low, as `auto` tries only what might beat the core that it has.
    """

    def estimate(problem: Problem) -> float:
        history = fir.history_area(problem)
        logic = structure.estimate(problem) - history
        return history + logic * share(problem.clocks_per_sample or 1, problem.width)

    takes = structure.takes | {"clocks_per_sample"}
    return replace(structure, takes=takes, estimate=estimate)
