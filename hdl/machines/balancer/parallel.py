"""A balancer that takes a word at every clock.

Its pipeline moves at every clock, and a flag marks the words in it. The level and the sums move
only with such a word. A coefficient is found in its sum some words before the end of a block, so
that it is ready for the next whatever the gaps between the words are.
"""

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value

from hilbertgen.design.units import counted
from hilbertgen.hdl.logic.arithmetic import Number, chosen
from hilbertgen.hdl.logic.notes import noted, placed
from hilbertgen.hdl.logic.sequencer import delayed, flags, registered
from hilbertgen.hdl.logic.streams import Link, Lowered, lanes_of
from hilbertgen.hdl.machines.balancer.logic import Rings, calendar, followed
from hilbertgen.hdl.machines.balancer.plan import (
    CORRECTION,
    FINE_BITS,
    LEVEL_CLOCKS,
    SUMS,
    TIMING,
    WINDOWS,
    ParallelBalancerPlan,
)
from hilbertgen.hdl.machines.balancer.product_logic import Term, added_up, product_terms
from hilbertgen.hdl.planning.storage import Word


def add_parallel_balancer(m: Module, plan: ParallelBalancerPlan, link: Link) -> Lowered:
    return _Pipeline(m, plan, link).lowered()


def _named(name: str, number: int) -> str:
    """Return the name of a signal in one of the lanes, or of the units."""
    return f"l{number}_{name}" if number else name


