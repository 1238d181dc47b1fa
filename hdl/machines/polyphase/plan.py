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
from hilbertgen.hdl.planning.stores import Store, read_ram
from hilbertgen.hdl.planning.unfold import lane_labels

#: The LUTs' worth of time that each gate on its `valid` costs a machine's enable, if it takes one
#: clock a word and if it takes more. They are from routed chains.
_GATE_LUTS = 0.2
_BUSY_GATE_LUTS = 1.3
#: The ways of a multiplexer that take the time of one LUT.
_WAYS_A_LUT = 3
GATHERING = "The samples that an output needs"
SPREADING = "A round of the channels, spread over the time until the next"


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
    #: The RAM in which a round of the channels waits, if it is spread; None for registers.
    round_store: Store | None = None

    @property
    def gathered(self) -> Format:
        """The layout of the words that leave the `lines`, before any round is spread."""
        return self.takes.thinned(self.timing.kept)

    @property
    def method(self) -> str:
        method = f"{self.machine}: {self.inner.method}"
        return f"{method}, I and Q in turn" if self.takes_turns else method

    @property
    def longest_run(self) -> int:
        return self.inner.longest_run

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
        return [INTEGRATORS, GATHERING, SPREADING, HISTORY, COMBS, LIMITS]
    return [GATHERING, SPREADING, HISTORY, NETWORK, SIDEBANDS, LIMITS]


def polyphase_parts(plan: PolyphasePlan, family: Family) -> Part:
    inner = MACHINES[plan.machine].parts(plan.inner, family)
    found = [parts.held_up(inner, _enable_luts(plan)), *_gathering_parts(plan, family)]
    if plan.integrators:
        found.append(graph_parts(plan.integrators, family))
    if plan.timing.spreads:
        found += _spreading_parts(plan, family)
    if plan.takes_turns:
        found += _turn_parts(plan)
    return parts.together(found)


def _enable_luts(plan: PolyphasePlan) -> float:
    """Return the LUTs' worth of time that the gates on its `valid` cost the machine's enable."""
    if plan.waits or plan.timing.spreads:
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
    ways = len(lags(plan.takes, plan.gathered))
    if ways > 1:
        words = len(plan.phases) * plan.gathered.lanes * turns
        yield parts.choice(words * plan.inner.takes.width, ways)
        yield parts.path(luts=ways // _WAYS_A_LUT)
        yield parts.modulo_counter(ways)


def spreading_clocks(store: Store | None) -> int:
    """Return the clocks from the last word of a round to the first that is spread."""
    return 3 if store else 2


def _spreading_parts(plan: PolyphasePlan, family: Family) -> Iterator[Part]:
    """Yield what holds a round of the channels, and hands it to the machine word by word."""
    timing = plan.timing
    sample_bits = len(plan.phases) * plan.inner.takes.width * (2 if plan.takes_turns else 1)
    word_bits = sample_bits * plan.gathered.lanes
    words = plan.takes.round_words
    ways = timing.burst
    if plan.round_store:
        ways //= words
        depth = 1 << (words - 1).bit_length()
        yield read_ram(plan.round_store, family, depth, word_bits)
        yield parts.path(luts=1, from_ram=plan.round_store is Store.BLOCK_RAM)
        yield parts.modulo_counter(words) + parts.modulo_counter(ways)
    else:
        yield parts.register(words * word_bits) + parts.loose_gates(words)
    bits = sample_bits * plan.gives.lanes
    yield parts.register(bits + spreading_clocks(plan.round_store)) + parts.choice(bits, ways)
    yield parts.path(luts=math.log(ways, _WAYS_A_LUT))
    yield parts.repeater(timing.burst, timing.interval)


def _turn_parts(plan: PolyphasePlan) -> Iterator[Part]:
    """Yield what holds the inputs of Q and the result of I, and times the second turn."""
    bits = len(plan.phases) * plan.inner.takes.width
    clocks = plan.inner.timing.clocks_per_sample
    waiting_bits = 0 if plan.timing.spreads else bits
    yield parts.register(waiting_bits + plan.gives.width + 1)
    yield parts.gates(bits)
    if clocks > 1:
        # A digit machine's own input register has a multiplexer already.
        yield Part(loose=bits) + parts.modulo_counter(clocks)
