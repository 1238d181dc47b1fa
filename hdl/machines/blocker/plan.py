"""The plan of a DC blocker, and its parts."""

from dataclasses import dataclass, replace

from hilbertgen.design.blocks.blocker import GUARD_BITS, Blocker
from hilbertgen.design.families import Family
from hilbertgen.hdl.planning import parts, stores
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.stores import Store

#: The sums that are at work: one gives a mean, and the one before it takes in its output.
_SUMS_AT_WORK = 2
#: The LUTs' worth of time from one carry chain into another.
_CHAIN_LUTS = 2


@dataclass(frozen=True)
class BlockerPlan(Plan):
    """A *loop* serves one part of one lane, or of all the lanes of a channel.

    Where channels take turns in it, their sums go round in a ring.
    """

    blocker: Blocker
    #: The memory that holds the ring, if registers do not.
    store: Store | None

    @property
    def loops(self) -> int:
        return len(self.takes.parts) * min(self.takes.lanes, self.takes.channels)

    @property
    def ring_words(self) -> int:
        return max(self.takes.round_words - _SUMS_AT_WORK, 0)

    @property
    def filling_words(self) -> int:
        """The words after a reset until the first outputs come round to their sums."""
        return self.blocker.lag + self.takes.round_words - 1

    @property
    def sums_in_spare_clock(self) -> bool:
        """Whether the sums take the outputs in a clock after their word, and not with a word."""
        return self.timing.clocks_per_sample > 1

    @property
    def sums_at_once(self) -> bool:
        """Whether each output goes on to its sum with no register between."""
        return not (self.filling_words or self.sums_in_spare_clock)

    def parts(self, family: Family) -> Part:
        found = [self._loop() * self.loops, parts.register(1), parts.loose_gates(2)]
        found.append(parts.count_once(self.filling_words))
        word_bits = self.loops * self.blocker.sum_bits
        found.append(stores.ring(self.store, family, self.ring_words, word_bits))
        return parts.together(found)

    def _loop(self) -> Part:
        blocker = self.blocker
        bits = self.gives.width
        registered_sums = self.takes.round_words - self.ring_words
        found = [parts.register(registered_sums * blocker.sum_bits), _adder(blocker.sum_bits)]
        found.append((parts.register(bits) + _adder(bits)) * blocker.rounds)
        terms = blocker.rounds
        while terms > 1:
            bits += 1
            found.append(_adder(bits) * (terms // 2))
            terms -= terms // 2
            found.append(parts.register(bits * terms))
        if not blocker.is_trapezoid:
            # Its outputs are held inverted.
            return parts.together([*found, parts.loose_gates(self.gives.width * blocker.rounds)])

        mean_bits = bits + GUARD_BITS
        found += [_adder(mean_bits), Part(loose=mean_bits)]
        if self.sums_at_once:
            slowest = parts.path(luts=2 * _CHAIN_LUTS, carries=blocker.sum_bits + GUARD_BITS)
            found += [Part(loose=bits), slowest]
        else:
            found.append(parts.path(luts=_CHAIN_LUTS, carries=mean_bits))
        return parts.together(found)


def _adder(bits: int) -> Part:
    return replace(parts.adder(bits), adders=1)
