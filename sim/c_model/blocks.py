"""A block in C: its graph, and the tone that feeds it."""

from dataclasses import replace

from hilbertgen.design.blocks.drawing import Arithmetic
from hilbertgen.design.graph.analysis import ranges
from hilbertgen.design.graph.cordic import Follower
from hilbertgen.design.streams import TUNE, Ends
from hilbertgen.sim.c_model.code import Code
from hilbertgen.sim.c_model.graph import GraphCode


def block_code(block: Follower, arithmetic: Arithmetic, ends: Ends, inputs: dict[str, str]) -> Code:
    """Return a block's code. `inputs` has the C for each field that it reads."""
    graph = arithmetic.graph
    tone = dict.fromkeys(("phase", "place"), "state->tone")
    code = GraphCode(graph, ranges(graph), ends.inside, inputs | tone).code()
    if not block.rotates:
        return code
    if block.short_tone is not None and arithmetic.counts_places:
        first = 0
        onward = f"(state->tone + 1) % {block.short_tone.denominator}"
    else:
        first = block.first_phase
        step = inputs.get(TUNE, f"{block.step}u")
        onward = f"state->tone + {step}"
    field = ["/* The tone's phase, or its place in a short period. */", "uint32_t tone;"]
    return replace(
        code,
        step=[*code.step, f"if (!state->channel) state->tone = {onward};"],
        fields=[*code.fields, *field],
        resets=[*code.resets, f"state->tone = {first}u;"],
    )
