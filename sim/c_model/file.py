"""The C file: a state and two functions for each stage, and the two that call them in turn."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from hilbertgen.design.errors import RequestError
from hilbertgen.design.ports import Ports
from hilbertgen.design.streams import EVERY, TUNE
from hilbertgen.sim.c_model.numbers import HELPERS
from hilbertgen.sim.golden import Golden, Modelled
from hilbertgen.system.templates import render

_TEMPLATES = Path(__file__).parent
_USE = (
    "Call {name}_reset once, and then {name}_step for each sample, with any channels in turn. It "
    "reads {inputs}, keeping only the bits that a port has. It returns how many outputs it has "
    "written, at most {name}_MOST_OUTPUTS. The first has {outputs}, and any others follow it. "
    "These are the codes of the hardware, with its delay. To use this file as a header, define "
    "{name}_DECLARATIONS_ONLY first."
)
_USE_OF_RECORDS = (
    " The call that ends a record gives all its outputs that are left, and resets the state."
)
_COLUMNS = 100
#: The places in a user's text that would end a comment, start another, or make a trigraph.
_UNSAFE_IN_A_COMMENT = re.compile(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)")


class _StageText(NamedTuple):
    """The C of one stage: the type of its state, and its functions."""

    state: str
    functions: str


def c_model(golden: Golden, labels: Sequence[str], name: str, title: str) -> str:
    """Return the file, under a comment that starts with `title`. Each stage has a label."""
    if "$" in name:
        raise RequestError(f"The name {name!r} is not a C identifier. Generate the core with no $.")
    stages = [_stage(stage, label) for stage, label in zip(golden.stages, labels, strict=True)]
    functions = "".join(stage.functions for stage in stages)
    steps = _lines(_calls(golden, labels))
    text = render(
        _TEMPLATES / "model.c.jinja",
        golden=golden,
        labels=labels,
        inputs=input_names(golden.ports),
        most_outputs=_most_outputs(golden),
        states="".join(stage.state for stage in stages),
        helpers=_called(HELPERS, "@", functions + steps),
        functions=functions,
        steps=steps,
    )
    code = map(_fitted, text.replace("@", name).split("\n"))
    return "\n".join([*_comment(golden, name, title), "", *code])


def input_names(ports: Ports) -> list[str]:
    """Return what the step function reads from `in`."""
    return [*ports.inputs, *(name.removeprefix("in_") for name in ports.riders)]


def _most_outputs(golden: Golden) -> int:
    """Return the most outputs that one step writes, with any that run past a record's end."""
    timing = golden.timing
    if timing.records:
        return (timing.records.dropped + 2 * timing.interpolation) * golden.ports.channels
    if timing.frame:
        return timing.frame // int(timing.decimation)
    return timing.interpolation


def _calls(golden: Golden, labels: Sequence[str]) -> list[str]:
    """Return the body of the step function, which calls each stage on what the one before gave.

    A stage that gives several outputs for an input opens a loop, in which the later stages run.
    """
    ports = golden.ports
    lines: list[str] = []
    open_loops = 0

    def write(line: str) -> None:
        lines.append("  " * open_loops + line)

    codes = [f"@_wrap(in[{k}], {ports.input_width})" for k in range(len(ports.inputs))]
    if ports.offset_binary:
        codes = [f"@_wrap({code} - {ports.input_zero}, {ports.input_width})" for code in codes]
    write(f"const int64_t taken[] = {{{', '.join(codes)}}};")
    has_loops = golden.timing.interpolation > 1 or golden.timing.frame > 0
    if has_loops:
        write("int count = 0;")

    given = "taken"
    for stage, label in zip(golden.stages, labels, strict=True):
        timing = stage.plan.timing
        if timing.interpolation > 1:
            # Zeros fill its input up to the rate of its output.
            turn = f"{label}_turn"
            zeros = f"{label}_zeros"
            write(f"static const int64_t {zeros}[2] = {{0, 0}};")
            write(f"for (int {turn} = 0; {turn} < {timing.interpolation}; {turn}++) {{")
            open_loops += 1
            given = f"{turn} ? {zeros} : {given}"

        if stage is golden.stages[-1]:
            made = "out + count * @_OUTPUTS" if has_loops else "out"
        else:
            made = f"after_{label}"
            write(f"int64_t {made}[{len(stage.plan.gives.fields)}];")

        arguments = [f"&state->{label}", "x" if timing.frame else given, made]
        if TUNE in stage.reads:
            arguments.append(f"(uint32_t)in[{len(ports.inputs)}]")
        call = f"@_{label}_step({', '.join(arguments)})"
        if timing.frame:
            # It is called once with the sample, and then with none until it has no more to give.
            write(f"for (const int64_t *x = {given}; {call}; x = 0) {{")
            open_loops += 1
        elif has_loops and timing.records:
            write(f"if (!{call}) continue;")
        elif has_loops:
            write(f"{call};")
        else:
            write(f"if (!{call}) return 0;")
        given = made

    if has_loops:
        write("count++;")
    while open_loops:
        open_loops -= 1
        write("}")
    write("return count;" if has_loops else "return 1;")
    return lines


