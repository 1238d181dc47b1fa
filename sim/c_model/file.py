"""The C file: a state and two functions for each stage, and the two that call them in turn."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence

from hilbertgen.design.errors import RequestError
from hilbertgen.design.streams import EVERY, TUNE
from hilbertgen.sim.c_model.numbers import HELPERS
from hilbertgen.sim.golden import Golden, Modelled

# In the templates, @ stands for the core's name, and $ for that of a stage within it.
_FILE = """\
#ifndef @_MODEL_DECLARED
#define @_MODEL_DECLARED

#include <stdint.h>

enum {{ @_INPUTS = {inputs}, @_OUTPUTS = {results} }};
enum {{ @_CHANNELS = {channels}{decimation} }};
enum {{ @_INTERPOLATION = {interpolation}, @_MOST_OUTPUTS = {most} }};
{states}
typedef struct {{
{members}
}} @_state;

void @_reset(@_state *state);
int @_step(@_state *state, const int64_t *in, int64_t *out);

#endif
#ifndef @_DECLARATIONS_ONLY
{functions}
void @_reset(@_state *state) {{
{resets}
}}

int @_step(@_state *state, const int64_t *in, int64_t *out) {{
{steps}
}}

#endif
"""
_STATE = """{types}
typedef struct {{
  /* The next sample's place among the channels, and in the pattern of those that give an output. */
  int channel, turn;
{fields}}} $_state;
"""
_STAGE = """{helpers}
static void $_reset($_state *state) {{
  state->channel = state->turn = 0;
{resets}}}

