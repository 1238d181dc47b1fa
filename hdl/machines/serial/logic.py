"""The serial machine in Amaranth.

    ROM -> addresses -> RAMs -> pair -> (multiply) -> tree of arms -> accumulator -> round

Each arrow is a register. The history runs in through the newer RAMs, from the outermost arm to
the innermost, and out again through the older ones. A receiver's sidebands are made of the
accumulator and I, ahead of the rounding.
"""

import operator
from dataclasses import replace
from functools import reduce

from amaranth.hdl import C, Cat, Module, Mux, ShapeLike, Signal, Value
from amaranth.lib import data
from amaranth.lib.memory import Memory

from hilbertgen.design.graph.nodes import HISTORY, LIMITS, SIDEBANDS
from hilbertgen.hdl.logic import arithmetic
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.lines import DelayLines
from hilbertgen.hdl.logic.memories import Write, add_ram
from hilbertgen.hdl.logic.notes import format_of, noted, placed, ref
from hilbertgen.hdl.logic.sequencer import Results, Sequencer
from hilbertgen.hdl.logic.streams import lanes_of
from hilbertgen.hdl.machines.serial.plan import PAIRS, PROGRAM, SUM, Arm, SerialPlan
from hilbertgen.hdl.planning.storage import Word


def lower(m: Module, plan: SerialPlan, control: Sequencer, sample: Value) -> Results:
    control.count_steps()
    serial = SerialDatapath(m, plan, control, sample)
    control.wake(serial.woken)
    return [serial.outputs], serial.finishing


