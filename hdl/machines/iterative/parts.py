"""The parts of an iterative block: its engines, and what stands before and after them."""

from hilbertgen.design.graph.cordic import PHASE_BITS, Follower
from hilbertgen.hdl.machines.iterative.plan import Engine, IterativePlan, registers_outputs
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part

#: An iCE40's cells for each bit, as synthesized: of an operand with so many choices, and with each
#: further one; and of the angles of up to 7, 15, 31 and 63 iterations.
_MUX_CELLS, _WAY_CELLS = {2: 0, 3: 1, 4: 2, 5: 2.8, 6: 3.5, 7: 4.1}, 0.7
_ANGLE_CELLS = (0.7, 1.4, 2.4, 4)
#: Its cells for a bit of the program; an engine's gates of control, and the cells of those.
_PROGRAM_CELLS, _CONTROL_GATES, _CONTROL_CELLS = 0.92 / 16, 16, 13
#: The cells that saturation takes, and the LUTs through which an operand is chosen.
_LIMITING_CELLS, _CHOOSING_LUTS = 16, 3


def iterative_parts(block: Follower, plan: IterativePlan) -> Part:
    engines = (engine_parts(block, engine) for engine in plan.engines)
    chain = max(block.cordic.bits, block.cordic.angle_bits) + 1
    paths = parts.path(carries=chain), parts.path(luts=_CHOOSING_LUTS)
    return parts.together([*engines, _ends(block), *paths])


def engine_parts(block: Follower, engine: Engine) -> Part:
    cordic, rows, turning = block.cordic, len(engine.rows), len(engine.iterations)
    count = 2 if turning else block.scaled_parts
    angle_bits = cordic.angle_bits * block.needs_angle * (turning > 0 or "phase" in block.outputs)
    columns = (engine.choices - 1).bit_length() + 2 + 2 * bool(turning) + 2 * bool(engine.shrink)
    counters = (rows - 1).bit_length() + turning.bit_length() * bool(angle_bits)
    mux_cells = _MUX_CELLS.get(engine.choices, _WAY_CELLS * (engine.choices - 2))
    operand = Part(
        cordic.bits + 1,
        logic={"choices": cordic.bits * (engine.choices + 0.5)},
        loose=cordic.bits * mux_cells,
    )
    accumulator = parts.adder(cordic.bits + 1) + Part(cordic.bits, adders=1)
    program = Part(columns, {"tables": columns * rows / 64}, loose=_PROGRAM_CELLS * columns * rows)
    control = parts.gates(_CONTROL_GATES + columns + counters) + Part(loose=_CONTROL_CELLS)
    held = parts.register(counters + 2 + sum(block.tags.values()) + 2 * angle_bits)
    found = [(operand + accumulator) * count, program, control, held, parts.gates(angle_bits)]
    if angle_bits and turning:
        cells = angle_bits * _ANGLE_CELLS[max(turning.bit_length() - 3, 0)]
        angles = Part(logic={"tables": angle_bits * turning / 64}, loose=cells, adders=1)
        found += [angles, parts.adder(angle_bits + 1)]
    return parts.together(found)


def _ends(block: Follower) -> Part:
    """The tone ahead of the engines, and the logic after them."""
    state, outputs = block.state_bits, sum(block.outputs.values()) * registers_outputs(block)
    found = [Part(state + outputs, adders=bool(state))]
    if "frequency" in block.outputs:
        found += [parts.adder(PHASE_BITS), parts.loose_gates(PHASE_BITS, "inverters")]
    elif state:
        found.append(parts.adder(state) if block.tunable else parts.incrementer(state))
    if "overflow" in block.outputs:
        found.append(parts.gates(2 * block.width) + Part(loose=_LIMITING_CELLS))
    return parts.together(found)
