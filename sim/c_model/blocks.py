"""The blocks in C. They do the steps of `sim.blocks`."""

from hilbertgen.design.graph.cordic import ACCUMULATOR_BITS, PHASE_BITS, Cordic, Polar, Shifter
from hilbertgen.sim.c_model.code import Code
from hilbertgen.sim.c_model.numbers import Narrow, bare

_TURN = """\
/* Turns (x, y) by each angle of a CORDIC, towards {goal}. */
static void $_turn(int64_t *x, int64_t *y, int64_t *angle) {{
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
static int64_t $_shrink(int64_t part) {{
  const int64_t total = {total};
  return @_down(total + {half}, {guard});
}}"""


def _helpers(cordic: Cordic, goal: str, way: str) -> dict[str, str]:
    angles = ", ".join(map(str, cordic.angles))
    total = Narrow().total([(sign, f"@_down(part, {by})") for sign, by in cordic.shrink])
    return {
        "turn": _TURN.format(goal=goal, angles=angles, count=cordic.iterations, way=way),
        "shrink": _SHRINK.format(total=bare(total), half=1 << cordic.guard - 1, guard=cordic.guard),
    }


def shifter_code(block: Shifter, inputs: dict[str, str]) -> Code:
    cordic, bits = block.cordic, block.cordic.angle_bits
    tone = Narrow().scaled(f"@_wrap(state->phase, {ACCUMULATOR_BITS})", bits - ACCUMULATOR_BITS)
    step = [
        "/* A change of sign turns by half, and the CORDIC does the rest. */",
        f"const int64_t tone = {tone};",
        f"int64_t left = @_wrap(tone, {bits - 1});",
        f"const int64_t scale = left == tone ? {1 << cordic.guard} : -{1 << cordic.guard};",
        f"int64_t i = {inputs['i']} * scale, q = {inputs['q']} * {'-' * block.conjugate}scale;",
        "$_turn(&i, &q, &left);",
        *(f"{part} = $_shrink({part});" for part in "iq"),
        f"if (!state->channel) state->phase += {'tune' if block.tunable else f'{block.step}u'};",
    ]
    outputs = {part: f"@_clip({part}, {block.width})" if block.saturate else part for part in "iq"}
    if block.saturate:
        past = [inputs.get("overflow", "0"), *(f"{part} != {outputs[part]}" for part in "iq")]
        outputs["overflow"] = " || ".join(past)
    helpers = _helpers(cordic, "the angle given", "*angle < 0 ? -1 : 1")
    return Code(step, outputs, ["uint32_t phase;"], ["state->phase = 0;"], helpers)


def polar_code(block: Polar, inputs: dict[str, str]) -> Code:
    cordic, spare = block.cordic, block.cordic.angle_bits - PHASE_BITS
    step = [
        "/* The angle starts with half an LSB, so that cutting it rounds it. */",
        f"const int is_left = {inputs['i']} < 0;",
        f"int64_t angle = {1 << spare - 1} + (is_left ? {1 << cordic.angle_bits - 1} : 0);",
        f"const int64_t scale = is_left ? -{1 << cordic.guard} : {1 << cordic.guard};",
        f"int64_t i = {inputs['i']} * scale, q = {inputs['q']} * scale;",
        "$_turn(&i, &q, &angle);",
    ]
    fields, resets = [], []
    if block.needs_angle:
        step.append(f"const int64_t phase = @_wrap(@_down(angle, {spare}), {PHASE_BITS});")
    if "frequency" in block.wanted:
        last = "state->last_phase[channel]"
        step += [f"const int64_t step = @_wrap(phase - {last}, {PHASE_BITS});", f"{last} = phase;"]
        fields.append(f"int64_t last_phase[{block.channels}];")
        resets.append(f"for (int k = 0; k < {block.channels}; k++) state->last_phase[k] = 0;")
    values = {"envelope": "$_shrink(i)", "phase": "phase", "frequency": "step"}
    helpers = _helpers(cordic, "the real axis", "*y < 0 ? 1 : -1")
    return Code(step, {name: values[name] for name in block.wanted}, fields, resets, helpers)