class SerialDatapath:
    """Adds the machine to a module. `finishing` is high one clock before the outputs are whole."""

    def __init__(self, m: Module, plan: SerialPlan, control: Sequencer, sample: Value) -> None:
        self.m = m
        self.plan = plan
        self.control = control
        #: The section of the RTL that is being added.
        self.section = PROGRAM
        self.inverted = plan.inverted
        row = self._rom()
        first = self._flag("first", control.accept, 3)
        last = self._flag("last", row["last"], plan.timing.latency_clocks - len(plan.rom) - 1)
        self.finishing = last[-1]

        moving = control.clear | (row["last"] & control.free)
        bits = plan.timing.wake_clocks - 1
        self.lines = DelayLines(m, plan.matching, control.family, moving, bits.bit_length())
        self.pointer = self.lines.pointer
        self.woken = self.lines.pointer.all()

        self.section = HISTORY
        x = self._taken("x", sample[-plan.word_bits :])
        newer, older = self._history(row, x, first, last[2])
        self.section = PAIRS
        plus = self._flag("plus", row["plus"], 2)[-1] if plan.sums_i else None
        terms = [
            self._term(k, older[k], newer[k], row[f"factor{k}"].as_signed(), plus)
            for k in range(len(older))
        ]
        self.section = SUM
        halve = self._flag("halve", row["halve"], 3 + plan.tree_stages)[-1]
        done = last[3 + plan.tree_stages]
        centre = self._flag("centre", row["centre"], 4 + plan.tree_stages if plan.sums_i else 2)
        total = self._accumulate(
            self._tree(terms), halve, done | centre[-2] if plan.sums_i else done
        )
        self.section = SIDEBANDS if plan.receives else LIMITS
        if plan.receives:
            i = self._centre(total, centre[-2]) if plan.sums_i else self._matched(sample)
            outputs = self._sidebands(i, total, last[4 + plan.tree_stages])
        else:
            outputs = {"q": self._rounded("q", total)}
        if "i" in plan.gives.fields:
            i = self._centre(outputs["q"] if plan.sums_i else newer[0], centre[-1])
            outputs = {"i": self._rounded("i", i)} | outputs
        self.outputs = self._saturated(outputs) if "overflow" in plan.gives.fields else outputs

    def _signal(self, name: str, shape: ShapeLike, note: str = "") -> Signal:
        return noted(placed(Signal(shape, name=name, reset_less=True), self.section), note)

    def _taken(self, name: str, sample: Value) -> Number:
        register = self._signal(name + "_n" * self.inverted, len(sample))
        with self.m.If(self.control.clear):
            self.m.d.sync += register.eq(arithmetic.zero(len(register), self.inverted))
        with self.m.Elif(self.control.accept):
            self.m.d.sync += register.eq(~sample if self.inverted else sample)
        return Number(register, 0, self.inverted)

    def _register(
        self, name: str, value: Value, zero_if: Value | None = None, note: str = ""
    ) -> Signal:
        """A `note` is completed with the register's name and format."""
        form = f"{len(value)} bits" + " signed" * value.shape().signed
        register = self._signal(name, value.shape(), note and f"{ref(name)} = {note}; {form}")
        with self.m.If(self.control.free):
            self.m.d.sync += register.eq(value if zero_if is None else Mux(zero_if, 0, value))
        return register

    def _flag(self, name: str, value: Value, clocks: int) -> list[Value]:
        """Return a control bit now, and each number of clocks later."""
        line = [value]
        for late in range(1, clocks + 1):
            flag = self._register(f"{name}_z{late}", line[-1], self.control.clear)
            line.append(placed(flag, PROGRAM))
        return line

    def _rom(self) -> dict[str, Signal]:
        """Add the program, and return the fields of its row."""
        bits = self.plan.field_bits
        note = "The program, with a row for each clock of a sample"
        plan = self.plan
        words = list(map(self.plan.fields, self.plan.rom))
        if plan.spare_bits or plan.spare_rows:
            note += ". Padded, or Yosys 0.71 would corrupt it"
        # Synthesis would drop a spare bit that never changed.
        words = [word | {"spare": word["last"] * ((1 << plan.spare_bits) - 1)} for word in words]
        words += words[-1:] * plan.spare_rows
        shape = data.StructLayout(bits | {"spare": plan.spare_bits})
        attributes = {"note": note, "section": PROGRAM}
        rom = Memory(shape=shape, depth=len(words), init=words, attrs=attributes)
        self.m.submodules.rom = rom
        read = rom.read_port()
        row = {name: self._signal(f"row_{name}", size) for name, size in bits.items()}
        self.m.d.comb += [read.addr.eq(self.control.phase), read.en.eq(self.control.free)]
        self.m.d.comb += Cat(row.values()).eq(read.data)
        return row

    def _history(
        self, row: dict[str, Signal], x: Number, first: list[Value], last: Value
    ) -> tuple[list[Number], list[Number]]:
        """Add the RAMs, and return the words that the newer and the older ones read."""
        arms = list(enumerate(self.plan.arms))
        newer = []
        older = []
        word = x
        moment = first[2]
        for k, arm in reversed(arms):
            offset = row[f"offset{k}"]
            # A word that is written further on is read that much later.
            lead = self.plan.timing.pipeline_delay * self.plan.takes.channels * (word is x)
            word = self._ram(f"newer{k}", arm, offset, lead, word, moment, self.inverted, word is x)
            newer.append(word)
            moment = last
        for k, arm in arms:
            # The first gets its word after the pointer has moved on, and the others before.
            offset = ~row[f"offset{k}"]
            lead = arm.reach - (k == 0)
            word = self._ram(f"older{k}", arm, offset, lead, word, moment, False, False)
            older.append(word)
            moment = first[3]
        return newer[::-1], older

    def _ram(
        self,
        name: str,
        arm: Arm,
        offset: Value,
        lead: int,
        word: Number,
        moment: Value,
        inverted: bool,
        clears_itself: bool,
    ) -> Number:
        """Add a RAM that is read at `offset` from the pointer and written at `lead` from it."""
        m = self.m
        control = self.control
        bits = arm.address_bits
        width = len(word.wires)
        incoming = word.stored(Word(0, width), inverted)
        if not clears_itself:
            incoming = Mux(control.clear, arithmetic.zero(width, inverted), incoming)
        at = self.pointer[:bits]
        if lead := lead % (1 << bits):
            note = f"The write address plus {lead}; {bits} bits, wrapping"
            at = self._signal(f"{name}_write_address", bits, note)
            m.d.comb += at.eq(self.pointer[:bits] + C(lead, bits))
        write = Write(at, incoming, control.clear | (moment & control.free))
        note = "the write address less the age of the row's tap"
        address = self._register(
            f"{name}_address", (self.pointer[:bits] + offset)[:bits], note=note
        )
        memory = name + "_n" * inverted, arm.store, control.family
        result = add_ram(m, *memory, write, address, control.free, HISTORY)
        return Number(result, 0, inverted, "~" * inverted + ref(result.name))

    def _term(
        self, arm: int, older: Number, newer: Number, factor: Value, plus: Value | None
    ) -> Value:
        """Return the factor times older minus newer, or older `plus` newer."""
        word = Word(0, self.plan.takes.width + 1)
        name = f"pair{arm}"
        for late in range(1, 3 + (2 if plus is not None else self.plan.multiply)):
            factor = self._register(f"factor{arm}_z{late}", factor)
        if plus is not None or self.plan.multiply:
            if plus is None:
                pair = arithmetic.add(self.m, name, word, older, newer, subtract=True).wires
            else:
                pair = self._either(name, older, newer, plus)
            # Words read before the RAM is clear are unknown, and in simulation so is 0 times that.
            clearing = self._register(f"{name}_clearing", self.control.clear)
            note = f"{older} + {newer} for I, and the difference for Q" * (plus is not None)
            pair, note = (
                self._register(name, pair.as_signed(), clearing, note),
                f"{ref(name)} times the row's factor",
            )
            if self.plan.multiply:
                return self._register(f"product{arm}", pair * factor, note=note)
            minus = factor[1].replicate(word.bits + 1)
            product = ((pair + minus)[: len(minus)] ^ minus).as_signed()
            return self._register(f"product{arm}", product, ~factor[0], note + " of 0, 1 or -1")
        # The factor is 0, 1 or -1. Without its carry in, the sum is the complement of -pair.
        negative = factor[1]
        note = f"{ref(name)} = {older} - {newer}, times 0, 1 or -1; {format_of(word.bits, 0)}"
        total = noted(Signal(word.bits + 1, name=f"{name}_next"), note)
        self.m.d.comb += total.eq(
            Cat(1, older.stored(word)) + Cat(~negative, newer.stored(word, True))
        )
        pair = (total[1:] ^ negative.replicate(word.bits)).as_signed()
        return self._register(f"pair{arm}", pair, zero_if=~factor[0])

    def _either(self, name: str, older: Number, newer: Number, plus: Value) -> Value:
        """Return older plus or minus newer, a clock later."""
        word = Word(0, self.plan.takes.width)
        if self.plan.receives:
            older, newer = (
                replace(each, wires=Mux(plus, *lanes_of(each.wires, 2))) for each in (older, newer)
            )
        a = self._register(f"{name}_older", older.stored(word))
        b = self._register(f"{name}_newer", newer.stored(word) ^ (~plus).replicate(word.bits))
        minus = self._register(f"{name}_minus", ~plus)
        return (Cat(1, a, a[-1]) + Cat(minus, b, b[-1]))[1:-1]

    def _tree(self, terms: list[Value]) -> Value:
        for level in range((len(terms) - 1).bit_length()):
            groups = (terms[k : k + 2] for k in range(0, len(terms), 2))
            terms = [
                self._register(
                    f"arms{level}_{k}",
                    reduce(operator.add, group),
                    note=" + ".join(ref(term.name) for term in group),
                )
                for k, group in enumerate(groups)
            ]
        return terms[0]

    def _accumulate(self, term: Value, halve: Value, done: Value) -> Number:
        """Return the sum. Its lowest bit says whether any bit has been shifted out below."""
        m = self.m
        word = self.plan.accumulator
        guard = self.plan.guard_bits
        note = f"Adds {ref(term.name)}, and may halve; at the end {format_of(word.bits, word.lsb)}"
        total = self._signal("accumulator", word.bits, note)
        inexact = self._signal("inexact", 1)
        start = Signal(word.bits, name="accumulator_scaled")
        m.d.comb += start.eq(Mux(halve, Cat(total[1:], total[-1]), total))
        addend = Number(term, 0).stored(Word(0, word.bits - guard))
        with m.If(self.control.clear | (done & self.control.free)):
            m.d.sync += [total.eq(0), inexact.eq(0)]
        with m.Elif(self.control.free):
            m.d.sync += total.eq(Cat(start[:guard], start[guard:] + addend))
            m.d.sync += inexact.eq(inexact | (halve & total[0]))
        return Number(Cat(inexact, total), word.lsb - 1, name=ref(total.name))

    def _centre(self, word: Number, moment: Value) -> Number:
        """Return I, held until Q is ready. A deep tree may outlast a sample, and needs a line."""
        plan = self.plan
        centre = self._signal("centre", len(word.wires))
        with self.m.If(moment & self.control.free):
            self.m.d.sync += centre.eq(word.stored(Word(word.lsb, len(centre))))
        short = 0 if plan.sums_i else plan.tree_stages + 3 - plan.timing.clocks_per_sample
        for late in range(short):
            centre = self._register(f"centre_z{late + 1}", centre)
        return Number(centre, word.lsb, name=ref(centre.name))

    def _matched(self, sample: Value) -> Number:
        """Return a receiver's I, delayed as Q is, and held until both sidebands are made."""
        plan = self.plan
        [line] = self.plan.matching.lines
        x = self._taken(line.name, sample[: line.bits])
        self.m.d.comb += self.lines.heads[line.name].eq(x.wires)
        held = self.lines[line.name, line.length]
        for late in range(plan.tree_stages + 5 - plan.timing.clocks_per_sample):
            held = self._register(f"centre_z{late + 1}", held)
        return replace(x, wires=held, name="I")

    def _sidebands(self, i: Number, q: Number, summed: Value) -> dict[str, Number]:
        """Return half of i - q and of i + q. `summed` is high one clock after q is whole."""
        lsb = min(i.lsb, q.lsb)
        plan = self.plan
        word = Word(lsb, max(i.sign_weight, q.sign_weight) + 2 - lsb)

        def half(name: str, subtract: bool) -> Number:
            total = arithmetic.add(self.m, f"{name}_sum", word, i, q, subtract)
            return Number(
                self._register(f"{name}_sum", total.stored(word)), lsb, name=ref(f"{name}_sum")
            ).scaled(-1)

        if not self.plan.lower_is_rest:
            return {n: self._rounded(n, half(n, n == "upper"), True) for n in ("upper", "lower")}
        upper = self._rounded("upper", half("upper", True), True, summed)
        top = word.top if "overflow" in plan.gives.fields else plan.output_lsb + plan.gives.width
        word = Word(upper.lsb, top - upper.lsb)
        rest = arithmetic.add(self.m, "lower_rest", word, i, upper, subtract=True).stored(word)
        return {"upper": upper, "lower": Number(self._register("lower_rest", rest), word.lsb)}

    def _rounded(
        self, name: str, value: Number, waits: bool = False, moment: Value | None = None
    ) -> Number:
        """Return a value at the output's LSB, a clock later if it needs rounding or `waits`.

        With a `moment`, it is taken only then, and held.
        """
        plan, name = self.plan, f"{name}_rounded"
        if value.lsb < plan.output_lsb:
            bits = max(value.lsb + len(value.wires) - plan.output_lsb + 1, 2)
            bits = bits if "overflow" in plan.gives.fields else plan.gives.width
            value = arithmetic.round_to_even(self.m, name, Word(plan.output_lsb, bits), value)
        elif not waits:
            return value
        with self.m.If(1 if moment is None else moment):
            return replace(value, wires=self._register(name, value.wires), name=ref(name), shift=0)

    def _saturated(self, outputs: dict[str, Number]) -> dict[str, Number]:
        plan = self.plan
        self.section = LIMITS
        word = Word(plan.output_lsb, plan.gives.width)
        width = plan.takes.width
        past = Cat(arithmetic.exceeds(value, width) for value in outputs.values()).any()
        clipped = {
            name: arithmetic.clip(word, value, width).wires for name, value in outputs.items()
        }
        return {
            name: Number(self._register(f"{name}_final", wires), word.lsb)
            for name, wires in {**clipped, "overflow": past}.items()
        }
