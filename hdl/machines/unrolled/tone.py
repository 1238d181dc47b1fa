"""A shifter's tone, drawn once for all the channels. A word may have several rounds of those."""

import math
from typing import Any

from hilbertgen.design.blocks.drawing import Drawing
from hilbertgen.design.csd import signed_digits, trailing_zeros
from hilbertgen.design.graph import Kind, Tap
from hilbertgen.design.graph.cordic import ACCUMULATOR_BITS, Shifter, tuning
from hilbertgen.design.streams import TUNE
from hilbertgen.hdl.machines.unrolled.state import counter, held

#: The code of a whole turn in the phase accumulator.
_TURN = 1 << ACCUMULATOR_BITS


def tone_places(
    drawing: Drawing, block: Shifter, rounds: int, stepping: Tap, bits: int
) -> list[Tap]:
    """Return the place in a short tone's period of each round of a word, in so many bits."""
    period = (block.short_tone or 1).denominator
    words = period // math.gcd(period, rounds)
    address = []
    if words > 1:
        onward = [(word + 1) % words for word in range(words)]
        count = counter(drawing, stepping, "tone_word", 1, if_clear=range(words), if_set=onward)
        address.append(count.delayed(1))
    rows = 1 << (words - 1).bit_length()
    places = []
    for own_round in range(rounds):
        codes = [(word * rounds + own_round) % period for word in range(rows)]
        places.append(drawing.table("place", address, codes, bits=bits, is_wire=True))
    return places


def tone_phases(
    drawing: Drawing, block: Shifter, rounds: int, stepping: Tap, fully_registered: bool
) -> list[Tap]:
    """Return the phase of each round of a word, in turns."""
    tune = None
    if block.tunable:
        tune = drawing.taken(TUNE, ACCUMULATOR_BITS, -ACCUMULATOR_BITS)
        if block.takes_phase:
            return [tune] * rounds
    oscillator = _Oscillator(drawing, block, tune, stepping, fully_registered)
    if block.tunable or fully_registered:
        return oscillator.from_one_accumulator(rounds)
    return oscillator.from_own_accumulators(rounds)


class _Oscillator:
    """Draws phases that advance by `tune` with each sample, or else by the block's fixed step."""

    def __init__(
        self,
        drawing: Drawing,
        block: Shifter,
        tune: Tap | None,
        stepping: Tap,
        fully_registered: bool,
    ) -> None:
        self.drawing = drawing
        self.block = block
        self.tune = tune
        self.stepping = stepping
        self.fully_registered = fully_registered
        #: The low bits of the phase that are always zero. At least the top bit stays.
        self.zero_bits = 0
        if not tune:
            self.zero_bits = trailing_zeros(block.step | block.first_phase | _TURN // 2)
        self.bits = ACCUMULATOR_BITS - self.zero_bits
        self.lsb = -self.bits

    def from_own_accumulators(self, rounds: int) -> list[Tap]:
        """Return the phases of a fixed tone, each from an accumulator that starts at its own."""
        phases = []
        for own_round in range(rounds):
            start = self._code(self.block.first_phase + own_round * self.block.step)
            phases.append(self._held_accumulator(self._advance(rounds), start))
        return phases

    def from_one_accumulator(self, rounds: int) -> list[Tap]:
        """Return the phases from that of the first round, by sums that double their number."""
        word_step = self._advance(rounds)
        if self.fully_registered:
            first = self._running_accumulator(word_step)
        else:
            first = self._held_accumulator(word_step, start=0)
        if self.block.first_phase:
            start = self.drawing.constant(self._code(self.block.first_phase), self.lsb)
            first = self._sum(first, start, "phase0")
        phases = {0: first}
        for level in reversed(range((rounds - 1).bit_length())):
            distance = 1 << level
            for earlier, phase in list(phases.items()):
                later = earlier + distance
                if later < rounds:
                    phases[later] = self._sum(phase, self._advance(distance), f"phase{later}")
        return [phases[own_round] for own_round in range(rounds)]

    def _code(self, phase: int) -> int:
        """Return a phase of `ACCUMULATOR_BITS` as a signed code, without its `zero_bits`."""
        return tuning(phase % _TURN / _TURN) >> self.zero_bits

    def _sum(self, a: Tap, b: Tap, name: str, is_wire: bool = False) -> Tap:
        return self.drawing.summed(a, b, name, self.lsb, bits=self.bits, is_wire=is_wire)

    def _advance(self, samples: int) -> Tap:
        """Return what the phase gains in so many samples."""
        if not self.tune:
            return self.drawing.constant(self._code(samples * self.block.step), self.lsb)
        digits = reversed(signed_digits(samples))
        total, *terms = [self.tune.scaled(position, sign) for sign, position in digits]
        for number, term in enumerate(terms, 1):
            has_register = self.fully_registered or number == len(terms)
            total = self._sum(total, term, "word_step", is_wire=not has_register)
        return total

    def _held_accumulator(self, step: Tap, start: int) -> Tap:
        """Return `start` plus the steps of earlier words, in a register that is held."""
        drawing = self.drawing
        word: dict[str, Any] = {"lsb": self.lsb, "bits": self.bits}
        # The register is drawn next after the sum that reads it.
        phase = Tap(len(drawing.nodes) + 1, 1)
        onward = drawing.made("tone_onward", Kind.SUM, [phase, step], is_wire=True, **word)
        held(drawing, self.stepping, onward, "tone", 1, values=(start,))
        return phase

    def _running_accumulator(self, step: Tap) -> Tap:
        """Return the sum of the steps of earlier words.

        It adds at every clock, and zero between words, as only such a sum can be cut into limbs.
        """
        drawing = self.drawing
        word: dict[str, Any] = {"lsb": self.lsb, "bits": self.bits}
        zero = drawing.constant(0, self.lsb)
        added = drawing.made("tone_step", Kind.SELECT, [self.stepping, zero, step], **word)
        phase = Tap(len(drawing.nodes), 1)
        drawing.made("tone", Kind.SUM, [phase, added], **word)
        return phase
