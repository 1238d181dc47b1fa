"""The store that turns a round of the channels into words that are narrower, or further apart.

The words of a round come close together, and then none for as many rounds as are dropped. Each is
read before the next round that is kept can overwrite it, so one round of memory is enough.
"""

from typing import NamedTuple

from amaranth.hdl import Cat, Module, Signal, Value

from hilbertgen.design.families import Family
from hilbertgen.hdl.logic.arithmetic import chosen
from hilbertgen.hdl.logic.memories import Write, add_ram
from hilbertgen.hdl.logic.notes import placed
from hilbertgen.hdl.logic.sequencer import count, flag, registered, repeated
from hilbertgen.hdl.logic.streams import lanes_of
from hilbertgen.hdl.machines.polyphase.plan import SPREADING, PolyphasePlan


class Arrival(NamedTuple):
    """Whether a word that is kept comes now, its number in its round, and whether that ends it."""

    is_kept: Value
    number: Value
    is_last: Value


def spread(
    m: Module, plan: PolyphasePlan, family: Family, arrival: Arrival, words: list[Value]
) -> tuple[Value, list[Value]]:
    """Return what is high a clock before each new set of words, and the words, which then hold."""
    is_read, read_number = repeated(m, arrival.is_kept & arrival.is_last, plan.timing, "spread")

    # A piece has the lanes of one output word, from each of the `words`.
    pieces = plan.gathered.lanes // plan.gives.lanes
    by_piece = zip(*(lanes_of(word, pieces) for word in words), strict=True)
    write = Write(arrival.number, Cat(*by_piece), arrival.is_kept)
    if plan.round_store:
        is_read, piece = _from_ram(m, plan, family, write, is_read)
    else:
        piece = chosen(read_number, lanes_of(_in_registers(m, plan, write), plan.timing.burst))
    with m.If(is_read):
        held = registered(m, piece, "spread_word", SPREADING)
    return is_read, lanes_of(held, len(words))


def _in_registers(m: Module, plan: PolyphasePlan, write: Write) -> Value:
    """Return the words of a round, side by side."""
    held = []
    for number in range(plan.takes.round_words):
        with m.If(write.enable & (write.address == number)):
            held.append(registered(m, write.data, f"round{number}", SPREADING))
    return Cat(held)


def _from_ram(
    m: Module, plan: PolyphasePlan, family: Family, write: Write, is_read: Value
) -> tuple[Value, Value]:
    """Return `is_read` a clock later, and the piece that has then been read."""
    assert plan.round_store
    pieces = plan.gathered.lanes // plan.gives.lanes
    address = placed(Signal(len(write.address), name="round_address"), SPREADING)
    piece = placed(Signal(range(pieces), name="round_piece"), SPREADING)
    with m.If(is_read):
        ends_word = count(m, piece, pieces) if pieces > 1 else 1
        with m.If(ends_word):
            count(m, address, plan.takes.round_words)
    # A word is read only for its first piece, as a later read might meet the next write.
    fetches = is_read & (piece == 0)
    word = add_ram(m, "round", plan.round_store, family, write, address, fetches, SPREADING)
    # The count has moved on by then, so each piece is picked by the number after its own.
    *earlier, last = lanes_of(word, pieces)
    return flag(m, is_read, "round_fetched"), chosen(piece, [last, *earlier])