static int $_step($_state *state, const int64_t *in, int64_t *out{tune}) {{
  const int channel = state->channel, turn = state->turn;
  state->channel = (channel + 1) % @_CHANNELS;
  if (!state->channel) state->turn = (turn + 1) % {turns};
{step}  return 1;
}}
"""
_USE = (
    "Call {name}_reset once, and then {name}_step for each sample, with any channels in turn. It "
    "reads {inputs}, keeping only the bits that a port has. It returns how many outputs it has "
    "written, at most {name}_MOST_OUTPUTS. The first has {outputs}, and any others follow it. "
    "These are the codes of the hardware, with its delay. To use this file as a header, define "
    "{name}_DECLARATIONS_ONLY first."
)


def c_model(golden: Golden, labels: Sequence[str], name: str, title: str) -> str:
    """Return the file, under a comment that starts with `title`. Each stage has a label."""
    if "$" in name:
        raise RequestError(f"The name {name!r} is not a C identifier. Generate the core with no $.")
    ports = golden.ports
    decimation = golden.timing.decimation
    parts = [_stage(*each) for each in zip(golden.stages, labels, strict=True)]
    functions = "".join(own for _, own in parts)
    steps = _lines(_calls(golden, labels)).rstrip()
    text = _FILE.format(
        inputs=len(ports.inputs) + ports.tunable,
        results=len(ports.outputs),
        channels=ports.channels,
        decimation=f", @_DECIMATION = {decimation}" * (decimation == int(decimation)),
        interpolation=golden.timing.interpolation,
        most=golden.timing.frame // int(decimation) or golden.timing.interpolation,
        states="".join(state for state, _ in parts),
        members=_lines(f"@_{label}_state {label};" for label in labels).rstrip(),
        functions=_called(HELPERS, "@", functions + steps) + functions,
        resets=_lines(f"@_{label}_reset(&state->{label});" for label in labels).rstrip(),
        steps=steps,
    )
    code = map(_fitted, text.replace("@", name).split("\n"))
    return "\n".join([*_comment(golden, name, title), "", *code])


def _calls(golden: Golden, labels: Sequence[str]) -> Iterator[str]:
    ports = golden.ports
    codes = [f"@_wrap(in[{k}], {ports.input_width})" for k in range(len(ports.inputs))]
    if ports.offset_binary:
        codes = [f"@_wrap({code} - {ports.input_zero}, {ports.input_width})" for code in codes]
    yield f"const int64_t taken[] = {{{', '.join(codes)}}};"
    repeats = golden.timing.interpolation > 1 or golden.timing.frame > 0
    given = "taken"
    depth = 0
    yield from ["int count = 0;"] * repeats
    for stage, label in zip(golden.stages, labels, strict=True):
        made = f"after_{label}"
        lines = []
        if stage is golden.stages[-1]:
            made = "out + count * @_OUTPUTS" if repeats else "out"
        else:
            lines.append(f"int64_t {made}[{len(stage.plan.gives.fields)}];")
        if (count := stage.plan.timing.interpolation) > 1:
            # Zeros fill its input up to the rate of its output.
            turn = f"{label}_turn"
            zeros = f"{label}_zeros"
            yield "  " * depth + f"static const int64_t {zeros}[2] = {{0, 0}};"
            yield "  " * depth + f"for (int {turn} = 0; {turn} < {count}; {turn}++) {{"
            given, depth = f"{turn} ? {zeros} : {given}", depth + 1
        tune = f", (uint32_t)in[{len(ports.inputs)}]" if TUNE in stage.reads else ""
        call = f"@_{label}_step(&state->{label}, {{}}, {made}{tune})".format
        if stage.plan.timing.frame:
            lines.append(f"for (const int64_t *x = {given}; {call('x')}; x = 0) {{")
        else:
            lines.append(f"{call(given)};" if repeats else f"if (!{call(given)}) return 0;")
        yield from ("  " * depth + line for line in lines)
        given, depth = made, depth + bool(stage.plan.timing.frame)
    yield from ["  " * depth + "count++;"] * repeats
    yield from ("  " * k + "}" for k in reversed(range(depth)))
    yield f"return {'count' if repeats else 1};"


def _stage(stage: Modelled, label: str) -> tuple[str, str]:
    """Return the state of a stage, and its functions."""
    inputs = {name: f"in[{k}]" for k, name in enumerate(stage.plan.takes.fields)}
    is_tuned = TUNE in stage.reads
    if is_tuned:
        inputs[TUNE] = "tune"
    code = stage.c_code(inputs)
    kept = EVERY if stage.plan.timing.frame else stage.plan.timing.kept
    values = inputs | {"channel": "channel"} | code.outputs
    dropped = " && ".join(f"turn != {k}" for k, is_kept in enumerate(kept) if is_kept)
    step = _lines(
        [
            *["", *code.step, ""] * bool(code.step),
            *[f"if ({dropped}) return 0;"] * (not all(kept)),
            *(f"out[{k}] = {values[name]};" for k, name in enumerate(stage.plan.gives.fields)),
        ]
    )
    state = _STATE.format(types=code.types, fields=_lines(code.fields))
    functions = _STAGE.format(
        helpers=_called(code.helpers, "$", step + "".join(code.resets)),
        resets=_lines(code.resets),
        tune=", uint32_t tune" if is_tuned else "",
        turns=len(kept),
        step=step,
    )
    return state.replace("$", f"@_{label}"), functions.replace("$", f"@_{label}")


def _lines(lines: Iterable[str]) -> str:
    return "".join(f"  {line}".rstrip() + "\n" for line in lines)


def _fitted(line: str) -> str:
    if len(line) <= 100 or line.startswith("#"):
        return line
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    return textwrap.fill(
        line, 100, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _called(helpers: dict[str, str], owner: str, code: str) -> str:
    """Return the helpers that some code needs. Each calls only those before it."""
    needed: list[str] = []
    for name, text in reversed(helpers.items()):
        if any(f"{owner}_{name}(" in caller for caller in (code, *needed)):
            needed.insert(0, text)
    return "".join(f"\n{text}\n" for text in needed)


def _comment(golden: Golden, name: str, title: str) -> Iterator[str]:
    def listed(array: str, names: list[str]) -> str:
        return ", ".join(f"{each} in {array}[{k}]" for k, each in enumerate(names))

    inputs = [*golden.ports.inputs, *["tune"] * golden.ports.tunable]
    lists = {"inputs": listed("in", inputs), "outputs": listed("out", list(golden.ports.outputs))}
    lines = [*title.splitlines(), "", *textwrap.wrap(_USE.format(name=name, **lists), 97)]
    yield "/*"
    # A user's text must not end the comment, start another, or make a trigraph.
    yield from (
        re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", f" * {line}".rstrip())
        for line in lines
    )
    yield " */"
