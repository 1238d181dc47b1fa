"""The payloads of output streams."""

from amaranth.hdl import Shape
from amaranth.lib import data

from hilbertgen.design.graph.ports import SIGNED

_FIELDS = {"i": "real", "q": "imag"}


def field_of(output: str) -> str:
    return _FIELDS.get(output, output)


def shapes(outputs: dict[str, int]) -> dict[str, Shape]:
    return {name: Shape(bits, name in SIGNED) for name, bits in outputs.items()}


def layout(outputs: dict[str, int]) -> data.StructLayout:
    return data.StructLayout({field_of(name): shape for name, shape in shapes(outputs).items()})
