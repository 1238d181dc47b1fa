"""The blocks that follow a filter, in C. They do the steps of `sim.followers`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hilbertgen.design.graph.cordic import (
    ACCUMULATOR_BITS,
    PHASE_BITS,
    Cordic,
    Follower,
    Polar,
    Shifter,
)
from hilbertgen.sim.c_model.numbers import Narrow, bare

_TURN = """\
/* Turns (x, y) by each angle of a CORDIC, towards {goal}. */
static void @_{block}_turn(int64_t *x, int64_t *y, int64_t *angle) {{
  static const int64_t angles[] = {{{angles}}};
  for (int k = 0; k < {count}; k++) {{
    const int64_t way = {way}, across = @_down(*y, k);
    *y += way * @_down(*x, k);
    *x -= way * across;
    *angle -= way * angles[k];
  }}
}}"""
_SHRINK = """\
/* Takes the gain of the turns off a part, and rounds it. */
static int64_t @_{block}_shrink(int64_t part) {{
  const int64_t total = {total};
  return @_down(total + {half}, {guard});
}}"""


@dataclass(frozen=True)
class BlockCode:
    """The lines that a block adds to each part of the file, and its functions by name."""

    fields: list[str]
    resets: list[str]
    step: list[str]
    helpers: dict[str, str]


def _helpers(block: str, cordic: Cordic, goal: str, way: str) -> dict[str, str]:
    angles = ", ".join(map(str, cordic.angles))
    total = Narrow().total([(sign, f"@_down(part, {by})") for sign, by in cordic.shrink])
    rounding = {"half": 1 << cordic.guard - 1, "guard": cordic.guard}
    return {
        f"{block}_turn": _TURN.format(
            block=block, goal=goal, angles=angles, count=cordic.iterations, way=way
        ),
        f"{block}_shrink": _SHRINK.format(block=block, total=bare(total), **rounding),
    }


def _shifter(block: Shifter, inputs: int) -> BlockCode:
    cordic, bits = block.cordic, block.cordic.angle_bits
    tone = Narrow().scaled(f"@_wrap(state->phase, {ACCUMULATOR_BITS})", bits - ACCUMULATOR_BITS)
    step = f"(uint32_t)in[{inputs}]" if block.tunable else f"{block.step}u"
    lines = [
        "",
        "/* The shifter. A change of sign turns by half, and the CORDIC does the rest. */",
        f"const int64_t tone = {tone};",
        f"int64_t left = @_wrap(tone, {bits - 1});",
        f"const int64_t scale = left == tone ? {1 << cordic.guard} : -{1 << cordic.guard};",
        "out_i *= scale;",
        f"out_q *= {'-' * block.conjugate}scale;",
        "@_shifter_turn(&out_i, &out_q, &left);",
        *(f"out_{part} = @_shifter_shrink(out_{part});" for part in "iq"),
        f"if (!state->channel) state->phase += {step};",
    ]
    for part in "iq" if block.saturate else "":
        clipped = f"@_clip(out_{part}, {block.width})"
        lines += [f"out_overflow |= out_{part} != {clipped};", f"out_{part} = {clipped};"]
    helpers = _helpers("shifter", cordic, "the angle given", "*angle < 0 ? -1 : 1")
    return BlockCode(["uint32_t phase;"], ["state->phase = 0;"], lines, helpers)


def _polar(block: Polar, inputs: int) -> BlockCode:
    cordic, spare = block.cordic, block.cordic.angle_bits - PHASE_BITS
    lines = [
        "",
        "/* The detector. The angle starts with half an LSB, so that cutting it rounds it. */",
        "const int is_left = out_i < 0;",
        f"int64_t angle = {1 << spare - 1} + (is_left ? {1 << cordic.angle_bits - 1} : 0);",
        *(f"out_{part} *= is_left ? -{1 << cordic.guard} : {1 << cordic.guard};" for part in "iq"),
        "@_polar_turn(&out_i, &out_q, &angle);",
    ]
    fields, resets = [], []
    if "envelope" in block.wanted:
        lines.append("const int64_t out_envelope = @_polar_shrink(out_i);")
    if block.needs_angle:
        lines.append(f"const int64_t out_phase = @_wrap(@_down(angle, {spare}), {PHASE_BITS});")
    if "frequency" in block.wanted:
        last = "state->last_phase[channel]"
        lines.append(f"const int64_t out_frequency = @_wrap(out_phase - {last}, {PHASE_BITS});")
        lines.append(f"{last} = out_phase;")
        fields.append(f"int64_t last_phase[{block.channels}];")
        resets.append(f"for (int k = 0; k < {block.channels}; k++) state->last_phase[k] = 0;")
    helpers = _helpers("polar", cordic, "the real axis", "*y < 0 ? 1 : -1")
    return BlockCode(fields, resets, lines, helpers)


_WRITERS: dict[type, Callable[[Any, int], BlockCode]] = {Polar: _polar, Shifter: _shifter}


def block_of(block: Follower, inputs: int) -> BlockCode:
    """Return a block's code, in a core whose samples have so many parts."""
    return _WRITERS[type(block)](block, inputs)
