"""One butterfly and its memory in Amaranth.

    second point -> rotation -> turned -+-> sums -> halved or not -> both points
                    first point -> held -+

A frame is loaded by the same path, as first points to which nothing is added. A point's *place* is
its bank, if there are two, under its row there.
"""

from dataclasses import replace

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value

from hilbertgen.design.ports import TUNE_BITS
from hilbertgen.design.streams import TUNE
from hilbertgen.hdl.logic.arithmetic import Number, chosen, round_to_even
from hilbertgen.hdl.logic.memories import Write, add_ram
from hilbertgen.hdl.logic.notes import noted, placed, ref
from hilbertgen.hdl.logic.sequencer import count, delayed, flag, flags, nearly, registered
from hilbertgen.hdl.logic.streams import Link, Lowered, lanes_of
from hilbertgen.hdl.machines.butterfly.plan import FRAMES, PASSES, POINTS, SENDING, ButterflyPlan
from hilbertgen.hdl.machines.protocol import MACHINES
from hilbertgen.hdl.planning.storage import Word

_PARTS = "real", "imag"


class Butterfly:
    """Adds the machine to a module."""

    def __init__(self, m: Module, plan: ButterflyPlan, link: Link) -> None:
        transform = plan.transform
        self.m = m
        self.transform = transform
        self.plan = plan
        self.link = link
        #: The ring is read a clock after this steps to a sample. It rests at the last.
        self.sample = Signal(range(transform.frame), name="sample", init=transform.frame - 1)
        self.is_last_step = self.sample == transform.frame - 2
        #: High with each of those steps; and from the end of the loading to that of the passes.
        self.loading = Signal(name="loading")
        self.sending = Signal(name="sending")
        self.turning = Signal(name="turning")
        #: High as the last point is written, of the loading or of a pass.
        self.ended = Signal(name="ended")
        #: The pass, as one bit; and the bit in which the numbers of a butterfly's points differ.
        self.span = Signal(transform.depth, name="span", init=1)
        self.is_second = Signal(name="is_second")
        self.apart = registered(m, self._either_way(self.span), "apart", PASSES)
        self.words = [Signal(2 * transform.bits, name=f"bank{k}_word") for k in range(plan.banks)]
        #: Of those words, the one that was read for a sum or for an output.
        self.word = Signal(2 * transform.bits, name="point")

        self.x, has_room = self._frames()
        awake = flag(m, C(1), "awake")
        second, to_be_turned = self._butterflies(self._passes())
        turned = MACHINES[plan.machine].lower(m, plan.rotation, to_be_turned)
        self._banks(turned, second, self._writes(turned))
        self.lowered = replace(self._outputs(), awake=awake, has_room=has_room)

    def _either_way(self, point: Value) -> Value:
        return Mux(self.is_second, point, point[::-1])

    def _place(self, point: Value, parity: Value | None = None) -> Value:
        """A point's bank is the parity of its number, so no butterfly has both in one."""
        bank = point.xor() if parity is None else parity
        return Cat(bank, point[1:]) if self.plan.banks > 1 else point

    def _bank(self, place: Value) -> Value:
        return place[: self.plan.banks - 1]

    def _row(self, place: Value) -> Value:
        return place[self.plan.banks - 1 :]

    def _frames(self) -> tuple[Value, Value]:
        """Add the ring. Return the sample that is read, and whether there is room for one more."""
        m = self.m
        link = self.link
        frame = self.transform.frame
        pointer = Signal(range(2 * frame), name="in_count")
        half = Signal(name="half", init=1)
        waiting = Signal(name="waiting")
        busy = Signal(name="busy")
        starts = waiting & ~busy
        with m.If(link.valid):
            count(m, pointer, 2 * frame)
        with m.If(self.loading | self.sending):
            count(m, self.sample, frame)
        m.d.sync += [
            waiting.eq(waiting & busy | link.valid & pointer[:-1].all()),
            busy.eq(starts | busy & ~(self.sending & self.is_last_step)),
            half.eq(half ^ starts),
            self.loading.eq(starts | self.loading & ~self.is_last_step),
        ]
        write = Write(pointer, link.fields["data"], link.valid)
        address = Cat(self.sample, half)
        x = add_ram(m, "ring", self.plan.stores[0], link.family, write, address, C(1), FRAMES)
        return x, ~waiting

    def _passes(self) -> Value:
        """Go from pass to pass, and then send the frame. Return what starts a pass."""
        m = self.m
        span = self.span
        is_done = self.turning & self.is_second & span[-1]
        with m.If(self.ended):
            m.d.sync += self.turning.eq(~is_done)
        with m.If(self.ended & self.turning):
            m.d.sync += [span.eq(span.rotate_left(1)), self.is_second.eq(self.is_second ^ span[-1])]
        goes_on = nearly(m, self.sending & ~self.is_last_step, self.plan.step, "sending_waited")
        m.d.sync += self.sending.eq(self.ended & is_done | goes_on)
        return self.ended & ~is_done

    def _butterflies(self, starts: Value) -> tuple[Value, Link]:
        """Step through a pass. Return the place of each second point, and what the block takes."""
        m = self.m
        plan = self.plan
        depth = self.transform.depth
        span = self.span
        due = Signal(name="due")
        number = Signal(depth - 1, name="butterfly")
        with m.If(due):
            is_last = count(m, number, 1 << len(number))
        m.d.sync += due.eq(starts | nearly(m, due & ~is_last, plan.pace, "due_waited"))
        under = Signal(depth - 1, name="under_span")
        with m.If(self.ended & self.turning):
            m.d.sync += under.eq(Mux(span[-1], 0, Cat(1, under)))

        # In a Gray code, the parity changes at every step.
        order = number ^ number[1:] if plan.banks > 1 else number
        point = self._either_way(Cat(order & under, 0) | Cat(0, order & ~under))
        is_bin0 = self.is_second & span[0] & ~number.any()
        halves = Cat(self.is_second, order)
        turn = Cat((span[k:] & halves[: depth - k]).any() for k in reversed(range(depth)))
        with m.If(due):
            tag = registered(m, Cat(self._place(point, number[0]), is_bin0, is_last), "tag", PASSES)
            turn = registered(m, turn, "turn", PASSES)
        second = self._place(tag[:depth] | self.apart, ~tag[0])

        word = chosen(registered(m, self._bank(second), "second_bank", PASSES), self.words)
        word = delayed(m, word, "second", POINTS, plan.waits)
        # With clocks to spare, these stay as they are until the block has taken them.
        late = (1 + plan.waits) * (plan.pace == 1)
        fields = dict(zip("iq", lanes_of(word, 2), strict=True))
        fields["butterfly"] = delayed(m, tag, "tag", PASSES, late)
        phase = Cat(C(0, TUNE_BITS - 1 - depth), delayed(m, turn, "turn", PASSES, late), 0)
        valid = flags(m, due, "due", 2 + plan.waits)[-1]
        return second, replace(self.link, valid=valid, fields=fields | {TUNE: phase})

    def _banks(self, turned: Lowered, second: Value, writes: list[Write]) -> None:
        m = self.m
        first = turned.fields["butterfly"][:-2]
        sent = self._place(~self.sample[1:])
        store = self.plan.stores[1]
        for k, (word, write) in enumerate(zip(self.words, writes, strict=True)):
            wanted = Mux(turned.valid & (self._bank(first) == k), first, second)
            row = self._row(Mux(self.turning, wanted, sent))
            family = self.link.family
            m.d.comb += word.eq(add_ram(m, f"bank{k}", store, family, write, row, C(1), POINTS))
        bank = registered(m, self._bank(Mux(self.turning, first, sent)), "first_bank", PASSES)
        m.d.comb += self.word.eq(chosen(bank, self.words))

    def _writes(self, turned: Lowered) -> list[Write]:
        """Add all that follows the rotation. Return what each bank is given."""
        m = self.m
        transform = self.transform
        turning = self.turning
        *first, is_bin0, is_last = turned.fields["butterfly"]
        has_pair = flag(m, self.loading & ~self.sample[0], "has_pair")
        reads, takes, adds = flags(m, turned.valid | has_pair, "adding", 2)
        ending = turned.valid & is_last | flag(m, self.loading & self.is_last_step, "loaded")
        m.d.sync += self.ended.eq(flags(m, ending, "ending", 3)[-1])
        with m.If(reads):
            place = Mux(turning, Cat(first), self._place(self.sample[1:]))
            place = registered(m, place, "place", PASSES)
        held = self._held(takes, flag(m, turned.valid & is_bin0, "is_bin0"))
        schedule = C(sum(halves << k for k, halves in enumerate(transform.halvings)))
        halves = flag(m, turning & (~self.is_second | (self.span & schedule).any()), "halves")

        b = Cat(turned.fields[name][: transform.bits] for name in "iq")
        late = self.plan.banks - 1
        b, bank = delayed(m, b, "turned", POINTS, late), self._bank(place)
        place, writes = delayed(m, place, "place", PASSES, late), []
        for k in range(self.plan.banks):
            other = placed(Signal(len(b), name=f"bank{k}_turned", reset_less=True), POINTS)
            # One adder gives the difference a clock after the sum; two give both at once.
            minus = flag(m, turning & (takes & (bank != k) if late else adds), f"bank{k}_minus")
            with m.If(~turning):
                m.d.sync += other.eq(0)
            with m.Elif(late or reads | adds):
                m.d.sync += other.eq(Mux(bank == k, b, ~b) if late else Mux(reads, b, ~other))
            row = self._row(place | self.apart & minus.replicate(len(place)))
            enable = flag(m, adds & (self._bank(place) == k) | minus, f"bank{k}_writes")
            sums = self._sums(f"bank{k}", held, other, minus, halves)
            writes.append(Write(registered(m, row, f"bank{k}_row", PASSES), sums, enable))
        return writes

    def _held(self, takes: Value, is_bin0: Value) -> list[Signal]:
        """Return the first point. In a loading, its real part is taken a clock ahead."""
        m = self.m
        transform = self.transform
        held = []
        x = Number(self.x, 0).stored(Word(transform.lsb, transform.bits))
        ways = (takes == self.turning, transform.half), (takes, -transform.half % (1 << len(x)))
        for name, part, (enable, half) in zip(_PARTS, lanes_of(self.word, 2), ways, strict=True):
            with m.If(enable):
                value = Mux(is_bin0, half, Mux(self.turning, part, x))
                held.append(registered(m, value, f"first_{name}", POINTS))
        return held

    def _sums(self, bank: str, held: list[Signal], b: Value, minus: Value, halves: Value) -> Value:
        """To subtract is to add the complement, and a carry."""
        bits = self.transform.bits
        words = []
        for part, first, second in zip(_PARTS, held, lanes_of(b, 2), strict=True):
            name = f"{bank}_{part}"
            note = f"{ref(name)} = {ref(first.name)} +- that of the turned point; {bits + 1} bits"
            total = noted(Signal(bits + 2, name=f"{name}_next"), note)
            self.m.d.comb += total.eq(Cat(1, first, first[-1]) + Cat(minus, second, second[-1]))
            whole = registered(self.m, total[1:], name, POINTS)
            words.append(Mux(halves, Cat(whole[:2].any(), whole[2:]), whole[:-1]))
        return Cat(words)

    def _outputs(self) -> Lowered:
        """Q is read as `sample` steps, and takes a clock more than I, which is read after that."""
        m = self.m
        transform = self.transform
        sample = self.sample
        word = Word(transform.output_lsb, self.plan.gives.width)
        real, imag = (Number(p, transform.last_lsb).stored(word) for p in lanes_of(self.word, 2))
        i = Number(self.x, 0, name="the input")
        rounds = transform.output_lsb > 0
        i = round_to_even(m, "i_rounded", word, i) if rounds else i
        every = int(self.plan.timing.decimation)
        q, is_kept = (Mux(sample[0], ~imag, real), C(1)) if every == 1 else (real, sample[0])
        is_last = sample == transform.frame - 1 - every
        fields = {
            "i": delayed(m, i.stored(word), "i", SENDING, rounds),
            "q": delayed(m, q, "q", SENDING, 1 + rounds),
            "last": flags(m, self.sending & is_last, "last", 2 + rounds)[-1],
        }
        return Lowered(flags(m, self.sending & is_kept, "sent", 2 + rounds)[-1], fields)
