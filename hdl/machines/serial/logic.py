"""The serial machine in Amaranth.

    ROM -> addresses -> RAMs -> pair -> (multiply) -> tree of lanes -> accumulator -> round

Each arrow is a register. The history runs in through the newer RAMs, from the outermost lane to
the innermost, and out again through the older ones. A receiver's sidebands are made of the
accumulator and I, ahead of the rounding.
"""

import operator
from dataclasses import replace
from functools import reduce

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.memory import Memory

from hilbertgen.hdl.logic import arithmetic
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.lines import DelayLines
from hilbertgen.hdl.logic.memories import Write, add_ram
from hilbertgen.hdl.logic.notes import format_of, noted
from hilbertgen.hdl.logic.sequencer import Results, Sequencer
from hilbertgen.hdl.logic.streams import lanes_of
from hilbertgen.hdl.machines.serial.plan import Lane, SerialPlan
from hilbertgen.hdl.machines.serial.rom import rom_of
from hilbertgen.hdl.planning.storage import Word
from hilbertgen.hdl.planning.stores import store_for


def lower(m: Module, plan: SerialPlan, control: Sequencer, sample: Value) -> Results:
    serial = SerialDatapath(m, plan, control, sample)
    control.wake(serial.woken)
    return [serial.outputs], serial.finishing


