"""The golden model as one C99 file, with no heap and no undefined behaviour."""

import re
import textwrap
from collections.abc import Iterator

from hilbertgen.design.errors import RequestError
from hilbertgen.sim.c_model.blocks import block_of
from hilbertgen.sim.c_model.graph import GraphCode
from hilbertgen.sim.c_model.numbers import HELPERS
from hilbertgen.sim.golden import Golden

# Here and in the other templates, @ stands for the core's name.
_FILE = """\
#ifndef @_MODEL_DECLARED
#define @_MODEL_DECLARED

#include <stdint.h>

enum {{ @_INPUTS = {inputs}, @_OUTPUTS = {results} }};
enum {{ @_CHANNELS = {channels}, @_DECIMATION = {decimation} }};
{types}
typedef struct {{
  /* Samples since reset, which says where each history is written. */
  uint32_t now;
  /* The next sample's place among the channels, and among the samples that give one output. */
  int channel, skipped;
{fields}
}} @_state;

void @_reset(@_state *state);
int @_step(@_state *state, const int64_t *in, int64_t *out);

#endif
#ifndef @_DECLARATIONS_ONLY
{functions}
void @_reset(@_state *state) {{
  state->now = 0;
  state->channel = state->skipped = 0;
{resets}
}}

int @_step(@_state *state, const int64_t *in, int64_t *out) {{
  const uint32_t now = state->now++;
  const int channel = state->channel, is_kept = state->skipped == @_DECIMATION - 1;
  state->channel = (channel + 1) % @_CHANNELS;
  if (!state->channel) state->skipped = (state->skipped + 1) % @_DECIMATION;

{nodes}
  if (!is_kept) return 0;

{outputs}
  return 1;
}}

#endif
"""
_USE = (
    "Call {name}_reset once, and then {name}_step for each sample, with any channels in turn. It "
    "reads {inputs}, keeping only the bits that a port has. If it returns 1, it has written "
    "{outputs}. These are the codes of the hardware, with its delay. To use this file as a header, "
    "define {name}_DECLARATIONS_ONLY first."
)


def c_model(golden: Golden, name: str, title: str) -> str:
    """Return the file, under a comment that starts with `title`."""
    if "$" in name:
        raise RequestError(f"The name {name!r} is not a C identifier. Generate the core with no $.")
    ports, graph = golden.ports, GraphCode(golden)
    blocks = [block_of(block, len(ports.inputs)) for block in golden.followers]
    outputs = [*graph.outputs(), *(line for block in blocks for line in block.step)]
    outputs += [""] + [f"out[{k}] = {_variable(port)};" for k, port in enumerate(ports.outputs)]
    parts = {
        "fields": [*graph.fields(), *(line for block in blocks for line in block.fields)],
        "resets": [*graph.resets(), *(line for block in blocks for line in block.resets)],
        "nodes": list(graph.nodes()),
        "outputs": outputs,
    }
    texts = {key: "\n".join(f"  {line}".rstrip() for line in lines) for key, lines in parts.items()}
    helpers = HELPERS | graph.numbers.helpers | {k: v for b in blocks for k, v in b.helpers.items()}
    text = _FILE.format(
        inputs=len(ports.inputs) + ports.tunable,
        results=len(ports.outputs),
        types=graph.numbers.types,
        functions="".join(f"\n{each}\n" for each in _called(helpers, "".join(texts.values()))),
        channels=ports.channels,
        decimation=golden.timing.decimation,
        **texts,
    )
    code = map(_fitted, text.replace("@", name).split("\n"))
    return "\n".join([*_comment(golden, name, title), "", *code])


def _variable(port: str) -> str:
    return port if port == "channel" else f"out_{port}"


def _fitted(line: str) -> str:
    if len(line) <= 100 or line.startswith("#"):
        return line
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    return textwrap.fill(
        line, 100, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _called(helpers: dict[str, str], code: str) -> list[str]:
    """Return the helpers that some code needs. Each calls only those before it."""
    needed: list[str] = []
    for name, text in reversed(helpers.items()):
        if any(f"@_{name}(" in caller for caller in (code, *needed)):
            needed.insert(0, text)
    return needed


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