def _stage(stage: Modelled, label: str) -> _StageText:
    inputs = {name: f"in[{k}]" for k, name in enumerate(stage.plan.takes.fields)}
    is_tuned = TUNE in stage.reads
    if is_tuned:
        inputs[TUNE] = "tune"
    code = stage.c_code(inputs)
    # A transform of frames drops outputs in its own code.
    kept = EVERY if stage.plan.timing.frame else stage.plan.timing.kept
    lines = ["", *code.step, ""] if code.step else []
    if kept.share < 1:
        is_dropped = " && ".join(f"turn != {k}" for k in kept.turns)
        lines.append(f"if ({is_dropped}) return 0;")
    values = inputs | {"channel": "channel"} | code.outputs
    lines += (f"out[{k}] = {values[name]};" for k, name in enumerate(stage.plan.gives.fields))
    step = _lines(lines)
    state = render(_TEMPLATES / "stage_state.c.jinja", types=code.types, fields=_lines(code.fields))
    functions = render(
        _TEMPLATES / "stage_functions.c.jinja",
        helpers=_called(code.helpers, "$", step + "".join(code.resets)),
        resets=_lines(code.resets),
        is_tuned=is_tuned,
        turns=kept.period,
        step=step,
    )
    prefix = f"@_{label}"
    return _StageText(state.replace("$", prefix), functions.replace("$", prefix))


def _lines(lines: Iterable[str]) -> str:
    """Return lines as the indented body of a function or a struct."""
    return "".join(f"  {line}".rstrip() + "\n" for line in lines)


def _fitted(line: str) -> str:
    """Return a line of C, broken where it is too long."""
    if len(line) <= _COLUMNS or line.startswith("#"):
        return line
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    return textwrap.fill(
        line, _COLUMNS, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _called(helpers: dict[str, str], owner: str, code: str) -> str:
    """Return the helpers that some code needs. Each calls only those before it."""
    needed: list[str] = []
    for name, text in reversed(helpers.items()):
        if any(f"{owner}_{name}(" in caller for caller in (code, *needed)):
            needed.insert(0, text)
    return "".join(f"\n{text}\n" for text in needed)


def _comment(golden: Golden, name: str, title: str) -> Iterator[str]:
    """Yield the comment at the top of the file, which says how to call the model."""

    def listed(array: str, fields: Iterable[str]) -> str:
        return ", ".join(f"{field} in {array}[{k}]" for k, field in enumerate(fields))

    use = _USE.format(
        name=name,
        inputs=listed("in", input_names(golden.ports)),
        outputs=listed("out", golden.ports.outputs),
    )
    if golden.ports.records:
        use += _USE_OF_RECORDS
    margin = " * "
    yield "/*"
    for line in *title.splitlines(), "", *textwrap.wrap(use, _COLUMNS - len(margin)):
        yield _UNSAFE_IN_A_COMMENT.sub(" ", f"{margin}{line}".rstrip())
    yield " */"