class SerialDatapath:
    """Adds the machine to a module. `finishing` is high one clock before the outputs are whole."""

    def __init__(self, m: Module, plan: SerialPlan, control: Sequencer, sample: Value) -> None:
        self.m, self.plan, self.control = m, plan, control
        # Where subtraction is dear, the newer RAMs hold their words inverted.
        self.inverted = plan.family.adds_only
        row = self._rom()
        first = self._flag("first", control.accept, 3)
        last = self._flag("last", row["last"], plan.timing.latency_clocks - len(plan.rom) - 1)
        self.finishing = last[-1]

        moving, bits = control.clear | (row["last"] & control.free), plan.timing.wake_clocks - 1
        self.lines = DelayLines(m, plan.matching, plan.family, moving, bits.bit_length())
        self.pointer, self.woken = self.lines.pointer, self.lines.pointer.all()

        x = self._taken("x", sample[-plan.word_bits :])
        newer, older = self._history(row, x, first, last[2])
        plus = self._flag("plus", row["plus"], 2)[-1] if plan.sums_i else None
        terms = [
            self._term(k, older[k], newer[k], row[f"factor{k}"].as_signed(), plus)
            for k in range(len(older))
        ]
        halve = self._flag("halve", row["halve"], 3 + plan.tree_stages)[-1]
        done = last[3 + plan.tree_stages]
        centre = self._flag("centre", row["centre"], 4 + plan.tree_stages if plan.sums_i else 2)
        total = self._accumulate(
            self._tree(terms), halve, done | centre[-2] if plan.sums_i else done
        )
        if plan.receives:
            i = self._centre(total, centre[-2]) if plan.sums_i else self._matched(sample)
            outputs = self._sidebands(i, total, last[4 + plan.tree_stages])
        else:
            outputs = {"q": self._rounded("q", total)}
        if "i" in plan.ports.outputs:
            i = self._centre(outputs["q"] if plan.sums_i else newer[0], centre[-1])
            outputs = {"i": self._rounded("i", i)} | outputs
        self.outputs = self._saturated(outputs) if "overflow" in plan.ports.outputs else outputs

    def _taken(self, name: str, sample: Value) -> Number:
        register = Signal(len(sample), name=name + "_n" * self.inverted, reset_less=True)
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
        register = Signal(value.shape(), name=name, reset_less=True)
        noted(register, note and f"{name} = {note}; {form}")
        with self.m.If(self.control.free):
            self.m.d.sync += register.eq(value if zero_if is None else Mux(zero_if, 0, value))
        return register

    def _flag(self, name: str, value: Value, clocks: int) -> list[Value]:
        """Return a control bit now, and each number of clocks later."""
        line = [value]
        for late in range(1, clocks + 1):
            line.append(self._register(f"{name}_z{late}", line[-1], self.control.clear))
        return line

    def _rom(self) -> dict[str, Signal]:
        """Add the program, and return the fields of its row."""
        bits, note = self.plan.field_bits, "The program, with a row for each clock of a sample"
        words, laid = list(map(self.plan.fields, self.plan.rom)), rom_of(self.plan)
        if laid.spare_bits or laid.spare_rows:
            note += ". Padded, or Yosys 0.71 would corrupt it"
        # Synthesis would drop a spare bit that never changed.
        words = [word | {"spare": word["last"] * ((1 << laid.spare_bits) - 1)} for word in words]
        words += words[-1:] * laid.spare_rows
        shape = data.StructLayout(bits | {"spare": laid.spare_bits})
        rom = Memory(shape=shape, depth=len(words), init=words, attrs={"note": note})
        self.m.submodules.rom, read = rom, rom.read_port()
        row = {name: Signal(size, name=f"row_{name}") for name, size in bits.items()}
        self.m.d.comb += [read.addr.eq(self.control.phase), read.en.eq(self.control.free)]
        self.m.d.comb += Cat(row.values()).eq(read.data)
        return row

    def _history(
        self, row: dict[str, Signal], x: Number, first: list[Value], last: Value
    ) -> tuple[list[Number], list[Number]]:
        """Add the RAMs, and return the words that the newer and the older ones read."""
        lanes = list(enumerate(self.plan.lanes))
        newer, older = [], []
        word, moment = x, first[2]
        for k, lane in reversed(lanes):
            offset = row[f"offset{k}"]
            # A word that is written further on is read that much later.
            lead = self.plan.timing.pipeline_delay * self.plan.ports.channels * (word is x)
            word = self._ram(
                f"newer{k}", lane, offset, lead, word, moment, self.inverted, word is x
            )
            newer.append(word)
            moment = last
        for k, lane in lanes:
            # The first gets its word after the pointer has moved on, and the others before.
            offset, lead = ~row[f"offset{k}"], lane.reach - (k == 0)
            word = self._ram(f"older{k}", lane, offset, lead, word, moment, False, False)
            older.append(word)
            moment = first[3]
        return newer[::-1], older

    def _ram(
        self,
        name: str,
        lane: Lane,
        offset: Value,
        lead: int,
        word: Number,
        moment: Value,
        inverted: bool,
        clears_itself: bool,
    ) -> Number:
        """Add a RAM that is read at `offset` from the pointer and written at `lead` from it."""
        m, control, bits = self.m, self.control, lane.address_bits
        width = len(word.wires)
        incoming = word.stored(Word(0, width), inverted)
        if not clears_itself:
            incoming = Mux(control.clear, arithmetic.zero(width, inverted), incoming)
        at = self.pointer[:bits]
        if lead := lead % (1 << bits):
            note = f"The write address plus {lead}; {bits} bits, wrapping"
            at = noted(Signal(bits, name=f"{name}_write_address"), note)
            m.d.comb += at.eq(self.pointer[:bits] + C(lead, bits))
        write = Write(at, incoming, control.clear | (moment & control.free))
        note = "the write address less the age of the row's tap"
        address = self._register(
            f"{name}_address", (self.pointer[:bits] + offset)[:bits], note=note
        )
        store = store_for(family := self.plan.family, 1 << bits, width)
        result = add_ram(m, name + "_n" * inverted, store, family, write, address, control.free)
        return Number(result, 0, inverted, name)

    def _term(
        self, lane: int, older: Number, newer: Number, factor: Value, plus: Value | None
    ) -> Value:
        """Return the factor times older minus newer, or older `plus` newer."""
        word, name = Word(0, self.plan.ports.input_width + 1), f"pair{lane}"
        for late in range(1, 3 + (2 if plus is not None else self.plan.multiply)):
            factor = self._register(f"factor{lane}_z{late}", factor)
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
                f"{name} times the row's factor",
            )
            if self.plan.multiply:
                return self._register(f"product{lane}", pair * factor, note=note)
            minus = factor[1].replicate(word.bits + 1)
            product = ((pair + minus)[: len(minus)] ^ minus).as_signed()
            return self._register(f"product{lane}", product, ~factor[0], note + " of 0, 1 or -1")
        # The factor is 0, 1 or -1. Without its carry in, the sum is the complement of -pair.
        negative = factor[1]
        note = f"{name} = {older} - {newer}, times 0, 1 or -1; {format_of(word.bits, 0)}"
        total = noted(Signal(word.bits + 1, name=f"{name}_next"), note)
        self.m.d.comb += total.eq(
            Cat(1, older.stored(word)) + Cat(~negative, newer.stored(word, True))
        )
        pair = (total[1:] ^ negative.replicate(word.bits)).as_signed()
        return self._register(f"pair{lane}", pair, zero_if=~factor[0])

    def _either(self, name: str, older: Number, newer: Number, plus: Value) -> Value:
        """Return older plus or minus newer, a clock later."""
        word = Word(0, self.plan.ports.input_width)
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
                    f"lanes{level}_{k}",
                    reduce(operator.add, group),
                    note=" + ".join(t.name for t in group),
                )
                for k, group in enumerate(groups)
            ]
        return terms[0]

    def _accumulate(self, term: Value, halve: Value, done: Value) -> Number:
        """Return the sum. Its lowest bit says whether any bit has been shifted out below."""
        m, word, guard = self.m, self.plan.accumulator, self.plan.guard_bits
        note = f"Adds {term.name}, and may halve; at the end {format_of(word.bits, word.lsb)}"
        total = noted(Signal(word.bits, name="accumulator", reset_less=True), note)
        inexact = Signal(name="inexact", reset_less=True)
        start = Signal(word.bits, name="accumulator_scaled")
        m.d.comb += start.eq(Mux(halve, Cat(total[1:], total[-1]), total))
        addend = Number(term, 0).stored(Word(0, word.bits - guard))
        with m.If(self.control.clear | (done & self.control.free)):
            m.d.sync += [total.eq(0), inexact.eq(0)]
        with m.Elif(self.control.free):
            m.d.sync += total.eq(Cat(start[:guard], start[guard:] + addend))
            m.d.sync += inexact.eq(inexact | (halve & total[0]))
        return Number(Cat(inexact, total), word.lsb - 1, name="accumulator")

    def _centre(self, word: Number, moment: Value) -> Number:
        """Return I, held until Q is ready. A deep tree may outlast a sample, and needs a line."""
        plan, centre = self.plan, Signal(len(word.wires), name="centre", reset_less=True)
        with self.m.If(moment & self.control.free):
            self.m.d.sync += centre.eq(word.stored(Word(word.lsb, len(centre))))
        short = 0 if plan.sums_i else plan.tree_stages + 3 - plan.timing.clocks_per_sample
        for late in range(short):
            centre = self._register(f"centre_z{late + 1}", centre)
        return Number(centre, word.lsb, name="centre")

    def _matched(self, sample: Value) -> Number:
        """Return a receiver's I, delayed as Q is, and held until both sidebands are made."""
        plan, [line] = self.plan, self.plan.matching.lines
        x = self._taken(line.name, sample[: line.bits])
        self.m.d.comb += self.lines.heads[line.name].eq(x.wires)
        held = self.lines[line.name, line.length]
        for late in range(plan.tree_stages + 5 - plan.timing.clocks_per_sample):
            held = self._register(f"centre_z{late + 1}", held)
        return replace(x, wires=held, name="I")

    def _sidebands(self, i: Number, q: Number, summed: Value) -> dict[str, Number]:
        """Return half of i - q and of i + q. `summed` is high one clock after q is whole."""
        lsb, ports = min(i.lsb, q.lsb), self.plan.ports
        word = Word(lsb, max(i.sign_weight, q.sign_weight) + 2 - lsb)

        def half(name: str, subtract: bool) -> Number:
            total = arithmetic.add(self.m, f"{name}_sum", word, i, q, subtract)
            return Number(
                self._register(f"{name}_sum", total.stored(word)), lsb, name=f"{name}_sum"
            ).scaled(-1)

        if not self.plan.lower_is_rest:
            return {n: self._rounded(n, half(n, n == "upper"), True) for n in ("upper", "lower")}
        upper = self._rounded("upper", half("upper", True), True, summed)
        top = word.top if "overflow" in ports.outputs else ports.output_lsb + ports.output_width
        word = Word(upper.lsb, top - upper.lsb)
        rest = arithmetic.add(self.m, "lower_rest", word, i, upper, subtract=True).stored(word)
        return {"upper": upper, "lower": Number(self._register("lower_rest", rest), word.lsb)}

    def _rounded(
        self, name: str, value: Number, waits: bool = False, moment: Value | None = None
    ) -> Number:
        """Return a value at the output's LSB, a clock later if it needs rounding or `waits`.

        With a `moment`, it is taken only then, and held.
        """
        ports, name = self.plan.ports, f"{name}_rounded"
        if value.lsb < ports.output_lsb:
            bits = max(value.lsb + len(value.wires) - ports.output_lsb + 1, 2)
            bits = bits if "overflow" in ports.outputs else ports.output_width
            value = arithmetic.round_to_even(self.m, name, Word(ports.output_lsb, bits), value)
        elif not waits:
            return value
        with self.m.If(1 if moment is None else moment):
            return replace(value, wires=self._register(name, value.wires))

    def _saturated(self, outputs: dict[str, Number]) -> dict[str, Number]:
        ports = self.plan.ports
        word, width = Word(ports.output_lsb, ports.output_width), ports.input_width
        past = Cat(arithmetic.exceeds(value, width) for value in outputs.values()).any()
        clipped = {
            name: arithmetic.clip(word, value, width).wires for name, value in outputs.items()
        }
        return {
            name: Number(self._register(f"{name}_final", wires), word.lsb)
            for name, wires in {**clipped, "overflow": past}.items()
        }
