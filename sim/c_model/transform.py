"""A transform of frames in C."""

from hilbertgen.design.blocks.transform import Transform
from hilbertgen.design.ports import TUNE_BITS
from hilbertgen.sim.c_model.code import Code
from hilbertgen.sim.c_model.numbers import Narrow

#: How the rotation's graph reads its inputs.
TURNED = {"i": "b[0]", "q": "b[1]", "phase": "tone"}

_TURN = """\
/* Turns a point by a tone's phase, which has {phase_bits} bits to the turn. */
static void $_turn(int64_t *b, uint32_t tone) {{
{lines}
}}"""

_PASSES = """\
/* The two transforms are alike, but the first numbers its points with their bits reversed. */
static void $_passes($_state *state, int is_second) {{
  static const int halvings[] = {{{halvings}}};
  for (int pass = 0; pass < {depth}; pass++)
    for (int point = 0, span = 1 << pass; point < {points}; point++) {{
      int at = is_second ? point : 0;
      if (point & span) continue;
      for (int k = 0; k < {depth} && !is_second; k++) at = 2 * at + (point >> k & 1);
      int64_t *a = state->points[at];
      int64_t *b = state->points[at + (is_second ? span : {points} / 2 / span)];
      $_turn(b, (uint32_t)(2 * (point % span) + is_second) << ({phase_bits} - 2 - pass));
      for (int k = 0; k < 2; k++) {{
        const int64_t sum = a[k] + b[k], difference = a[k] - b[k];
        const int halves = !is_second || halvings[pass];
        a[k] = @_down(sum, halves) | (sum & halves);
        b[k] = @_down(difference, halves) | (difference & halves);
      }}
    }}
}}"""

_STEP = """\
/* A call with a sample gives nothing until the frame is whole. Calls with none give the rest. */
if (in) {{
  state->frame[state->filled++] = in[0];
  if (state->filled < {frame}) return 0;
  for (int k = 0; k < {frame}; k++) state->points[k / 2][k % 2] = state->frame[k] * {scale};
  $_passes(state, 0);
  state->points[0][0] = {half}, state->points[0][1] = -{half};
  $_passes(state, 1);
  state->filled = state->sent = 0;
}}
if (state->sent == {frame}) return 0;
const int n = state->sent;
const int64_t *point = state->points[({frame} - n) % {frame} / 2];
state->sent += {decimation};"""


def transform_code(transform: Transform, rotation: Code, decimation: int) -> Code:
    """Return a transform's code, given that of the block's graph, which reads `TURNED`."""
    frame = transform.frame
    lsb = transform.output_lsb
    numbers = Narrow()
    results = (f"b[{k}] = {rotation.outputs[name]};" for k, name in enumerate("iq"))
    lines = "\n".join(f"  {line}" for line in (*rotation.step, *results))
    sizes = {"depth": transform.depth, "points": transform.points, "phase_bits": TUNE_BITS}
    halvings = ", ".join(str(int(halves)) for halves in transform.halvings)
    helpers = numbers.helpers | {
        "turn": _TURN.format(lines=lines, **sizes),
        "passes": _PASSES.format(halvings=halvings, **sizes),
    }
    scale = 1 << -transform.lsb
    step = _STEP.format(frame=frame, scale=scale, half=transform.half, decimation=decimation)
    x = "state->frame[n]"
    outputs = {
        "i": f"$_round({x}, {lsb})" if lsb > 0 else numbers.scaled(x, -lsb),
        "q": numbers.scaled("(n % 2 ? -1 - point[1] : point[0])", transform.last_lsb - lsb),
        "last": f"state->sent == {frame}",
    }
    fields = [f"int64_t frame[{frame}], points[{transform.points}][2];", "int filled, sent;"]
    resets = ["state->filled = state->sent = 0;"]
    return Code(step.splitlines(), outputs, fields, resets, helpers)
