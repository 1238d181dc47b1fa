"""A core's diagrams: its stages, the inside of its filter, and its timing."""

from itertools import compress, cycle

import numpy as np

from hilbertgen.circuit.solution import Solution
from hilbertgen.design.streams import Ends, one_in
from hilbertgen.design.structures.base import Outline, Step
from hilbertgen.report.stages import rate_of, title_of
from hilbertgen.report.svg import figure, path, text

_WIDTH = 960
_NAMES = {"data": "x", "i": "I", "q": "Q"}


def stage_diagram(core: Solution) -> str:
    """A box for each stage, with the fields and the rate of each stream."""
    streams = [core.plan.ends.takes, *(stage.plan.gives for stage in core.stages)]
    wire = 170 if len(streams) < 5 else 125
    box = 130
    parts = []
    for k, stream in enumerate(streams):
        left = 10 + k * (wire + box)
        names = ", ".join(_NAMES.get(n, n) for n in stream.parts)
        parts += [
            _arrow(left, 41, left + wire, 41),
            text(left + wire / 2, 32, names),
        ]
        parts.append(text(left + wire / 2, 58, rate_of(core, stream.rate)))
    for k, (label, stage) in enumerate(core.labelled.items()):
        parts.append(_box(10 + wire + k * (wire + box), 20, box, title_of(label), stage.detail))
    return figure(max(len(streams) * (wire + box) - box + 20, _WIDTH), 76, "Stages", parts)


def block_diagram(ends: Ends, outline: Outline) -> str:
    """Return the inside of a Hilbert filter. I runs along the top and Q below it."""
    gives = ends.gives
    receives = ends.takes.is_complex
    rounding = "Round, saturate" if "overflow" in gives.fields else "Round"
    bits = f"{gives.width} bits"
    has_i = gives.is_complex
    parts = [text(14, 39, "I" if receives else "x"), _arrow(26, 35, 60, 35)]
    if receives:
        blocks = list(outline.steps)
        blocks[:0] = [Step("Delay line", "of Q")] if any(step.tapped for step in blocks) else []
        parts += [
            _box(60, 14, 820, outline.upper, ""),
            text(14, 117, "Q"),
            _arrow(26, 113, 60, 113),
        ]
    else:
        blocks = [*outline.steps, Step(rounding, bits)]
        parts.append(_box(60, 14, 820, outline.upper, ""))
    if has_i:
        parts.append(_arrow(880, 35, 928, 35))
    pitch = 860 / len(blocks)
    for k, block in enumerate(blocks):
        left = 60 + k * pitch
        width = pitch - 40
        parts += [_box(left, 92, width, block.title, block.detail)]
        parts += [_arrow(left + width, 113, left + pitch + 8 * (k + 1 == len(blocks)), 113)]
        if receives:
            # A step that is not next to the line reaches it over those between.
            over = (60 + width / 2, 92), (60 + width / 2, 72), (middle := left + width / 2, 72)
            parts += [path("wire", *over), _arrow(middle, 72, middle, 92)] * (
                block.tapped and k > 1
            )
        elif k == 0 and not block.tapped:
            parts += [path("wire", (40, 35), (40, 113)), _arrow(40, 113, left, 113)]
        elif block.tapped:
            parts.append(_arrow(left + width / 2, 56, left + width / 2, 92))
        if block.loops:
            right = left + width + 18
            parts += [
                path("wire", (right, 113), (right, 156), (left + 30, 156)),
                _arrow(left + 30, 156, left + 30, 134),
            ]
    wires = {"I": 35, "Q": 113} if has_i else {"Q": 113}
    end = 928
    if receives:
        parts += [_frame(end, 14, 120, 120), text(end + 60, 62, "Sidebands", extra=' class="name"')]
        parts += [text(end + 60, 78, "(I ∓ Q) / 2"), text(end + 60, 94, f"{rounding}")]
        parts += [_arrow(end + 120, y, end + 168, y) for y in wires.values()]
        wires, end = {"upper": 35, "lower": 113}, end + 168
    parts += [text(end + 10, y + 4, name, "start") for name, y in wires.items()]
    lanes = f", of one of {gives.lanes} lanes" * (gives.lanes > 1)
    return figure(end + 24 + 8 * max(map(len, wires)), 166, f"Block diagram{lanes}", parts)


