"""The C that plays each record between zeros. In it, @ stands for the core's name."""

from hilbertgen.sim.golden import Golden

#: The functions of the stages, round which these ones stand.
INNER_RESET = "static void @_clear"
INNER_STEP = "static int @_take"
MEMBERS = [
    "/* The inputs and the outputs of this record so far, and whether it is to end. */",
    "int64_t inputs, outputs;",
    "int is_marked;",
]
USE = " The call that ends a record gives all its outputs that are left, and resets the state."

_FUNCTIONS = """
void @_reset(@_state *state) {{
  const int64_t zeros[@_INPUTS] = {{{zeros}}};
  int64_t dropped[@_OUTPUTS];
  @_clear(state);
  state->inputs = state->outputs = state->is_marked = 0;
  for (long k = 0; k < {lead_in}L * @_CHANNELS; k++) @_take(state, zeros, dropped);
}}

int @_step(@_state *state, const int64_t *in, int64_t *out) {{
  int count = @_take(state, in, out);
  state->inputs++;
  state->is_marked |= in[@_INPUTS - 1] & 1;
  const int ends = state->is_marked && state->inputs % @_CHANNELS == 0;
  if (ends) {{
    const int64_t zeros[@_INPUTS] = {{{zeros}{tune}}};
    const int64_t periods = (state->inputs / @_CHANNELS + @_DECIMATION - 1) / @_DECIMATION;
    const int left = (int)(periods * @_INTERPOLATION * @_CHANNELS - state->outputs);
    while (count < left) count += @_take(state, zeros, out + count * @_OUTPUTS);
    count = left;
  }}
  for (int k = 1; k <= count; k++) out[k * @_OUTPUTS - 1] = ends && k == count;
  state->outputs += count;
  if (ends) @_reset(state);
  return count;
}}
"""


def functions(golden: Golden) -> str:
    """Return the reset and the step of a core of records. `last` is its last input and output."""
    ports = golden.ports
    assert golden.timing.records, "the core works on records"
    return _FUNCTIONS.format(
        zeros=", ".join([str(ports.input_zero)] * len(ports.inputs)),
        tune=f", in[{len(ports.inputs)}]" if ports.tunable else "",
        lead_in=golden.timing.records.lead_in,
    )


def most_outputs(golden: Golden) -> int:
    """Return the most outputs that one step writes, with any that run past the record's end."""
    timing = golden.timing
    assert timing.records, "the core works on records"
    return (timing.records.dropped + 2 * timing.interpolation) * golden.ports.channels
