"""The plan of a polyphase filter, and its parts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from hilbertgen.design.chains.cic import COMBS, INTEGRATORS
from hilbertgen.design.chains.graphs import Phases
from hilbertgen.design.families import Family
from hilbertgen.design.graph.nodes import HISTORY, LIMITS, NETWORK, SIDEBANDS
from hilbertgen.design.streams import Format
from hilbertgen.hdl.machines.pipelined.parts import graph_parts
from hilbertgen.hdl.machines.pipelined.plan import GraphPlan
from hilbertgen.hdl.machines.protocol import MACHINES, planned_by
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.lines import Lines
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.unfold import lane_labels

#: The LUTs' worth of time that each gate on its `valid` costs a machine's enable, if it takes one
#: clock a word and if it takes more. They are from routed chains.
_GATE_LUTS = 0.2
_BUSY_GATE_LUTS = 1.3
#: The ways of a multiplexer that take the time of one LUT.
_WAYS_A_LUT = 3
GATHERING = "The samples that an output needs"


@dataclass(frozen=True)
class PolyphasePlan(Plan):
    """`lines` hold the `phases` until the last has come. `inner` then takes them all at once."""

    machine: str
    inner: Plan = field(metadata=planned_by("machine"))
    phases: Phases
    lines: Lines
    #: Whether I and then Q go through one datapath, as two channels.
    takes_turns: bool = False
    integrators: GraphPlan | None = None
    #: Whether the machine takes them a clock later, so that its enable comes from a register.
    waits: bool = False

    @property
    def method(self) -> str:
        method = f"{self.machine}: {self.inner.method}"
        return f"{method}, I and Q in turn" if self.takes_turns else method

    @property
    def can_hold(self) -> bool:
        return self.inner.can_hold and not self.takes_turns


def line_name(part: int, label: str) -> str:
    return f"held{part}{label}"


def lags(takes: Format, gives: Format) -> list[int]:
    """Return how far each output in turn is from the end of its word, in samples of a channel."""
    factor = int(takes.rate / gives.rate)
    rounds = takes.word_rounds
    if gives.word_rounds != 1:
        return [0]
    count = rounds // math.gcd(rounds, factor)
    return [-(k + 1) * factor % rounds for k in range(count)]


def places(takes: Format, gives: Format, part: int, phase: int) -> Iterator[tuple[str, int]]:
    """Yield the line and the place on it of one phase, for each lane of the output."""
    factor = int(takes.rate / gives.rate)
    together = min(takes.lanes, takes.channels)
    labels = lane_labels(takes.lanes)
    for later in reversed(range(gives.lanes)):
        outputs, channels = divmod(later, together)
        samples_back = (outputs * factor + phase) * takes.channels + channels
        words, lanes = divmod(samples_back, takes.lanes)
        yield line_name(part, labels[-1 - lanes]), words


def sections(plan: PolyphasePlan) -> list[str]:
    if plan.integrators:
        return [INTEGRATORS, GATHERING, HISTORY, COMBS, LIMITS]
    return [GATHERING, HISTORY, NETWORK, SIDEBANDS, LIMITS]


def polyphase_parts(plan: PolyphasePlan, family: Family) -> Part:
    inner = MACHINES[plan.machine].parts(plan.inner, family)
    found = [parts.held_up(inner, _enable_luts(plan)), *_gathering_parts(plan, family)]
    if plan.integrators:
        found.append(graph_parts(plan.integrators, family))
    if plan.takes_turns:
        found += _turn_parts(plan)
    return parts.together(found)


def _enable_luts(plan: PolyphasePlan) -> float:
    """Return the LUTs' worth of time that the gates on its `valid` cost the machine's enable."""
    if plan.waits:
        return 0
    gates = sum([plan.skips_words, plan.takes_turns])
    is_busy = plan.inner.timing.clocks_per_sample > 1
    return gates * (_BUSY_GATE_LUTS if is_busy else _GATE_LUTS)


def _gathering_parts(plan: PolyphasePlan, family: Family) -> Iterator[Part]:
    turns = 2 if plan.takes_turns else 1
    yield plan.lines.part(family)
    if plan.waits:
        yield parts.register(turns)
    yield parts.counter(plan.lines.address_bits)
    yield parts.keeper(plan.kept_words.period, plan.takes.round_words)
    ways = len(lags(plan.takes, plan.gives))
    if ways > 1:
        words = len(plan.phases) * plan.gives.lanes * turns
        yield parts.choice(words * plan.inner.takes.width, ways)
        yield parts.path(luts=ways // _WAYS_A_LUT)
        yield parts.modulo_counter(ways)


def _turn_parts(plan: PolyphasePlan) -> Iterator[Part]:
    """Yield what holds the inputs of Q and the result of I, and times the second turn."""
    bits = len(plan.phases) * plan.inner.takes.width
    clocks = plan.inner.timing.clocks_per_sample
    yield parts.register(bits + plan.gives.width + 1)
    yield parts.gates(bits)
    if clocks > 1:
        # A digit machine's own input register has a multiplexer already.
        yield Part(loose=bits) + parts.modulo_counter(clocks)
