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
_GATE_LUTS = 0.2, 1.3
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
        return f"{self.machine}: {self.inner.method}" + ", I and Q in turn" * self.takes_turns

    @property
    def can_hold(self) -> bool:
        return self.inner.can_hold and not self.takes_turns


def line_name(part: int, label: str) -> str:
    return f"held{part}{label}"


def lags(takes: Format, gives: Format) -> list[int]:
    """Return how far each output in turn is from the end of its word, in samples of a channel."""
    factor = int(takes.rate / gives.rate)
    rounds = takes.word_rounds
    count = rounds // math.gcd(rounds, factor) if gives.word_rounds == 1 else 1
    return [-(k + 1) * factor % rounds for k in range(count)] if count > 1 else [0]


def places(takes: Format, gives: Format, part: int, phase: int) -> Iterator[tuple[str, int]]:
    """Yield the line and the place on it of one phase, for each lane of the output."""
    factor = int(takes.rate / gives.rate)
    together = min(takes.lanes, takes.channels)
    labels = lane_labels(takes.lanes)
    for later in reversed(range(gives.lanes)):
        outputs, channels = divmod(later, together)
        words, lanes = divmod((outputs * factor + phase) * takes.channels + channels, takes.lanes)
        yield line_name(part, labels[-1 - lanes]), words


def sections(plan: PolyphasePlan) -> list[str]:
    if plan.integrators:
        return [INTEGRATORS, GATHERING, HISTORY, COMBS, LIMITS]
    return [GATHERING, HISTORY, NETWORK, SIDEBANDS, LIMITS]


def polyphase_parts(plan: PolyphasePlan, family: Family) -> Part:
    inner = MACHINES[plan.machine].parts(plan.inner, family)
    is_busy = plan.inner.timing.clocks_per_sample > 1
    gates = plan.skips_words + plan.takes_turns
    inner = parts.held_up(inner, _GATE_LUTS[is_busy] * gates * (not plan.waits))
    found = [inner, plan.lines.part(family), parts.register(plan.waits * (1 + plan.takes_turns))]
    found += [parts.counter(plan.lines.address_bits)]
    found += [parts.keeper(len(plan.kept_words), plan.takes.round_words)]
    if (ways := len(lags(plan.takes, plan.gives))) > 1:
        words = len(plan.phases) * plan.gives.lanes * (1 + plan.takes_turns)
        found += [parts.choice(words * plan.inner.takes.width, ways), parts.path(luts=ways // 3)]
        found.append(parts.counter((ways - 1).bit_length(), wraps=True))
    if plan.integrators:
        found.append(graph_parts(plan.integrators, family))
    if plan.takes_turns:
        bits = len(plan.phases) * plan.inner.takes.width
        clocks = plan.inner.timing.clocks_per_sample
        found += [parts.register(bits + plan.gives.width + 1), parts.gates(bits)]
        # A digit machine's own input register has a multiplexer already.
        found += [Part(loose=bits) + parts.counter((clocks - 1).bit_length(), True)] * (clocks > 1)
    return parts.together(found)
