"""The wires of streams: between stages, and as payloads."""

from dataclasses import dataclass, field, replace

from amaranth.hdl import C, Cat, Shape, Signal, Value, ValueLike, signed
from amaranth.lib import data
from amaranth.lib.wiring import In, Member

from hilbertgen.design.families import Family
from hilbertgen.design.ports import TUNE_BITS, Ports
from hilbertgen.design.streams import SIGNED, Ends, lanes_with

_FIELDS = {"i": "real", "q": "imag"}


@dataclass(frozen=True)
class Link:
    """What a stage is wired to. `fields` has a word of each field that the stage reads.

    A word has its lanes side by side, but there is one `tune` for all of them.
    """

    valid: Value
    fields: dict[str, Value]
    moves: Value
    family: Family
    #: Whether the stage must keep its outputs until the next is valid, and reset them to zero.
    holds: bool = False


@dataclass(frozen=True)
class Lowered:
    """What a stage drives. All its registers are stopped for it while its link does not move.

    One that says when it is `ready` sees to that itself. Only the first stage is asked, though. A
    later one gets no word until it is `awake`, and none sooner than its timing allows.
    """

    valid: Value
    fields: dict[str, Value]
    ready: Value | None = None
    awake: Value = field(default_factory=lambda: C(1))
    #: Low while a stage that gathers frames has a whole one waiting. Only the first is asked.
    has_room: Value | None = None


@dataclass(frozen=True)
class Wires:
    """A core's connections, whatever its interface calls them. The core drives the signals.

    The data are words, with their samples side by side and no padding. With I and Q for input,
    `in_data` is the word of each in turn.
    """

    in_valid: Value
    in_ready: Signal
    in_data: Value
    out_valid: Signal
    out_ready: Value
    outputs: dict[str, Value]
    tune: Value | None = None
    #: Whether an input word ends a record.
    in_last: Value | None = None

    def with_own_outputs(self, out_ready: Value) -> "Wires":
        """Return the wires of a core whose outputs go to other logic, ahead of these ones."""
        outputs: dict[str, Value] = {
            name: Signal(len(word), name=f"passed__{name}") for name, word in self.outputs.items()
        }
        out_valid = Signal(name="passed__valid")
        return replace(self, out_valid=out_valid, out_ready=out_ready, outputs=outputs)


def fed(link: Link, ends: Ends) -> Link:
    """Return a link as a block takes it."""
    lanes = ends.takes.lanes

    def raised(word: Value, bits: int) -> Value:
        return Cat(Cat(C(0, bits), lane) for lane in lanes_of(word, lanes))

    zero = C(0, lanes * (ends.takes.width - ends.output_lsb))
    return replace(link, fields=ends.as_i_and_q(link.fields, raised, zero))


def field_of(output: str) -> str:
    return _FIELDS.get(output, output)


def shapes(outputs: dict[str, int], lanes: int = 1) -> dict[str, Shape]:
    """Return the shapes of flat ports. Several samples together are no number, so have no sign."""
    return {
        name: Shape(bits * lanes_with(name, lanes), name in SIGNED and lanes == 1)
        for name, bits in outputs.items()
    }


def word_of(sample: Shape, lanes: int) -> Shape | data.ArrayLayout:
    return data.ArrayLayout(sample, lanes) if lanes > 1 else sample


def layout(outputs: dict[str, int], lanes: int = 1) -> data.StructLayout:
    fields = {
        field_of(name): word_of(shape, lanes_with(name, lanes))
        for name, shape in shapes(outputs).items()
    }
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
