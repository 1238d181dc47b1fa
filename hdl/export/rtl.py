"""A module as people write one, in no language: named nets, expressions, and clocked blocks.

Every value is a row of bits with no sign. The operands of an operator are as wide as each other,
so neither language extends anything by itself.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto


class Role(Enum):
    INPUT = auto()
    OUTPUT = auto()
    WIRE = auto()
    REGISTER = auto()
    #: One that is never written is a ROM.
    MEMORY = auto()
    #: A constant, in which one bit is looked up.
    TABLE = auto()


class Operator(Enum):
    """Each value is what names a net for it, if it needs one."""

    #: Side by side, the highest first.
    JOIN = "word"
    #: One bit many times; and a word under many times its sign, which is the second operand.
    FILL = "fill"
    EXTEND = "extended"
    NOT = "inverse"
    AND = "and"
    OR = "or"
    XOR = "xor"
    ADD = "sum"
    SUBTRACT = "difference"
    #: Of two signed words, in the bits of both.
    MULTIPLY = "product"
    EQUAL = "match"
    DIFFER = "mismatch"
    ANY = "any"
    ALL = "all"
    PARITY = "parity"
    #: A condition, the value if it holds, and the value if not.
    CHOOSE = "choice"
    #: A word, moved down by so many bits.
    SHIFT = "shifted"
    #: A memory or a table, and an address.
    READ = "data"


ADDERS = (Operator.ADD, Operator.SUBTRACT)


@dataclass(eq=False)
class Net:
    """Its bits are numbered from `low`. A memory has `depth` words of them."""

    name: str
    role: Role
    bits: int
    low: int = 0
    signed: bool = False
    depth: int = 0
    #: The value at power-up, or a memory's words; none if it has none.
    initial: Sequence[int] = ()
    note: str = ""
    #: The label of its stage, and the section of that which it was placed in; empty if none.
    stage: str = ""
    section: str = ""
    attributes: dict[str, int | str] = field(default_factory=dict)
    #: What drives a wire or an output.
    value: "Expression | None" = None
    #: What drives a register or a memory.
    loads: list["Load"] = field(default_factory=list)

    @property
    def whole(self) -> "Slice":
        return Slice(self, self.low, self.bits)

    def expressions(self) -> Iterator["Expression"]:
        """Yield all that drives it."""
        yield from [self.value] if self.value else []
        for load in self.loads:
            when = load.when
            yield from filter(None, (load.value, load.address, when.clock, when.enable, when.reset))


@dataclass(frozen=True)
class Constant:
    value: int
    bits: int


@dataclass(frozen=True)
class Slice:
    net: Net
    low: int
    bits: int

    def __str__(self) -> str:
        """As Verilog has it, and the comments of either language."""
        top = f"{self.low + self.bits - 1}:" * (self.bits > 1)
        return self.net.name + f"[{top}{self.low}]" * (self.bits < self.net.bits)


@dataclass(frozen=True)
class Operation:
    operator: Operator
    operands: tuple["Expression", ...]
    bits: int


Expression = Constant | Slice | Operation


@dataclass(frozen=True)
class When:
    """A reset overrides the enable, unless it `waits` for it."""

    clock: Expression
    enable: Expression | None = None
    reset: Expression | None = None
    waits: bool = False


@dataclass(frozen=True)
class Load:
    """What some bits of a register take at a clock edge, or the word of a memory at `address`."""

    target: Slice
    value: Expression
    when: When
    at_reset: Constant | None = None
    address: Expression | None = None


@dataclass(frozen=True)
class Section:
    """Nets in the order of the data. `ahead` are those that it reads from sections below."""

    title: str
    nets: list[Net]
    ahead: list[Net]
    blocks: list[list[Load]]


@dataclass(frozen=True)
class Rtl:
    """`unread` are the bits that nothing reads."""

    name: str
    ports: list[Net]
    sections: list[Section]
    unread: list[Slice]

    @property
    def nets(self) -> list[Net]:
        return [net for section in self.sections for net in section.nets]


def within(expression: Expression) -> Iterator[Expression]:
    """Yield an expression and all its parts."""
    waiting = [expression]
    while waiting:
        yield (each := waiting.pop())
        waiting += reversed(each.operands) if isinstance(each, Operation) else ()


def reads(expression: Expression) -> Iterator[Slice]:
    return (each for each in within(expression) if isinstance(each, Slice))


def uses(expression: Expression, *operators: Operator) -> bool:
    return any(is_a(each, *operators) for each in within(expression))


def is_a(expression: Expression, *operators: Operator) -> bool:
    return isinstance(expression, Operation) and expression.operator in operators
