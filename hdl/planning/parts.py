"""The parts that machines are made of. Each knows what it takes, and how slow it is.

A machine lists its parts, and adds up nothing itself. The amounts here are the same for every
family; `design.families` has what each is worth there.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache

from hilbertgen.design.families import ICE40, Family
from hilbertgen.design.graph import Graph, Kind, Node
from hilbertgen.hdl.planning.speed import Path

#: The inputs of a function that fits one LUT in every family.
GATE_INPUTS = 4
#: The bits of a comparison with a constant that each further LUT takes in.
COMPARED = 3
#: Counters of up to so many bits are built of plain gates.
_SHORT_COUNTER = 2
#: The LUTs' worth of time that a third operand adds ahead of a carry chain.
_OPERAND_LUTS = 2
#: The rows of a table that one gate holds, and the bits in which `LutUse.tables` counts.
_GATE_ROWS = 16
_TABLE_BITS = 64


# None is ever changed. But the search makes so many that it would be slower if they were frozen.
@dataclass(slots=True)
class Part:
    flip_flops: int = 0
    #: So much of each kind of logic. The kinds are the fields of `LutUse`.
    logic: Mapping[str, float] = field(default_factory=dict)
    #: LUTs that are counted and not estimated, such as those of memory.
    luts: float = 0
    #: On an iCE40, the cells that hold none of its flip-flops.
    loose: float = 0
    adders: int = 0
    ram_blocks: int = 0
    multipliers: int = 0
    #: Small multipliers may share one.
    dsp_blocks: float = 0
    #: Those from one register to another that may be the slowest.
    paths: frozenset[Path] = frozenset()

    def __add__(self, other: "Part") -> "Part":
        return together([self, other])

    def __mul__(self, copies: int) -> "Part":
        return together([self] * copies)


def together(parts: Iterable[Part]) -> Part:
    flip_flops = adders = ram_blocks = multipliers = 0
    dsp_blocks = 0.0
    luts = 0.0
    loose = 0.0
    logic = dict[str, float]()
    paths = set[Path]()
    for part in parts:
        flip_flops += part.flip_flops
        luts += part.luts
        loose += part.loose
        adders += part.adders
        ram_blocks += part.ram_blocks
        multipliers += part.multipliers
        dsp_blocks += part.dsp_blocks
        paths |= part.paths
        for kind, amount in part.logic.items():
            logic[kind] = logic.get(kind, 0) + amount
    return Part(
        flip_flops=flip_flops,
        logic=logic,
        luts=luts,
        loose=loose,
        adders=adders,
        ram_blocks=ram_blocks,
        multipliers=multipliers,
        dsp_blocks=dsp_blocks,
        paths=frozenset(paths),
    )


@cache
def path(luts: float = 0, carries: int = 0, from_ram: bool = False) -> Part:
    """A way between registers, through logic that other parts count."""
    return Part(paths=frozenset({Path(luts, carries, from_ram)}))


def held_up(part: Part, luts: float, among: int = 0) -> Part:
    """Return a part whose enables have so many more LUTs ahead, and spread `among` some cells."""
    if not luts:
        return part
    enables = {path for path in part.paths if path.enables}
    slower = {replace(path, luts=path.luts + luts, copied=False, among=among) for path in enables}
    return replace(part, paths=(part.paths - enables) | slower)


@cache
def register(bits: int) -> Part:
    return Part(bits)


@cache
def gates(count: float, inputs: int = GATE_INPUTS) -> Part:
    """Functions of a few inputs, each in front of a flip-flop."""
    return Part(logic={"gates" if inputs <= GATE_INPUTS else "wide": count})


@cache
def loose_gates(count: float, kind: str = "gates") -> Part:
    """Logic that feeds other logic, and so needs cells of its own."""
    return Part(logic={kind: count}, loose=count)


@cache
def adder(bits: int, operands: int = 2, ahead: float = 0, from_ram: bool = False) -> Part:
    """A carry chain in front of a register, with so many LUTs `ahead` of it."""
    more = max(operands - 2, 0)
    return Part(
        logic={"sums": bits, "chains": 1, "operands": bits * more},
        loose=round(ICE40.lut_use.operands * bits * more),
        paths=frozenset({Path(ahead + _OPERAND_LUTS * more, bits, from_ram)}),
    )


@cache
def incrementer(bits: int) -> Part:
    """An adder with one constant operand."""
    return gates(bits) if bits <= _SHORT_COUNTER else Part(logic={"counts": bits, "chains": 1})


@cache
def comparator(bits: int) -> Part:
    """The logic that finds one value of a word."""
    count = max(bits - 1, 0) if bits <= _SHORT_COUNTER else 1 + bits / COMPARED
    return replace(gates(count), loose=math.ceil(count))


@cache
def counter(bits: int, wraps: bool = False) -> Part:
    """A register that counts up. One that `wraps` also finds its last value."""
    counting = register(bits) + incrementer(bits)
    return counting + comparator(bits) if wraps else counting


@cache
def modulo_counter(modulus: int) -> Part:
    """A counter that goes round so many values. See `count`."""
    return counter((modulus - 1).bit_length(), wraps=True)


def count_once(pulses: int) -> Part:
    """A flag that is set after so many pulses, and their counter. See `has_counted`."""
    return modulo_counter(pulses) + register(1) if pulses else Part()


@cache
def choice(bits: int, ways: int) -> Part:
    """A multiplexer in front of a register, with a registered select for each way."""
    selects = 2 * ways
    choices = bits * (ways - 0.5) if ways > 1 else 0.0
    # Two ways fit in the LUT in front of the register.
    loose = round(ICE40.lut_use.choices * bits * max(ways - 2, 0))
    return Part(logic={"choices": choices, "gates": selects}, loose=loose + selects)


def table(rows: int, bits: int) -> Part:
    """A table in logic, whose bits look random."""
    return gates(bits) if rows <= _GATE_ROWS else Part(logic={"tables": rows * bits / _TABLE_BITS})


def multiplier(family: Family, a_bits: int, b_bits: int) -> Part:
    """A signed product in DSP blocks, with its register. Adders join the tiles of a wide one."""
    dsp = family.dsp
    slowest = Path(multiplies=True)
    found = [Part(multipliers=1, dsp_blocks=dsp.blocks(a_bits, b_bits))]
    joints = dsp.tiles(a_bits, b_bits) - 1
    if joints and not dsp.has_adder:
        # The bits of the lowest tile pass the adders by.
        joint_bits = a_bits + b_bits - dsp.shapes[-1].narrow
        found += [adder(joint_bits) + Part(loose=joint_bits)] * joints
        slowest = replace(slowest, carries=joint_bits)
    if not dsp.has_register:
        found.append(register(a_bits + b_bits))
    return together([*found, Part(paths=frozenset({slowest}))])


def soft_multiplier(luts: int) -> Part:
    """A multiplier that is made of so many LUTs, on a part that has no DSP blocks."""
    return Part(luts=luts, loose=luts, multipliers=1, paths=frozenset({Path(multiplies=True)}))


def limiter(graph: Graph, node: Node, bits: int) -> Part:
    """The logic that rounds or saturates a whole word of so many bits. Other nodes have none."""
    if node.kind is Kind.ROUND:
        finding_ties = loose_gates(1 + (node.lsb - graph.lsb(node.taps[0])) // COMPARED)
        return incrementer(bits + 1) + finding_ties
    if node.kind in (Kind.CLIP, Kind.OVERFLOW):
        return replace(gates(bits), loose=2)
    return Part()


def repeater(burst: int, interval: int) -> Part:
    """Times the words of a burst. See `repeated`."""
    if burst <= 1:
        return Part()
    return together([modulo_counter(burst), modulo_counter(interval), register(1), loose_gates(3)])


def keeper(turns: int, round_words: int) -> Part:
    """Counts words, to know which rounds of the channels give an output. See `kept_now`."""
    if turns == 1:
        return Part()
    found = [modulo_counter(turns), modulo_counter(round_words), loose_gates(1)]
    if turns > 2:
        found.append(register(1) + comparator((turns - 1).bit_length()))
    return together(found)
