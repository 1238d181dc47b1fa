"""The parts of an iterative block: its engines, and what stands before and after them."""

from hilbertgen.design.csd import trailing_zeros
from hilbertgen.design.families import Family
from hilbertgen.design.graph.cordic import ACCUMULATOR_BITS, Cordic, Follower
from hilbertgen.hdl.machines.iterative.plan import Engine, IterativePlan
from hilbertgen.hdl.machines.unrolled.parts import flow_parts
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part

#: An iCE40's cells for each bit, as synthesized: of an operand with so many choices, and with each
#: further one; and of the angles of up to 7, 15, 31 and 63 iterations.
_MUX_CELLS = {2: 0, 3: 1, 4: 2, 5: 2.8, 6: 3.5, 7: 4.1}
_WAY_CELLS = 0.7
_ANGLE_CELLS = (0.7, 1.4, 2.4, 4)
#: Its cells for a bit of the program; an engine's gates of control, and the cells of those.
_PROGRAM_CELLS = 0.92 / 16
_CONTROL_GATES = 16
_CONTROL_CELLS = 13
#: The LUTs through which an operand is chosen.
_CHOOSING_LUTS = 3


def iterative_parts(plan: IterativePlan, family: Family) -> Part:
    block = plan.block
    if not (sizes := plan.sizes):
        return flow_parts(plan.flow, family)
    engines = (engine_parts(block, sizes, engine) for engine in plan.engines)
    chain = max(sizes.bits, sizes.angle_bits * block.needs_angle) + 1
    paths = parts.path(carries=chain), parts.path(luts=_CHOOSING_LUTS)
    return parts.together([*engines, _tone(block), flow_parts(plan.flow, family), *paths])


def engine_parts(block: Follower, cordic: Cordic, engine: Engine) -> Part:
    rows = len(engine.rows)
    turning = len(engine.iterations)
    count = 2 if turning else block.scaled_parts
    angle_bits = cordic.angle_bits * block.needs_angle * (turning > 0 or not block.rotates)
    columns = (engine.choices - 1).bit_length() + 2 + 2 * bool(turning) + 2 * bool(engine.shrink)
    columns += bool(engine.coasting)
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
    held = parts.register(counters + 2 + sum(block.riders.values()) + 2 * angle_bits)
    found = [(operand + accumulator) * count, program, control, held, parts.gates(angle_bits)]
    if angle_bits and turning:
        cells = angle_bits * _ANGLE_CELLS[max(turning.bit_length() - 3, 0)]
        angles = Part(logic={"tables": angle_bits * turning / 64}, loose=cells, adders=1)
        found += [angles, parts.adder(angle_bits + 1)]
    return parts.together(found)


def _tone(block: Follower) -> Part:
    """The bits of the tone's phase that ever change, and the count of channels."""
    if not block.rotates or block.takes_phase:
        return Part()
    bits = ACCUMULATOR_BITS - (
        0 if block.tunable else trailing_zeros(block.step or 1 << ACCUMULATOR_BITS)
    )
    adder = parts.adder(bits) if block.tunable else parts.incrementer(bits)
    return Part(bits, adders=1) + adder + parts.counter((block.channels - 1).bit_length())
