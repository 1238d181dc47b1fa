"""The payloads of streams."""

from amaranth.hdl import Shape, Value, ValueLike, signed
from amaranth.lib import data
from amaranth.lib.wiring import In, Member

from hilbertgen.design.graph.ports import SIGNED, TUNE_BITS, Ports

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


def input_layout(ports: Ports) -> Shape | data.Layout:
    """Return the payload of a core's input: a word, or a word each of I and Q."""
    word = word_of(Shape(ports.input_width, not ports.offset_binary), ports.input_lanes)
    return data.StructLayout(dict.fromkeys(_FIELDS.values(), word)) if ports.sample_shape else word


def tune_port(tunable: bool) -> dict[str, Member]:
    return {"tune": In(signed(TUNE_BITS))} if tunable else {}


def lanes_of(word: ValueLike, lanes: int) -> list[Value]:
    """Return the bits of each sample in a word, the earliest first."""
    wires = Value.cast(word)
    bits = len(wires) // lanes
    return [wires[lane * bits :][:bits] for lane in range(lanes)] if lanes > 1 else [wires]
