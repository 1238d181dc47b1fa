"""One butterfly and its memory in Amaranth.

    second point -> rotation -> turned -+-> sums -> halved or not -> both points
                    first point -> held -+

A frame is loaded by the same path, as first points to which nothing is added. A point's *place* is
its bank, if there are two, under its row there.
"""

from dataclasses import replace
from typing import NamedTuple

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value

from hilbertgen.design.ports import TUNE_BITS
from hilbertgen.design.streams import TUNE
from hilbertgen.hdl.logic.arithmetic import Number, chosen, round_to_even
from hilbertgen.hdl.logic.memories import Write, add_ram
from hilbertgen.hdl.logic.notes import noted, placed, ref
from hilbertgen.hdl.logic.sequencer import count, delayed, flag, flags, nearly, registered
from hilbertgen.hdl.logic.streams import Link, Lowered, lanes_of
from hilbertgen.hdl.machines.butterfly.plan import (
    FRAMES,
    PASSES,
    POINTS,
    SENDING,
    SENDING_CLOCKS,
    ButterflyPlan,
)
from hilbertgen.hdl.machines.protocol import MACHINES
from hilbertgen.hdl.planning.storage import Word

_PARTS = "real", "imag"


class _Tag(NamedTuple):
    """What goes round with a second point. In a word, these lie in this order from the lowest."""

    first_place: Value
    #: Whether the first point is bin 0; and whether the butterfly is the last of its pass.
    is_bin0: Value
    is_last: Value

    @classmethod
    def of(cls, word: Value) -> "_Tag":
        return cls(word[:-2], word[-2], word[-1])


class _Adding(NamedTuple):
    """Flags for the three clocks of a first point: as it is read, taken, and added to."""

    reads: Value
    takes: Value
    adds: Value


