"""The parts that machines are made of. Each knows what it takes, and how slow it is.

A machine lists its parts, and adds up nothing itself. The amounts here are the same for every
family; `design.families` has what each is worth there.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from hilbertgen.design.families import ICE40
from hilbertgen.design.graph import Graph, Kind, Node
from hilbertgen.hdl.planning.speed import Path

#: The bits of a comparison with a constant that each further LUT takes in.
COMPARED = 3
#: Counters of up to so many bits are built of plain gates.
_SHORT_COUNTER = 2
#: The LUTs' worth of time that a third operand adds ahead of a carry chain.
_OPERAND_LUTS = 2
#: The rows of a table that one gate holds, and the bits in which `LutUse.tables` counts.
_GATE_ROWS = 16
_TABLE_BITS = 64


# The search makes some hundred thousand, which takes three times as long if they are frozen.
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
    dsp_blocks: int = 0
    #: Those from one register to another that may be the slowest.
    paths: frozenset[Path] = frozenset()

    def __add__(self, other: "Part") -> "Part":
        return together([self, other])

    def __mul__(self, copies: int) -> "Part":
        return together([self] * copies)


def together(parts: Iterable[Part]) -> Part:
    flip_flops = adders = ram_blocks = multipliers = dsp_blocks = 0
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
    counts = adders, ram_blocks, multipliers, dsp_blocks
    return Part(flip_flops, logic, luts, loose, *counts, frozenset(paths))


def path(luts: float = 0, carries: int = 0, from_ram: bool = False) -> Part:
    """A way between registers, through logic that other parts count."""
    return Part(paths=frozenset({Path(luts, carries, from_ram)}))


def held_up(part: Part, luts: float, among: int = 0) -> Part:
    """Return a part whose enables have so many more LUTs ahead, and spread `among` some cells."""
    enables = {path for path in part.paths if luts and path.enables}
    slower = {replace(path, luts=path.luts + luts, copied=False, among=among) for path in enables}
    return replace(part, paths=part.paths - enables | slower)


def register(bits: int) -> Part:
    return Part(bits)


def gates(count: float, inputs: int = 4) -> Part:
    """Functions of a few inputs, each in front of a flip-flop."""
    return Part(logic={"gates" if inputs <= 4 else "wide": count})


def loose_gates(count: float, kind: str = "gates") -> Part:
    """Logic that feeds other logic, and so needs cells of its own."""
    return Part(logic={kind: count}, loose=count)


def adder(bits: int, operands: int = 2, ahead: float = 0, from_ram: bool = False) -> Part:
    """A carry chain in front of a register, with so many LUTs `ahead` of it."""
    more = max(operands - 2, 0)
    return Part(
        logic={"sums": bits, "chains": 1, "operands": bits * more},
        loose=round(ICE40.lut_use.operands * bits * more),
        paths=frozenset({Path(ahead + _OPERAND_LUTS * more, bits, from_ram)}),
    )


def incrementer(bits: int) -> Part:
    """An adder with one constant operand."""
    return gates(bits) if bits <= _SHORT_COUNTER else Part(logic={"counts": bits, "chains": 1})


def comparator(bits: int) -> Part:
    """Finds one value of a word."""
    count = max(bits - 1, 0) if bits <= _SHORT_COUNTER else 1 + bits / COMPARED
    return replace(gates(count), loose=math.ceil(count))


def counter(bits: int, wraps: bool = False) -> Part:
    """If it `wraps`, it also finds its last value."""
    return register(bits) + incrementer(bits) + comparator(bits) * wraps


def choice(bits: int, ways: int) -> Part:
    """A multiplexer in front of a register, with a registered select for each way."""
    logic = {"choices": bits * (ways - 0.5) * (ways > 1), "gates": 2 * ways}
    return Part(
        logic=logic, loose=round(ICE40.lut_use.choices * bits * max(ways - 2, 0)) + 2 * ways
    )


def table(rows: int, bits: int) -> Part:
    """A table in logic, whose bits look random."""
    return gates(bits) if rows <= _GATE_ROWS else Part(logic={"tables": rows * bits / _TABLE_BITS})


def multiplier(luts: int | None) -> Part:
    """One of the part's own, or else one made of so many `luts`."""
    own = Part(dsp_blocks=1) if luts is None else Part(luts=luts, loose=luts)
    return replace(own, multipliers=1, paths=frozenset({Path(multiplies=True)}))


def limiter(graph: Graph, node: Node, bits: int) -> Part:
    """The logic that rounds or saturates a whole word of so many bits. Other nodes have none."""
    if node.kind is Kind.ROUND:
        finding_ties = loose_gates(1 + (node.lsb - graph.lsb(node.taps[0])) // COMPARED)
        return incrementer(bits + 1) + finding_ties
    return replace(gates(bits), loose=2) if node.kind in (Kind.CLIP, Kind.OVERFLOW) else Part()


def repeater(burst: int, interval: int) -> Part:
    """Times the words of a burst. See `repeated`."""
    counters = (counter((count - 1).bit_length(), wraps=True) for count in (burst, interval))
    return together([*counters, register(1), loose_gates(3)]) if burst > 1 else Part()


def keeper(turns: int, round_words: int) -> Part:
    """Counts words, to know which rounds of the channels give an output. See `kept_now`."""
    if turns == 1:
        return Part()
    bits = ((count - 1).bit_length() for count in (turns, round_words))
    decoding = (register(1) + comparator((turns - 1).bit_length())) * (turns > 2)
    return together(counter(each, wraps=True) for each in bits) + loose_gates(1) + decoding
