"""What a machine is: a way to plan a graph for a rate and a device, its cost, and its logic."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.analysis import Range
from hilbertgen.design.graph.cordic import Follower
from hilbertgen.design.graph.ports import Timing
from hilbertgen.design.request import Request
from hilbertgen.design.structures.base import AnyStructure
from hilbertgen.hdl.planning.plan import BlockPlan, Cost, Plan

if TYPE_CHECKING:
    from amaranth.hdl import Module, Value
    from amaranth.lib.wiring import Component

    from hilbertgen.hdl.logic.sequencer import Results, Sequencer

P = TypeVar("P", bound=Plan)


@dataclass(frozen=True)
class Job:
    """What a machine plans: a filter, its graph, and any choices saved from an earlier plan."""

    request: Request
    filter: Any
    graph: Graph
    ranges: Sequence[Range]
    choices: Any = None


@dataclass(frozen=True)
class Machine(Generic[P]):
    """One way to run a filter.

    `adapt` returns a structure as it must be searched and drawn for this machine, or None if the
    two do not suit. That search raises RequestError if the request's rate rules the pair out.
    `lower` adds a plan's logic behind the handshake, and imports Amaranth only when it is called.
    """

    adapt: Callable[[AnyStructure], AnyStructure | None]
    plan: Callable[[Job], P]
    cost: Callable[[P], Cost]
    lower: Callable[["Module", P, "Sequencer", "Value"], "Results"]
    #: The dataclass of `Plan.choices`.
    choices_type: type | None = None
    #: Whether it builds the graph node for node, so that the network and its cuts matter. If not,
    #: it computes the graph's exact sum in its own way.
    from_graph: bool = True
    #: For some structures, a name by which `--structure` asks for them on this machine.
    aliases: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class BlockMachine:
    """One way to run the blocks after a filter.

    `plan` is given the filter's timing, and raises RequestError if that leaves too few clocks.
    """

    plan: Callable[[Follower, Timing, Request], BlockPlan]
    component: Callable[[BlockPlan], "Component"]
