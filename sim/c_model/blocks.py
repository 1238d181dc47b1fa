"""A block in C: its graph, and the tone that feeds it."""

from dataclasses import replace

from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.analysis import ranges
from hilbertgen.design.graph.cordic import Follower
from hilbertgen.design.streams import Ends
from hilbertgen.sim.c_model.code import Code
from hilbertgen.sim.c_model.graph import GraphCode


def block_code(block: Follower, graph: Graph, ends: Ends, inputs: dict[str, str]) -> Code:
    tone = dict.fromkeys(("phase", "place"), "state->tone")
    code = GraphCode(graph, ranges(graph), ends.inside, inputs | tone).code()
    if not block.rotates:
        return code
    onward = f"state->tone + {'tune' if block.tunable else f'{block.step}u'}"
    if block.short_tone is not None and any(node.name == "place" for node in graph.nodes):
        onward = f"(state->tone + 1) % {block.short_tone.denominator}"
    field = ["/* The tone's phase, or its place in a short period. */", "uint32_t tone;"]
    return replace(
        code,
        step=[*code.step, f"if (!state->channel) state->tone = {onward};"],
        fields=[*code.fields, *field],
        resets=[*code.resets, "state->tone = 0;"],
    )
