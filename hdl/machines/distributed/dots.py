"""A DOT node in hardware: its tree, and the accumulator that joins the digits up again."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from hilbertgen.design.graph import Graph
from hilbertgen.hdl.machines.distributed.tree import Register, smallest_tree
from hilbertgen.hdl.planning.frames import digit_bits
from hilbertgen.hdl.planning.storage import Word


@dataclass(frozen=True)
class Dot:
    """A tree and its accumulator.

    At each step the accumulator drops a `digit` into the register under it, and adds the last of
    the tree's `registers`, which are `depth` steps deep. It begins each frame at `start`.

    Side by side, the two then hold the result from bit `cut` up, with its sign turned over if it
    `flips`.
    """

    delays: tuple[int, ...]
    registers: tuple[Register, ...]
    depth: int
    digit: int
    start: int
    accumulator_bits: int
    low_bits: int
    cut: int
    flips: bool

    @cached_property
    def inverted(self) -> frozenset[int]:
        """The registers that every adder after them wants inverted. A tap's line may not comply."""
        polarities = defaultdict(set)
        for register in self.registers:
            if register.adds and not register.carries:
                for operand in register.operands:
                    polarities[operand.register].add(operand.inverted)
        return frozenset(index for index, wanted in polarities.items() if wanted == {True})


def sent(word: Word, steps: int) -> Word:
    """Return a word as it goes down a line: with its sign twice, if the frame has room."""
    return replace(word, bits=min(word.bits + 1, steps * digit_bits(word.bits, steps)))


def plan_dot(graph: Graph, index: int, words: Sequence[Word], steps: int) -> Dot:
    """Return the hardware of a DOT node, for frames of `steps`.

    Words fill the frame from its top, in offset binary, which adds 2**(frame - 1) to each. Starting
    at `bias`, and adding `ones` times that at each step, adds `bias` * 2**frame to the total and
    keeps it positive. `bias` is such that the two reach no bit under the result's sign.
    """
    node = graph.nodes[index]
    weights, lsb = graph.weights(node)
    own = words[node.taps[0].node]
    source = sent(own, steps)
    digit = digit_bits(own.bits, steps)
    tree = smallest_tree(weights, digit, roomy=source != own)
    if sum(tree.weights) % 2:
        # The offsets add half the sum of the weights times 2**frame, and that half must be whole.
        weights = {delay: 2 * weight for delay, weight in weights.items()}
        lsb -= 1
        tree = smallest_tree(weights, digit, roomy=source != own)

    frame = steps * digit
    ones = (1 << digit) - 1
    # The bits of the total that are the result's LSB and its sign.
    cut = frame - source.bits + node.lsb - lsb
    sign_bit = cut + words[index].bits - 1
    half_sum = sum(tree.weights) // 2
    bias = -(tree.offset // ones)
    bias += -(bias + half_sum) % (1 << max(sign_bit - frame, 0))
    surplus = (bias + half_sum) << frame

    rounding_half = 1 << (cut - 1) if node.lsb > lsb else 0
    start = bias + rounding_half
    # One step adds at most `ones` times this.
    peak_weight = bias + sum(weight for weight in tree.weights if weight > 0)
    peak_term = ones * peak_weight
    last = Register(peak_term.bit_length(), (tree.root,), constant=tree.offset + ones * bias)
    return Dot(
        delays=tree.delays,
        registers=(*tree.registers, last),
        depth=tree.depth + 1,
        digit=digit,
        start=start,
        accumulator_bits=(peak_term + max(peak_weight, start)).bit_length(),
        low_bits=max(frame - digit - max(cut, 0), 0),
        cut=cut,
        flips=bool((surplus >> sign_bit) & 1),
    )
