"""What a block keeps from one word to the next.

A block runs at every clock, and the flag `valid` says which words are real. So its state is *held*:
it is loaded only while that flag is set.
"""

from collections.abc import Sequence
from typing import Any

from hilbertgen.design.blocks.drawing import Drawing
from hilbertgen.design.graph import Kind, Node, Tap

#: Inputs of one bit: a word is real; and it is also the last of a round of the channels.
VALID = "valid"
STEPPING = "stepping"
#: The part of a graph that those belong to.
FLAGS = "flags"


def reads_itself(index: int, node: Node) -> bool:
    return any(tap.node == index for tap in node.taps)


def held(drawing: Drawing, flag: Tap, value: Tap, name: str, delay: int, **fields: Any) -> Tap:
    """Return a register that takes a value while a flag is set.

    It reads itself at a `delay`, which is 1 in a graph that is yet to be retimed, and else 0.
    """
    lsb = fields.setdefault("lsb", drawing.lsb(value))
    fields.setdefault("bits", drawing.top(value) - lsb)
    itself = Tap(len(drawing.nodes), delay)
    return drawing.made(name, Kind.SELECT, [flag, itself, value], **fields)


def counter(
    drawing: Drawing,
    flag: Tap,
    name: str,
    delay: int,
    if_clear: Sequence[int],
    if_set: Sequence[int],
) -> Tap:
    """Return a count, given what follows each of its values as a flag is clear or set.

    It reads itself at a `delay`, as `held` does.
    """
    bits = (len(if_clear) - 1).bit_length()
    unused = [0] * ((1 << bits) - len(if_clear))
    codes = [*if_clear, *unused, *if_set, *unused]
    sign = 1 << (bits - 1)
    signed = [code - 2 * sign if code & sign else code for code in codes]
    itself = Tap(len(drawing.nodes), delay)
    return drawing.table(name, [itself, flag], signed, bits=bits)
