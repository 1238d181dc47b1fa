"""The parts that run a program: the tree, accumulator and rounding of an output."""

from hilbertgen.hdl.machines.programs.summation import Summation
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part

#: About how much wider than the input a sum in the tree is, and the adder that makes it.
_TREE_GROWTH = 2
_TREE_ADDER_GROWTH = 3


def tree(summation: Summation, input_bits: int, carries: bool) -> Part:
    """The adders that join the arms, whose terms may come with `carries`."""
    node = parts.register(input_bits + _TREE_GROWTH)
    node += parts.adder(input_bits + _TREE_ADDER_GROWTH) + Part(adders=1)
    if carries:
        node += parts.register(1)
    return node * (summation.arms - 1)


def accumulator(summation: Summation, carries: bool, halves: bool) -> Part:
    """The accumulator, with the flag that says whether it has lost a bit."""
    chain_bits = summation.added_bits + 1 if carries else summation.added_bits
    registers = parts.register(summation.accumulator.bits + 1)
    adder = parts.adder(chain_bits, ahead=1 if halves else 0) + Part(adders=1)
    if not halves:
        return registers + adder
    return registers + adder + parts.loose_gates(summation.added_bits, "feeds")


def rounding(output_bits: int) -> Part:
    return parts.register(output_bits) + parts.incrementer(output_bits + 1) + Part(adders=1)
