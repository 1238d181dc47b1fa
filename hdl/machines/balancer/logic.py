"""What both forms of a balancer have: the count of time, the rings, and the limit on a sum."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value

from hilbertgen.design.blocks.balancer import FAST_EPOCHS, Loop
from hilbertgen.design.families import Family
from hilbertgen.hdl.logic.memories import add_ring
from hilbertgen.hdl.logic.notes import placed
from hilbertgen.hdl.logic.sequencer import count, has_counted, in_round, numbered
from hilbertgen.hdl.machines.balancer.plan import TIMING, BalancerPlan


class Calendar(NamedTuple):
    """What is true of the word that is next to be counted."""

    #: Its place in its block.
    word: Value
    ends_block: Value
    #: Whether a level that has not been needed falls after it.
    lowers_level: Value
    is_fast: Value


def calendar(m: Module, plan: BalancerPlan, counts_word: Value) -> Calendar:
    balancer = plan.balancer
    _, is_last_channel = in_round(m, counts_word, plan.takes.round_words)
    counts_round = counts_word & is_last_channel
    word, ends_block = numbered(m, counts_round, balancer.block_words, "block_word")
    counts_block = counts_round & ends_block
    block, ends_epoch = numbered(m, counts_block, balancer.epoch_blocks, "epoch_block")
    epoch = placed(Signal(range(FAST_EPOCHS + 1), name="epoch"), TIMING)
    is_fast = epoch != FAST_EPOCHS
    with m.If(counts_block & ends_epoch & is_fast):
        count(m, epoch, FAST_EPOCHS + 1)
    ends_hold = block[: balancer.hold_blocks.bit_length() - 1].all()
    return Calendar(word, ends_block, ends_block & (ends_hold | (epoch == 0)), is_fast)


class Rings(NamedTuple):
    """Lets channels take turns in the same registers."""

    m: Module
    plan: BalancerPlan
    family: Family

    def turn(
        self, name: str, step: Value, registers: Sequence[Signal], onward: Sequence[Value]
    ) -> None:
        """At each step, put away the `onward` values of some registers, and load the next ones.

        A reset does not clear the ring. Instead, the first round after it loads initial values.
        """
        m = self.m
        pairs = zip(registers, onward, strict=True)
        word: Value = Cat(value[: len(register)] for register, value in pairs)
        waiting = self.plan.takes.round_words - 1
        if waiting:
            is_filled = has_counted(m, step, waiting, f"{name}_filled")
            come_round = add_ring(m, name, self.plan.store, self.family, word, step, waiting)
            initial = Cat(C(register.init, len(register)) for register in registers)
            word = Mux(is_filled, come_round, initial)
        with m.If(step):
            m.d.sync += Cat(registers).eq(word)


class Followed(NamedTuple):
    """A sum and the half of its coefficient, once they agree."""

    sum: Value
    half: Value


def followed(loop: Loop, total: Value, half: Value, is_due: Value) -> Followed:
    """If it `is_due`, move a half to the top of its sum; or that back, if it is out of range."""
    top = total[loop.cut :]
    signs = top[loop.bits - 1 :]
    is_in_range = signs.all() | ~signs.any()
    widened = Cat(half, half[-1].replicate(len(top) - loop.bits))
    return Followed(
        sum=Cat(total[: loop.cut], Mux(is_due & ~is_in_range, widened, top)),
        half=Mux(is_due & is_in_range, top[: loop.bits], half),
    )