def _frame(x: float, y: float, width: float, height: int) -> str:
    return f'<rect class="block" x="{x:.1f}" y="{y}" width="{width:.1f}" height="{height}" rx="4"/>'


def _box(x: float, y: float, width: float, title: str, detail: str) -> str:
    frame = _frame(x, y, width, 42)
    middle = x + width / 2
    return (
        frame
        + text(middle, y + (18 if detail else 25), title, extra=' class="name"')
        + text(middle, y + 34, detail)
    )


def _arrow(x0: float, y0: float, x1: float, y1: float) -> str:
    """Return a level or upright arrow."""
    dx, dy = (7 * ((b > a) - (b < a)) for a, b in ((x0, x1), (y0, y1)))
    head = (x1 - dx - dy / 2, y1 - dy - dx / 2), (x1, y1), (x1 - dx + dy / 2, y1 - dy + dx / 2)
    return path("wire", (x0, y0), (x1, y1)) + path("wire", *head)


def timing_diagram(core: Solution) -> str:
    """Inputs at the full rate, as far as an output. Long waits are left out, as the clocks show."""
    pace = core.timing.clocks_per_sample
    latency = core.timing.latency_clocks
    ends = core.plan.ends
    words = core.timing.burst
    giving = np.repeat(ends.kept_words, ends.takes.round_words).tolist()
    if frame := core.timing.frame:
        pace = 1
        giving = one_in(frame)
        words = frame // int(core.timing.decimation)
    count = max(3, giving.index(True) + 1)
    inputs = [k * pace for k in range(count)]
    last = (count - 1) * pace
    kept = list(compress(inputs, cycle(giving)))
    burst = core.timing.interval * np.arange(words)
    outputs = {
        clock + latency: k for k, clock in enumerate(np.add.outer(kept, burst).ravel().tolist())
    }
    shown = 0, pace, last, *list(outputs)[:3]
    clocks = sorted({clock + near for clock in shown for near in (-1, 0, 1)})
    axis = core.ports.interface == "axis"
    names = (
        ["s_tvalid", "s_tready", "s_tdata", "m_tvalid", "m_tdata"]
        if axis
        else [
            "in_valid",
            "in_ready",
            "inputs" if core.ports.sample_shape else "in_data",
            "out_valid",
            "outputs",
        ]
    )
    rows: list[list[bool | str]] = [
        [0 <= clock <= last for clock in clocks],
        [
            clock != frame if frame else clock % pace == 0 or not 0 <= clock < last + pace
            for clock in clocks
        ],
        [
            _word("x", -(-clock // pace), core.ports.input_lanes) if 0 <= clock <= last else ""
            for clock in clocks
        ],
        [clock in outputs for clock in clocks],
        [
            _word("y", outputs[clock], core.ports.output_lanes) if clock in outputs else ""
            for clock in clocks
        ],
    ]
    step = min(860 / len(clocks), 90)
    parts = [text(80, 14, "clock", "end")]
    for k, clock in enumerate(clocks):
        skipped = k and clock > clocks[k - 1] + 1
        parts += [text(90 + (k + 0.5) * step, 14, str(clock))]
        parts += [path("limit" if skipped else "grid", (90 + k * step, 4), (90 + k * step, 176))]
    for row, (name, values) in enumerate(zip(names, rows, strict=True)):
        top = 26 + 30 * row
        parts.append(text(80, top + 14, name, "end"))
        if isinstance(values[0], bool):
            corners = [
                (90 + (k + end) * step, top + 18.0 * (not high))
                for k, high in enumerate(values)
                for end in (0, 1)
            ]
            parts.append(path("curve", *corners))
            continue
        for k, value in enumerate(values):
            if value:
                parts.append(_frame(91 + k * step, top, step - 2, 18))
                parts.append(text(90 + (k + 0.5) * step, top + 13, str(value)))
    return figure(_WIDTH, 180, "Timing, from the first input", parts)


def _word(stream: str, number: int, lanes: int) -> str:
    """Name the samples in a word, from its top bits down."""
    first = number * lanes
    return f"{stream}{first + lanes - 1} … " * (lanes > 1) + f"{stream}{first}"
