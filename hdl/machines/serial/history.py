"""The RAMs of a serial core in Amaranth.

The history runs in through the newer RAMs, from the outermost arm to the innermost, and out again
through the older ones. All share one pointer, which moves once a sample.
"""

from dataclasses import dataclass

from amaranth.hdl import C, Mux, Value

from hilbertgen.design.graph.nodes import HISTORY
from hilbertgen.hdl.logic import arithmetic
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.memories import Write, add_ram
from hilbertgen.hdl.logic.notes import ref
from hilbertgen.hdl.logic.sequencer import Sequencer
from hilbertgen.hdl.machines.programs.logic import RowFields
from hilbertgen.hdl.machines.serial.plan import Arm, SerialPlan
from hilbertgen.hdl.machines.serial.registers import Registers
from hilbertgen.hdl.planning.storage import Word


@dataclass(frozen=True)
class Pair:
    """The words that an arm's two RAMs read."""

    newer: Number
    older: Number


@dataclass(frozen=True)
class Handovers:
    """The clocks of a sample at which a word is there for the next RAM to take."""

    #: From the input's register.
    input: Value
    #: From a newer RAM, as the last row reads it; and from an older one, as the first row does.
    newer: Value
    older: Value


@dataclass(frozen=True)
class _Feed:
    """What a RAM is written with, and when."""

    word: Number
    moment: Value
    #: Whether the word is zero already while the core is cleared.
    clears_itself: bool = False


class History:
    """Adds the RAMs of every arm."""

    def __init__(self, plan: SerialPlan, control: Sequencer, pointer: Value) -> None:
        self.m = control.m
        self.plan = plan
        self.control = control
        self.pointer = pointer
        self.registers = Registers(control, HISTORY)

    def pairs(self, sample: Value, row: RowFields, handovers: Handovers) -> list[Pair]:
        """Return the words that each arm reads for a row, from the innermost arm out."""
        plan = self.plan
        # The RAMs hold the whole sample, or only its Q, which is on top.
        x = self.registers.input("x", sample[-plan.word_bits :], plan.inverted)
        feed = _Feed(x, handovers.input, clears_itself=True)
        # A word that is written further on is read that much later.
        lead = plan.timing.pipeline_delay * plan.takes.channels
        newer = {}
        for k, arm in reversed(list(enumerate(plan.arms))):
            newer[k] = self._ram(f"newer{k}", arm, feed, lead, row[f"offset{k}"], plan.inverted)
            feed = _Feed(newer[k], handovers.newer)
            lead = 0

        pairs = []
        for k, arm in enumerate(plan.arms):
            # The first gets its word after the pointer has moved on, and the others before.
            lead = arm.age_sum - 1 if k == 0 else arm.age_sum
            # As a pair's newer tap gets older, its older tap gets newer.
            older = self._ram(f"older{k}", arm, feed, lead, ~row[f"offset{k}"], inverted=False)
            pairs.append(Pair(newer[k], older))
            feed = _Feed(older, handovers.older)
        return pairs

    def _ram(
        self, name: str, arm: Arm, feed: _Feed, lead: int, offset: Value, inverted: bool
    ) -> Number:
        """Add a RAM that is written at `lead` from the pointer, and read at `offset` from it."""
        control = self.control
        bits = arm.address_bits
        width = self.plan.word_bits
        incoming = feed.word.stored(Word(0, width), inverted)
        if not feed.clears_itself:
            incoming = Mux(control.clear, arithmetic.zero(width, inverted), incoming)
        write = Write(
            address=self._write_address(name, bits, lead),
            data=incoming,
            enable=control.clear | (feed.moment & control.free),
        )
        note = "the write address less the age of the row's tap"
        place = (self.pointer[:bits] + offset)[:bits]
        address = self.registers.register(f"{name}_address", place, note=note)
        if inverted:
            name += "_n"
        data = add_ram(
            self.m, name, arm.store, control.family, write, address, control.free, HISTORY
        )
        reference = f"~{ref(data.name)}" if inverted else ref(data.name)
        return Number(data, 0, inverted, reference)

    def _write_address(self, name: str, bits: int, lead: int) -> Value:
        lead %= 1 << bits
        if lead == 0:
            return self.pointer[:bits]
        note = f"The write address plus {lead}; {bits} bits, wrapping"
        address = self.registers.signal(f"{name}_write_address", bits, note)
        self.m.d.comb += address.eq(self.pointer[:bits] + C(lead, bits))
        return address