class _Pipeline:
    """Its lists have a signal for each lane, or for each unit. Unit k % units serves lane k."""

    def __init__(self, m: Module, plan: ParallelBalancerPlan, link: Link) -> None:
        self.m = m
        self.plan = plan
        self.balancer = plan.balancer
        self.i, self.q = (lanes_of(link.fields[part], plan.takes.lanes) for part in "iq")
        self.rings = Rings(m, plan, link.family)
        self.dates = calendar(m, plan, link.valid)
        clocks = max(map(plan.sum_time, plan.errors))
        #: Each of these has a word's flag for each of its times.
        self.valid = flags(m, link.valid, "valid", clocks)
        self.is_fast = flags(m, self.dates.is_fast, "fast", clocks)
        is_first_late = self.dates.word == self.balancer.block_words - self.balancer.lag
        self.follows = flags(m, link.valid & is_first_late, "follows", clocks)
        #: For each loop and unit, the half of the coefficient in use, with its bias.
        self.halves = [
            self._registers(f"{loop.name}_half", product.half_bits, CORRECTION, product.bias)
            for loop, product in zip(self.balancer.loops, plan.corrections, strict=True)
        ]

    def lowered(self) -> Lowered:
        m = self.m
        plan = self.plan
        lanes = range(plan.takes.lanes)
        time = plan.corrected_time
        i = [delayed(m, self.i[lane], _named("i", lane), CORRECTION, time) for lane in lanes]
        q = [self._corrected(lane) for lane in lanes]

        levels = self._levels()
        errors = []
        for lane in lanes:
            level = levels[lane % plan.units]
            x = self._window(_named("x", lane), i[lane], level)
            y = self._window(_named("y", lane), q[lane], level)
            errors.append(self._error_terms(lane, x, y))
        for number, terms in enumerate(zip(*errors, strict=True)):
            weighted = [
                self._weighted(number, unit, terms[unit :: plan.units])
                for unit in range(plan.units)
            ]
            self._integrate(number, weighted)
        fields: dict[str, Value] = {"i": Cat(Cat(each, each[-1]) for each in i), "q": Cat(q)}
        return Lowered(self.valid[time], fields)

    def _corrected(self, lane: int) -> Value:
        """Return Q' of a lane, at the plan's `corrected_time`."""
        m = self.m
        plan = self.plan
        point = self.balancer.fraction_bits
        samples = self.q[lane], self.i[lane]
        terms = []
        for number, loop in enumerate(self.balancer.loops):
            name = _named(f"{loop.name}_correction", lane)
            half = self.halves[number][lane % plan.units]
            product = plan.corrections[number]
            terms += product_terms(m, name, CORRECTION, product, samples[number], half)
        q = delayed(m, self.q[lane], _named("q", lane), CORRECTION, plan.corrections[0].clocks)
        # The bit under Q is the half that rounds the sum.
        terms.append(Term(Number(Cat(1, q), point - 1)))
        word = Word(point, plan.gives.width)
        return added_up(m, _named("q", lane), CORRECTION, terms, word.top).stored(word)

    def _levels(self) -> list[Value]:
        """Return the level of each unit's word, at the plan's `aligning_time`."""
        m = self.m
        plan = self.plan
        time = LEVEL_CLOCKS - 1
        lowers = delayed(m, self.dates.lowers_level, "lowers_level", TIMING, time)
        levels = self._registers("level", plan.level_bits, WINDOWS)
        are_used = self._registers("level_used", 1, WINDOWS)
        onward_levels: list[Value] = []
        onward_used = []
        found = []
        for unit, (level, is_used) in enumerate(zip(levels, are_used, strict=True)):
            needed = self._needed(unit)
            note = f"Negative if the word fits a lower level; {counted(len(level) + 1, 'bit')}"
            excess = self._wire(_named("level_excess", unit), needed - level, WINDOWS, note)
            is_needed = ~excess[-1]
            note = f"The level less one; {counted(len(level), 'bit')}"
            lower = self._wire(_named("level_lower", unit), (level - 1)[:-1], WINDOWS, note)
            onward_levels.append(Mux(is_needed, needed, Mux(lowers & ~is_used, lower, level)))
            onward_used.append((is_used | is_needed) & ~lowers)
            present = Mux(is_needed, needed, level)
            clocks = plan.aligning_time - time
            found.append(delayed(m, present, _named("word_level", unit), WINDOWS, clocks))
        self.rings.turn("levels", self.valid[time], levels + are_used, onward_levels + onward_used)
        return found

    def _needed(self, unit: int) -> Value:
        """Return the least level at which all the samples of a unit fit, three clocks later."""
        m = self.m
        sizes = []
        for lane in range(unit, self.plan.takes.lanes, self.plan.units):
            tops = (sample[lane][self.balancer.free_bits :] for sample in (self.i, self.q))
            i_size, q_size = (top[:-1] ^ top[-1].replicate(len(top) - 1) for top in tops)
            sizes.append(registered(m, i_size | q_size, _named("size", lane), WINDOWS))
        any_lane = Cat(Cat(column).any() for column in zip(*sizes, strict=True))
        size = registered(m, any_lane, _named("word_size", unit), WINDOWS)
        needed = _highest(Cat(1, size), self.plan.level_bits)
        return registered(m, needed, _named("level_needed", unit), WINDOWS)

    def _window(self, name: str, sample: Value, level: Value) -> Value:
        """Return a sample shifted down by its level: first by fours, and then by the rest."""
        m = self.m
        plan = self.plan
        bits = self.balancer.window_bits
        stride = 1 << FINE_BITS
        waits = plan.aligning_time - plan.corrected_time
        number = Number(delayed(m, sample, f"{name}_sample", WINDOWS, waits), self.balancer.zeros)
        shifts = range(0, self.balancer.top_level + 1, stride)
        choices = [number.stored(Word(shift, bits + stride - 1)) for shift in shifts]
        coarse = registered(m, chosen(level[FINE_BITS:], choices), f"{name}_coarse", WINDOWS)
        rest = registered(m, level[:FINE_BITS], f"{name}_rest", WINDOWS)
        choices = [coarse[shift:][:bits] for shift in range(stride)]
        return registered(m, chosen(rest, choices), name, WINDOWS).as_signed()

    def _error_terms(self, lane: int, x: Value, y: Value) -> list[list[Term]]:
        """Return the terms of each loop's error. Their operands take a clock of their own."""
        found = []
        operands = (x - y, x + y), (x, ~y)
        for loop, product, (value, half) in zip(
            self.balancer.loops, self.plan.errors, operands, strict=True
        ):
            name = _named(f"{loop.name}_error", lane)
            biased = (half + product.bias if product.bias else half)[: product.half_bits]
            held_value = registered(self.m, value, f"{name}_value", SUMS)
            held_half = registered(self.m, biased, f"{name}_half", SUMS)
            noted(held_value, f"What the error's odd factor multiplies; {len(value)} bits signed")
            noted(held_half, f"Half of that factor, plus {product.bias}; {len(biased)} bits")
            found.append(product_terms(self.m, name, SUMS, product, held_value, held_half))
        return found

    def _weighted(self, number: int, unit: int, lanes: tuple[list[Term], ...]) -> Value:
        """Return the error of a unit's word for one of the loops, at the plan's `sum_time`."""
        plan = self.plan
        name = _named(f"{self.balancer.loops[number].name}_error", unit)
        terms = [term for lane in lanes for term in lane]
        error = added_up(self.m, name, SUMS, terms, plan.error_bits)
        word = Word(0, plan.error_bits + self.balancer.gear)
        is_fast = self.is_fast[plan.error_time(plan.errors[number])]
        weighted = Mux(is_fast, error.scaled(self.balancer.gear).stored(word), error.stored(word))
        return registered(self.m, weighted, f"{name}_weighted", SUMS)

    def _integrate(self, number: int, errors: list[Value]) -> None:
        """Add each unit's errors to one of its sums, and bring that into use once a block."""
        loop = self.balancer.loops[number]
        product = self.plan.corrections[number]
        time = self.plan.sum_time(self.plan.errors[number])
        bits = self.balancer.sum_bits
        sums = self._registers(f"{loop.name}_sum", bits, SUMS)
        found = self._registers(f"{loop.name}_found", loop.bits, SUMS)
        follows = self.follows[time]
        onward_sums = []
        onward_found = []
        onward_halves = []
        for unit, error in enumerate(errors):
            name = _named(loop.name, unit)
            agreed = followed(loop, sums[unit], found[unit], follows)
            total = (agreed.sum + Number(error, 0).stored(Word(0, bits)))[:bits]
            note = f"The sum with the error of a word in it; {bits} bits signed"
            onward_sums.append(self._wire(f"{name}_sum_onward", total, SUMS, note))
            onward_found.append(agreed.half)
            biased = Number(found[unit], 0).stored(Word(0, product.half_bits))
            if product.bias:
                note = f"Half of the coefficient, plus {product.bias}; {product.half_bits} bits"
                biased = self._wire(f"{name}_biased", (biased + product.bias)[:-1], SUMS, note)
            onward_halves.append(Mux(self.dates.ends_block, biased, self.halves[number][unit]))

        # What is found goes once round as it is found, and once more as it comes into use.
        found_moves = follows | self.valid[0] & self.dates.ends_block
        self.rings.turn(f"{loop.name}_sums", self.valid[time], sums, onward_sums)
        self.rings.turn(f"{loop.name}_finds", found_moves, found, onward_found)
        self.rings.turn(f"{loop.name}_halves", self.valid[0], self.halves[number], onward_halves)

    def _registers(self, name: str, bits: int, section: str, init: int = 0) -> list[Signal]:
        """Return a register for each unit."""
        names = (_named(name, unit) for unit in range(self.plan.units))
        return [placed(Signal(bits, name=each, init=init), section) for each in names]

    def _wire(self, name: str, value: Value, section: str, note: str) -> Signal:
        wire = noted(placed(Signal(len(value), name=name), section), note)
        self.m.d.comb += wire.eq(value)
        return wire


def _highest(bits: Value, digits: int) -> Value:
    """Return the place of the highest bit that is set, in so many binary digits."""
    if not digits:
        return C(0, 0)
    lower = bits[: 1 << (digits - 1)]
    upper = bits[len(lower) :]
    if not len(upper):
        return Cat(_highest(lower, digits - 1), 0)
    rest = Mux(upper.any(), _highest(upper, digits - 1), _highest(lower, digits - 1))
    return Cat(rest, upper.any())
