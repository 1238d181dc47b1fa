"""The payloads of streams."""

from amaranth.hdl import Shape, Value, ValueLike
from amaranth.lib import data

from hilbertgen.design.graph.ports import SIGNED

_FIELDS = {"i": "real", "q": "imag"}


def field_of(output: str) -> str:
    return _FIELDS.get(output, output)


def shapes(outputs: dict[str, int], lanes: int = 1) -> dict[str, Shape]:
    """Return the shapes of flat ports. Several samples together are no number, so have no sign."""
    return {
        name: Shape(bits * lanes, name in SIGNED and lanes == 1) for name, bits in outputs.items()
    }


def word_of(sample: Shape, lanes: int) -> Shape | data.ArrayLayout:
    return data.ArrayLayout(sample, lanes) if lanes > 1 else sample


def layout(outputs: dict[str, int], lanes: int = 1) -> data.StructLayout:
    fields = {field_of(name): word_of(shape, lanes) for name, shape in shapes(outputs).items()}
    return data.StructLayout(fields)


def lanes_of(word: ValueLike, lanes: int) -> list[Value]:
    """Return the bits of each sample in a word, the earliest first."""
    wires = Value.cast(word)
    bits = len(wires) // lanes
    return [wires[lane * bits :][:bits] for lane in range(lanes)] if lanes > 1 else [wires]
