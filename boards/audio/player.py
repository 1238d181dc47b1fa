"""A core between line in and line out, with buttons that tune it and a light for clipping."""

from dataclasses import dataclass
from typing import Any

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value, signed
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from hilbertgen.boards.audio.clocking import Clocking
from hilbertgen.boards.audio.i2s import I2S, PINS, WORD_BITS
from hilbertgen.boards.driver import Driver
from hilbertgen.design.graph.cordic import ANGLES
from hilbertgen.design.ports import TUNE_BITS, Ports
from hilbertgen.design.streams import SIGNED, TAGS
from hilbertgen.hdl.logic import arithmetic
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.sequencer import count
from hilbertgen.hdl.planning.storage import Word

BUTTONS = ("down", "up", "home")
#: Looks at the buttons: before one that is held repeats, and for which the light stays on.
_REPEAT_AFTER = 20
_LIT_FOR = 7
#: A word is at full scale if so many bits differ from its sign, which is within 0.02 dB. Once
#: filtered, a clipped wave need not reach the converter's last code.
_FULL_SCALE_BITS = 9


@dataclass(frozen=True)
class Setting:
    """A core's ports, and how the board runs it. `tune` and `step` are codes."""

    ports: Ports
    clocking: Clocking
    tune: int = 0
    step: int = 0
    #: From one look at the buttons to the next: longer than they bounce, and shorter than a press.
    look_seconds: float = 0.02


def played_outputs(ports: Ports) -> list[str]:
    return [name for name in ports.outputs if name not in TAGS]


class Player(Driver):
    """Gives the core a sample in each frame, and plays its latest outputs in the next."""

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        super().__init__(
            setting.ports, {**PINS, **dict.fromkeys(BUTTONS, In(1)), "clipping": Out(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        setting = self._setting
        ports = self._setting.ports
        m.submodules.i2s = i2s = I2S(setting.clocking)
        m.d.comb += [getattr(self, pin).eq(getattr(i2s, pin)) for pin in PINS if pin != "sdout"]
        m.d.comb += [i2s.sdout.eq(self.sdout), self.in_valid.eq(i2s.frame)]
        m.d.sync += self.core_rst.eq(0)

        heard = i2s.heard[: len(ports.inputs)]
        m.d.comb += self.samples.eq(Cat(_code(word, ports) for word in heard))
        input_clips = i2s.frame & Cat(_is_full_scale(word) for word in heard).any()

        names = played_outputs(ports)[:2]
        if len(names) == 1:
            # A lone output goes to both channels.
            names.append(names[0])
        line = Word(-WORD_BITS, WORD_BITS)
        outputs = [_fraction(getattr(self, f"out_{name}"), name, ports) for name in names]
        overflows = [arithmetic.exceeds(output, 0) for output in outputs]
        if "overflow" in ports.outputs:
            overflows.append(self.out_overflow)
        output_clips = self.out_valid & Cat(overflows).any()
        with m.If(self.out_valid):
            for word, output in zip(i2s.played, outputs, strict=True):
                m.d.sync += word.eq(arithmetic.clip(line, output, 0).wires)

        look = Signal()
        frames = max(round(setting.look_seconds * setting.clocking.rate), 2)
        with m.If(i2s.frame):
            m.d.comb += look.eq(count(m, Signal(range(frames), name="frames"), frames))
        self._light(m, input_clips | output_clips, look)
        if ports.tunable:
            m.d.comb += self.tune.eq(self._tuning(m, look))
        return m

    def _light(self, m: Module, clipped: Value, look: Value) -> None:
        """Keep `clipping` high for long enough to be seen."""
        left = Signal(range(_LIT_FOR + 1), name="lit_for")
        with m.If(clipped):
            m.d.sync += left.eq(_LIT_FOR)
        with m.Elif(look & self.clipping):
            m.d.sync += left.eq(left - 1)
        m.d.comb += self.clipping.eq(left.any())

    def _tuning(self, m: Module, look: Value) -> Value:
        """Return the tuning. A press is one step; a held button goes on to one at every look."""
        setting = self._setting
        pressed = Signal(len(BUTTONS))
        m.submodules.buttons = FFSynchronizer(Cat(getattr(self, name) for name in BUTTONS), pressed)
        tune = Signal(signed(TUNE_BITS), init=setting.tune)
        held = Signal(range(_REPEAT_AFTER + 1))
        down, up, home = pressed
        repeats = held == _REPEAT_AFTER
        with m.If(look):
            m.d.sync += held.eq(Mux(down ^ up, held + ~repeats, 0))
            with m.If(home):
                m.d.sync += tune.eq(setting.tune)
            with m.Elif((down ^ up) & (repeats | (held == 0))):
                m.d.sync += tune.eq(tune + Mux(up, setting.step, -setting.step))
        return tune


def _code(word: Value, ports: Ports) -> Value:
    """Return the top bits of a converter's word as the core takes them."""
    code = Number(word, 0).stored(Word(WORD_BITS - ports.input_width, ports.input_width))
    return Cat(code[:-1], code[-1] ^ ports.offset_binary)


def _is_full_scale(word: Value) -> Value:
    sign = word[-1]
    top_bits = word[-1 - _FULL_SCALE_BITS : -1]
    return (top_bits ^ sign.replicate(_FULL_SCALE_BITS)).all()


def _fraction(output: Value, name: str, ports: Ports) -> Number:
    """Return an output as a share of the line's span: that of the input, or else all of its own."""
    if name not in SIGNED:
        output = Cat(output, C(0, 1))
    if name in (*ANGLES, "log"):
        signed_bits = ports.outputs[name] if name in SIGNED else ports.outputs[name] + 1
        return Number(output, -signed_bits)
    return Number(output, ports.output_lsb - ports.input_width)
