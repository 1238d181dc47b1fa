"""A module as people write one, in no language: named nets, expressions, and clocked blocks.

Every value is a row of bits with no sign. The operands of an operator are as wide as each other,
so neither language extends anything by itself.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TypeGuard

#: The widest constant that fits a line, and so is written in one piece.
LITERAL_BITS = 256


class Role(Enum):
    INPUT = auto()
    OUTPUT = auto()
    WIRE = auto()
    REGISTER = auto()
    #: A RAM, or a ROM if it is never written.
    MEMORY = auto()
    #: A constant, in which one bit is looked up.
    TABLE = auto()


class Operator(Enum):
    """What an operation does. Each value ends the name of a net that is made for the result."""

    #: The operands side by side, the highest first.
    JOIN = "word"
    #: One bit, many times.
    FILL = "fill"
    #: Sign extension. The operands are a word and its sign.
    EXTEND = "extended"
    NOT = "inverse"
    AND = "and"
    OR = "or"
    XOR = "xor"
    ADD = "sum"
    SUBTRACT = "difference"
    #: The product of two signed words, which is as wide as both together.
    MULTIPLY = "product"
    EQUAL = "match"
    DIFFER = "mismatch"
    ANY = "any"
    ALL = "all"
    PARITY = "parity"
    #: A multiplexer. The operands are a condition, the value if it holds, and the value if not.
    CHOOSE = "choice"
    #: A right shift. The operands are a word and a number of bits.
    SHIFT = "shifted"
    #: A look-up. The operands are a memory or a table, and an address.
    READ = "data"


ADDERS = (Operator.ADD, Operator.SUBTRACT)


@dataclass(eq=False)
class Net:
    """A named signal, with its bits numbered from `low`. A memory has `depth` words of them."""

    name: str
    role: Role
    bits: int
    low: int = 0
    signed: bool = False
    depth: int = 0
    #: A register's one value at power-up, or a memory's words. It is empty if they are undefined.
    initial: Sequence[int] = ()
    #: The comment that stands above it.
    note: str = ""
    #: The label of its stage, and its section within that stage. Either may be empty.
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

    @property
    def high(self) -> int:
        return self.low + self.bits - 1

    def expressions(self) -> Iterator["Expression"]:
        """Yield every expression that drives the net, with its clocks, enables and resets."""
        if self.value:
            yield self.value
        for load in self.loads:
            when = load.when
            for expression in load.value, load.address, when.clock, when.enable, when.reset:
                if expression:
                    yield expression


@dataclass(frozen=True)
class Constant:
    value: int
    bits: int

    def part(self, low: int, bits: int) -> "Constant":
        return Constant((self.value >> low) & ones(bits), bits)

    def literals(self) -> list["Constant"]:
        """Cut the constant into pieces that each fit a line, the lowest first."""
        return [
            self.part(low, min(LITERAL_BITS, self.bits - low))
            for low in range(0, self.bits, LITERAL_BITS)
        ]


@dataclass(frozen=True)
class Slice:
    """Some consecutive bits of a net."""

    net: Net
    low: int
    bits: int

    @property
    def high(self) -> int:
        return self.low + self.bits - 1

    def __str__(self) -> str:
        """Return the slice in Verilog's notation, which the comments of both languages use."""
        if self.bits == self.net.bits:
            return self.net.name
        if self.bits == 1:
            return f"{self.net.name}[{self.low}]"
        return f"{self.net.name}[{self.high}:{self.low}]"


@dataclass(frozen=True)
class Operation:
    operator: Operator
    operands: tuple["Expression", ...]
    bits: int


Expression = Constant | Slice | Operation


@dataclass(frozen=True)
class When:
    """The controls of a register: its clock, and any enable and synchronous reset."""

    clock: Expression
    enable: Expression | None = None
    reset: Expression | None = None
    #: Whether the reset acts only while the enable is high. Otherwise it overrides the enable.
    reset_needs_enable: bool = False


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
    """A titled piece of a module, with its nets in the order in which the data pass them."""

    title: str
    nets: list[Net]
    #: The nets of later sections that this one is the first to read.
    read_early: list[Net]
    #: The loads of each clocked block. Those of one block have the same controls.
    blocks: list[list[Load]]


@dataclass(frozen=True)
class Rtl:
    """A whole module. `unread` are the bits that nothing reads."""

    name: str
    ports: list[Net]
    sections: list[Section]
    unread: list[Slice]

    @property
    def nets(self) -> list[Net]:
        return [net for section in self.sections for net in section.nets]


def ones(bits: int) -> int:
    return (1 << bits) - 1


def is_a(expression: Expression, *operators: Operator) -> TypeGuard[Operation]:
    return isinstance(expression, Operation) and expression.operator in operators


def within(expression: Expression) -> Iterator[Expression]:
    """Yield an expression and all its parts, from left to right."""
    stack = [expression]
    while stack:
        part = stack.pop()
        yield part
        if isinstance(part, Operation):
            stack.extend(reversed(part.operands))


def reads(expression: Expression) -> Iterator[Slice]:
    """Yield the slices of nets that an expression reads."""
    return (part for part in within(expression) if isinstance(part, Slice))


def uses(expression: Expression, *operators: Operator) -> bool:
    """Whether any of some operators occurs anywhere in an expression."""
    return any(is_a(part, *operators) for part in within(expression))