class Butterfly:
    """Adds the machine to a module. What it drives is `lowered`."""

    def __init__(self, m: Module, plan: ButterflyPlan, link: Link) -> None:
        transform = plan.transform
        self.m = m
        self.transform = transform
        self.plan = plan
        self.link = link
        #: The ring is read a clock after this steps to a sample. It rests at the last.
        self.sample = Signal(range(transform.frame), name="sample", init=transform.frame - 1)
        self.is_last_step = self.sample == transform.frame - 2
        #: High with each of those steps, as a frame is loaded and as it is sent.
        self.loading = Signal(name="loading")
        self.sending = Signal(name="sending")
        #: High from the end of the loading to that of the passes.
        self.turning = Signal(name="turning")
        #: High as the last point is written, of the loading or of a pass.
        self.ended = Signal(name="ended")
        #: The pass, as one bit; and whether it is one of the second transform.
        self.span = Signal(transform.depth, name="span", init=1)
        self.is_second = Signal(name="is_second")
        #: The bit in which the numbers of a butterfly's points differ.
        self.apart = registered(m, self._in_stored_order(self.span), "apart", PASSES)
        #: What is read from each bank.
        self.words = [Signal(2 * transform.bits, name=f"bank{k}_word") for k in range(plan.banks)]
        #: Of those words, the one that was read for a sum or for an output.
        self.word = Signal(2 * transform.bits, name="point")
        #: High while a whole frame waits in the ring.
        self.waiting = Signal(name="waiting")

        self.ring_sample = self._add_ring()
        awake = flag(m, C(1), "awake")
        starts_pass = self._add_passes()
        second_place, to_be_turned = self._add_butterflies(starts_pass)
        turned = MACHINES[plan.machine].lower(m, plan.rotation, to_be_turned)
        writes = self._add_sums(turned)
        self._add_banks(turned, second_place, writes)
        self.lowered = replace(self._add_outputs(), awake=awake, has_room=~self.waiting)

    def _in_stored_order(self, point: Value) -> Value:
        """Return a point's number, with its bits reversed during the first transform."""
        return Mux(self.is_second, point, point[::-1])

    def _place(self, point: Value, parity: Value | None = None) -> Value:
        """Return the place of a point. Its parity is worked out, unless that is given.

        A point's bank is the parity of its number, so no butterfly has both in one.
        """
        if self.plan.banks == 1:
            return point
        bank = point.xor() if parity is None else parity
        return Cat(bank, point[1:])

    def _bank(self, place: Value) -> Value:
        """Return the bank of a place. With one bank, that has no bits and equals zero."""
        return place[: self.plan.banks - 1]

    def _row(self, place: Value) -> Value:
        return place[self.plan.banks - 1 :]

    def _add_ring(self) -> Value:
        """Add the ring, and start on each whole frame. Return the sample that is read."""
        m = self.m
        link = self.link
        frame = self.transform.frame
        pointer = Signal(range(2 * frame), name="in_count")
        half = Signal(name="half", init=1)
        busy = Signal(name="busy")
        with m.If(link.valid):
            count(m, pointer, 2 * frame)
        with m.If(self.loading | self.sending):
            count(m, self.sample, frame)
        fills_half = link.valid & pointer[:-1].all()
        starts = self.waiting & ~busy
        is_sent = self.sending & self.is_last_step
        m.d.sync += [
            self.waiting.eq((self.waiting & busy) | fills_half),
            busy.eq(starts | (busy & ~is_sent)),
            half.eq(half ^ starts),
            self.loading.eq(starts | (self.loading & ~self.is_last_step)),
        ]
        store, _ = self.plan.stores
        write = Write(pointer, link.fields["data"], link.valid)
        address = Cat(self.sample, half)
        return add_ram(m, "ring", store, link.family, write, address, C(1), FRAMES)

    def _add_passes(self) -> Value:
        """Go from pass to pass, and then send the frame. Return what starts a pass."""
        m = self.m
        span = self.span
        is_last_pass = self.turning & self.is_second & span[-1]
        with m.If(self.ended):
            m.d.sync += self.turning.eq(~is_last_pass)
        with m.If(self.ended & self.turning):
            m.d.sync += span.eq(span.rotate_left(1))
            m.d.sync += self.is_second.eq(self.is_second ^ span[-1])
        goes_on = nearly(m, self.sending & ~self.is_last_step, self.plan.step, "sending_waited")
        m.d.sync += self.sending.eq((self.ended & is_last_pass) | goes_on)
        return self.ended & ~is_last_pass

    def _add_butterflies(self, starts_pass: Value) -> tuple[Value, Link]:
        """Step through a pass. Return the place of each second point, and what the block takes."""
        m = self.m
        plan = self.plan
        depth = self.transform.depth
        due = Signal(name="due")
        number = Signal(depth - 1, name="butterfly")
        with m.If(due):
            is_last = count(m, number, 1 << len(number))
        goes_on = nearly(m, due & ~is_last, plan.pace, "due_waited")
        m.d.sync += due.eq(starts_pass | goes_on)

        # In a Gray code, the parity changes at every step.
        order = number ^ number[1:] if plan.banks > 1 else number
        first_place = self._place(self._first_point(order), parity=number[0])
        is_bin0 = self.is_second & self.span[0] & ~number.any()
        with m.If(due):
            tag = registered(m, Cat(_Tag(first_place, is_bin0, is_last)), "tag", PASSES)
            turn = registered(m, self._turn(order), "turn", PASSES)
        first_bank = tag[0]
        second_place = self._place(_Tag.of(tag).first_place | self.apart, parity=~first_bank)
        return second_place, self._to_be_turned(due, second_place, tag, turn)

    def _first_point(self, butterfly: Value) -> Value:
        """Return the first point of a butterfly: its number, with a zero put in at the `span`."""
        m = self.m
        under_span = Signal(self.transform.depth - 1, name="under_span")
        with m.If(self.ended & self.turning):
            m.d.sync += under_span.eq(Mux(self.span[-1], 0, Cat(1, under_span)))
        low_bits = Cat(butterfly & under_span, 0)
        high_bits = Cat(0, butterfly & ~under_span)
        return self._in_stored_order(low_bits | high_bits)

    def _turn(self, butterfly: Value) -> Value:
        """Return a butterfly's angle in half turns: its bits under the `span`, moved to the top."""
        depth = self.transform.depth
        # In the second transform, every angle is half a step further on.
        half_steps = Cat(self.is_second, butterfly)
        from_top = [(self.span[k:] & half_steps[: depth - k]).any() for k in range(depth)]
        return Cat(reversed(from_top))

    def _to_be_turned(self, due: Value, second_place: Value, tag: Value, turn: Value) -> Link:
        """Return what the rotation takes: the second point once it is read, its tag, its angle."""
        m = self.m
        plan = self.plan
        bank = registered(m, self._bank(second_place), "second_bank", PASSES)
        point = delayed(m, chosen(bank, self.words), "second", POINTS, plan.waits)
        real, imag = lanes_of(point, 2)
        # With clocks to spare, the tag and the angle stay until the block has taken them.
        late = 1 + plan.waits if plan.pace == 1 else 0
        tag = delayed(m, tag, "tag", PASSES, late)
        turn = delayed(m, turn, "turn", PASSES, late)
        phase = Cat(C(0, TUNE_BITS - 1 - len(turn)), turn, 0)
        valid = flags(m, due, "due", 2 + plan.waits)[-1]
        fields = {"i": real, "q": imag, "butterfly": tag, TUNE: phase}
        return replace(self.link, valid=valid, fields=fields)

    def _add_banks(self, turned: Lowered, second_place: Value, writes: list[Write]) -> None:
        """Add the banks. Each is read for a first point if it has that, and else for a second."""
        m = self.m
        family = self.link.family
        _, store = self.plan.stores
        first_place = _Tag.of(turned.fields["butterfly"]).first_place
        sent_place = self._place(~self.sample[1:])
        for k, (word, write) in enumerate(zip(self.words, writes, strict=True)):
            has_first = turned.valid & (self._bank(first_place) == k)
            place = Mux(self.turning, Mux(has_first, first_place, second_place), sent_place)
            row = self._row(place)
            m.d.comb += word.eq(add_ram(m, f"bank{k}", store, family, write, row, C(1), POINTS))
        bank = self._bank(Mux(self.turning, first_place, sent_place))
        m.d.comb += self.word.eq(chosen(registered(m, bank, "first_bank", PASSES), self.words))

    def _add_sums(self, turned: Lowered) -> list[Write]:
        """Add all that follows the rotation. Return what each bank is given."""
        m = self.m
        tag = _Tag.of(turned.fields["butterfly"])
        has_pair = flag(m, self.loading & ~self.sample[0], "has_pair")
        adding = _Adding._make(flags(m, turned.valid | has_pair, "adding", 2))
        is_loaded = flag(m, self.loading & self.is_last_step, "loaded")
        ending = (turned.valid & tag.is_last) | is_loaded
        m.d.sync += self.ended.eq(flags(m, ending, "ending", len(adding))[-1])
        with m.If(adding.reads):
            place = Mux(self.turning, tag.first_place, self._place(self.sample[1:]))
            place = registered(m, place, "place", PASSES)
        first = self._first_parts(adding.takes, flag(m, turned.valid & tag.is_bin0, "is_bin0"))
        halves = self._halves()

        # Two banks take the turned point a clock later than one does.
        late = self.plan.banks - 1
        point = Cat(turned.fields[name][: self.transform.bits] for name in "iq")
        point = delayed(m, point, "turned", POINTS, late)
        first_bank = self._bank(place)
        place = delayed(m, place, "place", PASSES, late)
        writes = []
        for k in range(self.plan.banks):
            name = f"bank{k}"
            operand, minus = self._operand(k, point, first_bank, adding)
            # The sum goes to the first point's place, and the difference to the second's.
            row = self._row(place | (self.apart & minus.replicate(len(place))))
            writes_sum = adding.adds & (self._bank(place) == k)
            enable = flag(m, writes_sum | minus, f"{name}_writes")
            result = self._sum(name, first, operand, minus, halves)
            writes.append(Write(registered(m, row, f"{name}_row", PASSES), result, enable))
        return writes

    def _halves(self) -> Value:
        """Return whether this pass halves its sums. All those of the first transform do."""
        passes = enumerate(self.transform.halvings)
        halving_spans = C(sum(1 << number for number, halves in passes if halves))
        is_halving = ~self.is_second | (self.span & halving_spans).any()
        return flag(self.m, self.turning & is_halving, "halves")

    def _first_parts(self, takes: Value, is_bin0: Value) -> list[Signal]:
        """Return the first point, or in a loading two samples. Bin 0 gives way to a constant."""
        m = self.m
        transform = self.transform
        sample = Number(self.ring_sample, 0).stored(Word(transform.lsb, transform.bits))

        def held(name: str, stored: Value, for_bin0: int, enable: Value) -> Signal:
            with m.If(enable):
                value = Mux(is_bin0, for_bin0, Mux(self.turning, stored, sample))
                return registered(m, value, f"first_{name}", POINTS)

        real, imag = lanes_of(self.word, 2)
        minus_half = -transform.half % (1 << transform.bits)
        return [
            # In a loading, the real part is taken a clock ahead.
            held("real", real, transform.half, enable=takes == self.turning),
            held("imag", imag, minus_half, enable=takes),
        ]

    def _operand(
        self, bank: int, point: Value, first_bank: Value, adding: _Adding
    ) -> tuple[Value, Value]:
        """Return the turned point as a bank's adders take it, and whether it is inverted.

        In a loading it is zero.
        """
        m = self.m
        operand = placed(Signal(len(point), name=f"bank{bank}_turned", reset_less=True), POINTS)
        if self.plan.banks > 1:
            # The first point's bank makes the sum, while the other makes the difference.
            subtracts_next = adding.takes & (first_bank != bank)
            loads: Value = C(1)
            value = Mux(first_bank == bank, point, ~point)
        else:
            # One adder gives the difference a clock after the sum.
            subtracts_next = adding.adds
            loads = adding.reads | adding.adds
            value = Mux(adding.reads, point, ~operand)
        minus = flag(m, self.turning & subtracts_next, f"bank{bank}_minus")
        with m.If(~self.turning):
            m.d.sync += operand.eq(0)
        with m.Elif(loads):
            m.d.sync += operand.eq(value)
        return operand, minus

    def _sum(
        self, bank: str, first: list[Signal], operand: Value, minus: Value, halves: Value
    ) -> Value:
        """Return the first point plus an operand. To subtract is to add that inverted, and one."""
        m = self.m
        bits = self.transform.bits
        words = []
        for part, a, b in zip(_PARTS, first, lanes_of(operand, 2), strict=True):
            name = f"{bank}_{part}"
            note = f"{ref(name)} = {ref(a.name)} +- that of the turned point; {bits + 1} bits"
            # The carry is in a bit under the lowest, and each sign is repeated.
            total = noted(Signal(bits + 2, name=f"{name}_next"), note)
            m.d.comb += total.eq(Cat(1, a, a[-1]) + Cat(minus, b, b[-1]))
            whole = registered(m, total[1:], name, POINTS)
            # Rounding to odd has no bias, and needs no adder.
            halved = Cat(whole[:2].any(), whole[2:])
            words.append(Mux(halves, halved, whole[:-1]))
        return Cat(words)

    def _add_outputs(self) -> Lowered:
        """Add the registers that send a frame.

        Q is read as `sample` steps, and takes a clock more than I, which is read after that.
        """
        m = self.m
        transform = self.transform
        word = Word(transform.output_lsb, self.plan.gives.width)
        real, imag = (
            Number(part, transform.last_lsb).stored(word) for part in lanes_of(self.word, 2)
        )
        i = Number(self.ring_sample, 0, name="the input")
        rounding_clocks = 0
        if transform.output_lsb > 0:
            i = round_to_even(m, "i_rounded", word, i)
            rounding_clocks = 1

        decimation = int(self.plan.timing.decimation)
        if decimation == 1:
            q = Mux(self.sample[0], ~imag, real)
            is_kept: Value = C(1)
        else:
            q = real
            is_kept = self.sample[0]
        is_last = self.sample == transform.frame - 1 - decimation
        flag_clocks = SENDING_CLOCKS + rounding_clocks
        fields = {
            "i": delayed(m, i.stored(word), "i", SENDING, rounding_clocks),
            "q": delayed(m, q, "q", SENDING, 1 + rounding_clocks),
            "last": flags(m, self.sending & is_last, "last", flag_clocks)[-1],
        }
        valid = flags(m, self.sending & is_kept, "sent", flag_clocks)[-1]
        return Lowered(valid, fields)
