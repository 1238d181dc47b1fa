"""A core's diagrams: its stages, the inside of its filter, and its timing. Sizes are in pixels."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hilbertgen.circuit.solution import Solution
from hilbertgen.design.ports import Ports
from hilbertgen.design.streams import Ends, one_in
from hilbertgen.design.structures.base import Outline, Step
from hilbertgen.report.picture import Picture, Polyline, Rectangle, Shape, Text
from hilbertgen.report.stages import rate_of, title_of
from hilbertgen.sim.protocol import record_outputs

_WIDTH = 960
_BOX_HEIGHT = 42
_ARROW_HEAD = 7

# The diagram of the stages.
_FIELD_NAMES = {"data": "x", "i": "I", "q": "Q"}
_MARGIN = 10
_STAGE_WIDTH = 130
_STAGE_TOP = 20
_STREAM_Y = _STAGE_TOP + _BOX_HEIGHT // 2
_STAGES_HEIGHT = 76
#: The length of a stream's arrow. It is the shorter one where there are more than a few stages.
_LONG_STREAM = 170
_SHORT_STREAM = 125
_FEW_STAGES = 3

# The block diagram: one long box that makes I, above a row of boxes that make Q.
_ROW_LEFT = 60
_ROW_WIDTH = 820
_OUTPUT_ARROW = 48
_OUTPUT_X = _ROW_LEFT + _ROW_WIDTH + _OUTPUT_ARROW
_GAP = 40
_I_TOP = 14
_Q_TOP = 92
_I_Y = _I_TOP + _BOX_HEIGHT // 2
_Q_Y = _Q_TOP + _BOX_HEIGHT // 2
#: The heights of wires that run between the two rows, and that loop back below them.
_BETWEEN_Y = 72
_LOOP_Y = 156
#: Where the input branches off to a first step that does not read the delay line.
_BRANCH_X = 40
_SIDEBANDS_SIZE = 120
_LETTER_WIDTH = 8
_BLOCKS_HEIGHT = 166

# The timing diagram: a column for each clock that is shown, and a row for each signal.
_NAMES_RIGHT = 80
_WAVES_LEFT = 90
_WAVES_WIDTH = 860
_WIDEST_CLOCK = 90
_FIRST_WAVE_TOP = 26
_WAVE_PITCH = 30
_WAVE_HEIGHT = 18
_TIMING_HEIGHT = 180
#: The fewest inputs that are shown, and the most outputs.
_WORDS_SHOWN = 3


def stage_diagram(core: Solution) -> Picture:
    """Return a box for each stage, with the fields and the rate of each stream."""
    streams = [core.plan.ends.takes, *(stage.plan.gives for stage in core.stages)]
    length = _LONG_STREAM if len(core.stages) <= _FEW_STAGES else _SHORT_STREAM
    pitch = length + _STAGE_WIDTH
    shapes: list[Shape] = []
    for index, stream in enumerate(streams):
        left = _MARGIN + index * pitch
        middle = left + length / 2
        names = ", ".join(_FIELD_NAMES.get(name, name) for name in stream.parts)
        shapes += [
            _arrow(left, _STREAM_Y, left + length, _STREAM_Y),
            Text(middle, _STREAM_Y - 9, names),
            Text(middle, _STREAM_Y + 17, rate_of(core, stream.rate)),
        ]
    for index, (label, stage) in enumerate(core.labelled.items()):
        left = _MARGIN + length + index * pitch
        shapes += _box(left, _STAGE_TOP, _STAGE_WIDTH, title_of(label), stage.detail)
    width = len(core.stages) * pitch + length + 2 * _MARGIN
    return Picture("Stages", max(width, _WIDTH), _STAGES_HEIGHT, shapes)


def block_diagram(ends: Ends, outline: Outline) -> Picture:
    """Return the inside of a Hilbert filter. I runs along the top and Q below it."""
    gives = ends.gives
    is_receiver = ends.takes.is_complex
    rounding = "Round, saturate" if "overflow" in gives.fields else "Round"
    steps = list(outline.steps)
    if not is_receiver:
        steps.append(Step(rounding, f"{gives.width} bits"))
    elif any(step.tapped for step in steps):
        steps.insert(0, Step("Delay line", "of Q"))

    shapes = _input("I" if is_receiver else "x", _I_Y)
    shapes += _box(_ROW_LEFT, _I_TOP, _ROW_WIDTH, outline.upper, "")
    if is_receiver:
        shapes += _input("Q", _Q_Y)
    if gives.is_complex:
        shapes.append(_arrow(_ROW_LEFT + _ROW_WIDTH, _I_Y, _OUTPUT_X, _I_Y))
    shapes += _row_of_steps(steps, is_receiver)

    # The height of each output's wire, and where those wires end.
    outputs = {"I": _I_Y, "Q": _Q_Y} if gives.is_complex else {"Q": _Q_Y}
    end = _OUTPUT_X
    if is_receiver:
        shapes += _sidebands_box(rounding)
        start = _OUTPUT_X + _SIDEBANDS_SIZE
        end = start + _OUTPUT_ARROW
        shapes += [_arrow(start, y, end, y) for y in outputs.values()]
        outputs = {"upper": _I_Y, "lower": _Q_Y}
    shapes += [Text(end + 10, y + 4, name, "start") for name, y in outputs.items()]

    title = "Block diagram"
    if gives.lanes > 1:
        title += f", of one of {gives.lanes} lanes"
    names_width = 24 + _LETTER_WIDTH * max(map(len, outputs))
    return Picture(title, end + names_width, _BLOCKS_HEIGHT, shapes)


def _input(name: str, y: int) -> list[Shape]:
    return [Text(14, y + 4, name), _arrow(26, y, _ROW_LEFT, y)]


def _row_of_steps(steps: list[Step], is_receiver: bool) -> list[Shape]:
    """Return the boxes that make Q, and the wires that feed them."""
    pitch = (_ROW_WIDTH + _GAP) / len(steps)
    width = pitch - _GAP
    shapes: list[Shape] = []
    for index, step in enumerate(steps):
        left = _ROW_LEFT + index * pitch
        middle = left + width / 2
        right = left + width
        next_left = _OUTPUT_X if index == len(steps) - 1 else left + pitch
        shapes += _box(left, _Q_TOP, width, step.title, step.detail)
        shapes.append(_arrow(right, _Q_Y, next_left, _Q_Y))
        if is_receiver:
            # The delay line is the first box. A step that is not next to it is fed from above.
            if step.tapped and index > 1:
                shapes += _wire_over(_ROW_LEFT + width / 2, middle)
        elif step.tapped:
            shapes.append(_arrow(middle, _I_TOP + _BOX_HEIGHT, middle, _Q_TOP))
        elif index == 0:
            shapes.append(Polyline("wire", [(_BRANCH_X, _I_Y), (_BRANCH_X, _Q_Y)]))
            shapes.append(_arrow(_BRANCH_X, _Q_Y, left, _Q_Y))
        if step.loops:
            shapes += _wire_under(right + 18, left + 30)
    return shapes


def _wire_over(start: float, end: float) -> list[Shape]:
    """Return a wire from the top of one box of the lower row to the top of another."""
    return [
        Polyline("wire", [(start, _Q_TOP), (start, _BETWEEN_Y), (end, _BETWEEN_Y)]),
        _arrow(end, _BETWEEN_Y, end, _Q_TOP),
    ]


def _wire_under(start: float, end: float) -> list[Shape]:
    """Return a wire from behind a box of the lower row, back into its bottom."""
    return [
        Polyline("wire", [(start, _Q_Y), (start, _LOOP_Y), (end, _LOOP_Y)]),
        _arrow(end, _LOOP_Y, end, _Q_TOP + _BOX_HEIGHT),
    ]


def _sidebands_box(rounding: str) -> list[Shape]:
    middle = _OUTPUT_X + _SIDEBANDS_SIZE / 2
    return [
        Rectangle(_OUTPUT_X, _I_TOP, _SIDEBANDS_SIZE, _SIDEBANDS_SIZE),
        Text(middle, _I_TOP + 48, "Sidebands", style="name"),
        Text(middle, _I_TOP + 64, "(I ∓ Q) / 2"),
        Text(middle, _I_TOP + 80, rounding),
    ]


def _box(x: float, y: int, width: float, title: str, detail: str) -> list[Shape]:
    middle = x + width / 2
    title_y = y + 18 if detail else y + 25
    return [
        Rectangle(x, y, width, _BOX_HEIGHT),
        Text(middle, title_y, title, style="name"),
        Text(middle, y + 34, detail),
    ]


def _arrow(x0: float, y0: float, x1: float, y1: float) -> Polyline:
    """Return a level or upright arrow."""
    dx = _ARROW_HEAD * np.sign(x1 - x0)
    dy = _ARROW_HEAD * np.sign(y1 - y0)
    tip = x1, y1
    one_barb = x1 - dx - dy / 2, y1 - dy - dx / 2
    other_barb = x1 - dx + dy / 2, y1 - dy + dx / 2
    return Polyline("wire", [(x0, y0), tip, one_barb, tip, other_barb])


@dataclass(frozen=True)
class _Traffic:
    """When words go in and come out, if inputs come at the full rate from clock 0."""

    ports: Ports
    #: The samples of a frame, or 0.
    frame: int
    clocks_per_input: int
    last_input: int
    #: The number of the output word at each clock that has one.
    outputs: dict[int, int]

    @classmethod
    def of(cls, core: Solution) -> "_Traffic":
        """Return the traffic of a few inputs, and of at least as many as give an output."""
        timing = core.timing
        if timing.records:
            return cls._of_a_record(core)
        if timing.frame:
            clocks_per_input = 1
            giving = one_in(timing.frame).up_to(_WORDS_SHOWN)
            burst = timing.frame // int(timing.decimation)
        else:
            takes = core.plan.ends.takes
            clocks_per_input = timing.clocks_per_sample
            words = max(_WORDS_SHOWN, core.plan.ends.kept_words.period * takes.round_words)
            giving = np.flatnonzero(timing.giving(words, takes.lanes, takes.channels)).tolist()
            burst = timing.burst
        last_word = max(_WORDS_SHOWN - 1, giving[0])
        output_clocks = []
        for number in giving:
            if number <= last_word:
                first = number * clocks_per_input + timing.latency_clocks
                output_clocks += [first + word * timing.interval for word in range(burst)]
        outputs = {clock: number for number, clock in enumerate(output_clocks)}
        last_input = last_word * clocks_per_input
        return cls(core.ports, timing.frame, clocks_per_input, last_input, outputs)

    @classmethod
    def _of_a_record(cls, core: Solution) -> "_Traffic":
        """Return the traffic from the start of a long record to its first outputs."""
        timing = core.timing
        takes = core.plan.ends.takes
        length = _WORDS_SHOWN * timing.kept.period * takes.word_rounds
        words = takes.words_of(length + timing.zeros_after(length))
        accepts = timing.clocks_per_sample * np.arange(words)
        first_outputs = record_outputs(accepts, core.ports, timing)[:_WORDS_SHOWN].tolist()
        outputs = {clock: number for number, clock in enumerate(first_outputs)}
        return cls(core.ports, 0, timing.clocks_per_sample, first_outputs[-1], outputs)

    def clocks_shown(self) -> list[int]:
        """Return the clocks at which something happens, and those on either side."""
        first_outputs = list(self.outputs)[:_WORDS_SHOWN]
        events = [0, self.clocks_per_input, self.last_input, *first_outputs]
        return sorted({clock + offset for clock in events for offset in (-1, 0, 1)})

    def in_valid(self, clock: int) -> bool:
        return 0 <= clock <= self.last_input

    def in_ready(self, clock: int) -> bool:
        if self.frame:
            return clock != self.frame
        is_idle = clock < 0 or clock >= self.last_input + self.clocks_per_input
        return is_idle or clock % self.clocks_per_input == 0

    def in_word(self, clock: int) -> str:
        if not self.in_valid(clock):
            return ""
        # A word is offered as soon as the one before it has been taken.
        number = math.ceil(clock / self.clocks_per_input)
        return _word("x", number, self.ports.input_lanes)

    def out_valid(self, clock: int) -> bool:
        return clock in self.outputs

    def out_word(self, clock: int) -> str:
        if not self.out_valid(clock):
            return ""
        return _word("y", self.outputs[clock], self.ports.output_lanes)


class _SignalNames(NamedTuple):
    in_valid: str
    in_ready: str
    in_word: str
    out_valid: str
    out_word: str


def _signal_names(ports: Ports) -> _SignalNames:
    if ports.interface == "axis":
        return _SignalNames("s_tvalid", "s_tready", "s_tdata", "m_tvalid", "m_tdata")
    in_word = "inputs" if ports.sample_shape else "in_data"
    return _SignalNames("in_valid", "in_ready", in_word, "out_valid", "outputs")


def timing_diagram(core: Solution) -> Picture:
    """Return the waveforms from the first input to an output. Long waits are left out."""
    traffic = _Traffic.of(core)
    names = _signal_names(core.ports)
    clocks = traffic.clocks_shown()
    waves = _Waves(clocks)
    waves.add_levels(names.in_valid, [traffic.in_valid(clock) for clock in clocks])
    waves.add_levels(names.in_ready, [traffic.in_ready(clock) for clock in clocks])
    waves.add_words(names.in_word, [traffic.in_word(clock) for clock in clocks])
    waves.add_levels(names.out_valid, [traffic.out_valid(clock) for clock in clocks])
    waves.add_words(names.out_word, [traffic.out_word(clock) for clock in clocks])
    return Picture("Timing, from the first input", _WIDTH, _TIMING_HEIGHT, waves.shapes)


class _Waves:
    """The `shapes` of a timing diagram: a column for each of some clocks, and rows as added."""

    def __init__(self, clocks: list[int]) -> None:
        self._column_width = min(_WAVES_WIDTH / len(clocks), _WIDEST_CLOCK)
        self._rows = 0
        self.shapes: list[Shape] = [Text(_NAMES_RIGHT, 14, "clock", "end")]
        for column, clock in enumerate(clocks):
            follows_a_gap = column > 0 and clock > clocks[column - 1] + 1
            style = "limit" if follows_a_gap else "grid"
            left = self._x(column)
            self.shapes.append(Text(self._x(column + 0.5), 14, str(clock)))
            self.shapes.append(Polyline(style, [(left, 4), (left, _TIMING_HEIGHT - 4)]))

    def add_levels(self, name: str, levels: list[bool]) -> None:
        top = self._new_row(name)
        corners = []
        for column, is_high in enumerate(levels):
            y = top if is_high else top + _WAVE_HEIGHT
            corners += [(self._x(column), y), (self._x(column + 1), y)]
        self.shapes.append(Polyline("curve", corners))

    def add_words(self, name: str, words: list[str]) -> None:
        top = self._new_row(name)
        width = self._column_width - 2
        for column, word in enumerate(words):
            if word:
                self.shapes.append(Rectangle(self._x(column) + 1, top, width, _WAVE_HEIGHT))
                self.shapes.append(Text(self._x(column + 0.5), top + 13, word))

    def _new_row(self, name: str) -> int:
        """Write the name of the next row, and return the top of that row."""
        top = _FIRST_WAVE_TOP + _WAVE_PITCH * self._rows
        self._rows += 1
        self.shapes.append(Text(_NAMES_RIGHT, top + 14, name, "end"))
        return top

    def _x(self, column: float) -> float:
        return _WAVES_LEFT + column * self._column_width


def _word(stream: str, number: int, lanes: int) -> str:
    """Name the samples in a word, from its top bits down."""
    first = number * lanes
    if lanes == 1:
        return f"{stream}{first}"
    return f"{stream}{first + lanes - 1} … {stream}{first}"
