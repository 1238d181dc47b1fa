"""The comment at the head of a core's RTL, and of its C model."""

import re
import textwrap
from collections.abc import Iterator

from hilbertgen.circuit.solution import Solution
from hilbertgen.promises.base import up_to_last_filter
from hilbertgen.report.ports import handshake
from hilbertgen.report.responses import view_of
from hilbertgen.report.stages import coefficients_of
from hilbertgen.report.summary import results, summary
from hilbertgen.saving.spelling import command
from hilbertgen.system.tables import as_text
from hilbertgen.system.version import generator

_WIDTH = 117
_MODEL_WIDTH = 97
#: A longer list would push the logic out of sight.
_MOST_LISTED = 80
_NAMES = (
    "Names: x stands for the input. NAME_z3 is NAME three steps later, NAME_z3_to5 holds it for "
    "steps 3 to 5, and NAME_next is the adder in front of NAME."
    "{more} NAME_n holds NAME inverted, so that a subtraction is an addition: a - b is a, plus b "
    "inverted, plus 1. An adder takes a carry in as one more low bit of both operands, which is "
    "then dropped. A comment gives the value of each adder, its bits, and the weight of its LSB in "
    "input LSBs; lower bits of an operand are cut off."
)


def rtl_header(core: Solution) -> str:
    opening = f"Module {core.name}: a {view_of(core).noun}. {_action(core)}"
    paragraphs = [
        _wrapped(opening) + _made_by(core),
        [as_text(*summary(core), width=_WIDTH)],
        _wrapped(handshake(core)),
        list(_coefficients(core)),
        _wrapped(_names(core)),
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines) + "\n"


def model_header(core: Solution) -> str:
    opening = f"The bit-true model of {core.name}. {_action(core)}"
    return "\n".join([opening, *_made_by(core), "", as_text(results(core), width=_MODEL_WIDTH)])


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(text, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _action(core: Solution) -> str:
    """Say what a core does: up to its last filter, and then in each later stage."""
    action = view_of(core).action
    first_later = len(up_to_last_filter(core.stages))
    for stage in core.stages[first_later:]:
        action = stage.action(action)
    return action


def _made_by(core: Solution) -> list[str]:
    """Return the lines that name the command. A long one is broken ahead of a flag."""
    lines = ["Made by:"]
    for part in re.split(r" (?=--)", command(core.request)):
        if len(f"{lines[-1]} {part} \\") > _WIDTH:
            lines[-1] += " \\"
            lines.append("   ")
        lines[-1] += f" {part}"
    return [*lines, f"Generator: {generator()}"]


def _coefficients(core: Solution) -> Iterator[str]:
    parts = coefficients_of(core)
    if not parts:
        return
    if sum(map(len, parts.values())) > _MOST_LISTED:
        yield from _wrapped(f"Coefficients: too many to list; see the datasheet, {core.name}.html.")
        return
    yield "Coefficients, as in the datasheet; those of a filter run from its centre outwards:"
    for part, values in parts.items():
        listed = ", ".join(map(str, values.integers)) or "none"
        yield from _wrapped(f"  {part}, over 2^{values.fraction_bits}: {listed}", "    ")


def _names(core: Solution) -> str:
    sentences = ["NAME_l2 is NAME in lane 2."] if core.ports.output_lanes > 1 else []
    sentences += dict.fromkeys(stage.naming for stage in core.stages if stage.naming)
    return _NAMES.format(more="".join(f" {sentence}" for sentence in sentences))
