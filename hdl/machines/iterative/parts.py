"""The parts of an iterative block: its engines, and what stands before and after them."""

from hilbertgen.design.csd import trailing_zeros
from hilbertgen.design.families import Family
from hilbertgen.design.graph.cordic import ACCUMULATOR_BITS, Cordic, Follower
from hilbertgen.hdl.machines.iterative.plan import Engine, IterativePlan
from hilbertgen.hdl.machines.unrolled.parts import flow_parts
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import listed_once

#: An iCE40's cells for each bit, as synthesized: of an operand with so many choices, and with each
#: further one; and of the angles of up to 7, 15, 31 and 63 iterations.
_MUX_CELLS = {2: 0, 3: 1, 4: 2, 5: 2.8, 6: 3.5, 7: 4.1}
_WAY_CELLS = 0.7
_ANGLE_CELLS = (0.7, 1.4, 2.4, 4)
#: Its cells for a bit of the program; an engine's gates of control, and the cells of those.
_PROGRAM_CELLS = 0.92 / 16
_CONTROL_GATES = 16
_CONTROL_CELLS = 13
#: An engine's flags `running` and `done`.
_FLAGS = 2
#: The bits of a table that count as one unit of "tables".
_TABLE_UNIT = 64
#: The LUTs through which an operand is chosen.
_CHOOSING_LUTS = 3


@listed_once
def iterative_parts(plan: IterativePlan, family: Family) -> Part:
    block = plan.block
    sizes = plan.sizes
    if not sizes:
        return flow_parts(plan.flow, family)
    widest_sum = max(sizes.bits, sizes.angle_bits) if block.needs_angle else sizes.bits
    found = [engine_parts(block, sizes, engine) for engine in plan.engines]
    found += [_tone(block), flow_parts(plan.flow, family)]
    found += [parts.path(carries=widest_sum + 1), parts.path(luts=_CHOOSING_LUTS)]
    return parts.together(found)


def engine_parts(block: Follower, sizes: Cordic, engine: Engine) -> Part:
    iterations = len(engine.iterations)
    # The turns need both x and y. The shrinking needs only those that are outputs.
    vector_parts = 2 if iterations else block.scaled_parts
    # A shifter is done with its angle after the turns, but a detector passes its own on.
    has_angle = block.needs_angle and (iterations > 0 or not block.rotates)
    angle_bits = sizes.angle_bits if has_angle else 0

    rows = len(engine.rows)
    row_bits = _row_bits(engine)
    program = Part(
        flip_flops=row_bits,
        logic={"tables": row_bits * rows / _TABLE_UNIT},
        loose=_PROGRAM_CELLS * row_bits * rows,
    )
    counter_bits = (rows - 1).bit_length()
    if has_angle:
        counter_bits += iterations.bit_length()
    control = parts.gates(_CONTROL_GATES + row_bits + counter_bits) + Part(loose=_CONTROL_CELLS)
    # The angle has an accumulator and an operand.
    registers = parts.register(counter_bits + _FLAGS + sum(block.riders.values()) + 2 * angle_bits)

    vector = _accumulator(sizes.bits, engine.choices) * vector_parts
    found = [vector, program, control, registers, parts.gates(angle_bits)]
    if has_angle and iterations:
        found += [_angle_table(angle_bits, iterations), parts.adder(angle_bits + 1)]
    return parts.together(found)


def _row_bits(engine: Engine) -> int:
    """Return the bits of a `Row` that an engine needs: its choice, and about two for each task."""
    bits = (engine.choices - 1).bit_length() + 2
    if engine.iterations:
        bits += 2
    if engine.shrink:
        bits += 2
    if engine.coasting:
        bits += 1
    return bits


def _accumulator(bits: int, choices: int) -> Part:
    """Return the accumulator of x or y, and its operand with so many choices."""
    mux_cells = _MUX_CELLS.get(choices, _WAY_CELLS * (choices - 2))
    operand = Part(
        flip_flops=bits + 1, logic={"choices": bits * (choices + 0.5)}, loose=bits * mux_cells
    )
    return operand + parts.adder(bits + 1) + Part(flip_flops=bits, adders=1)


def _angle_table(bits: int, iterations: int) -> Part:
    size_class = max(iterations.bit_length() - 3, 0)
    tables = bits * iterations / _TABLE_UNIT
    return Part(logic={"tables": tables}, loose=bits * _ANGLE_CELLS[size_class], adders=1)


def _tone(block: Follower) -> Part:
    """Return the bits of a shifter's phase that ever change, and its count of channels."""
    if not block.rotates or block.takes_phase:
        return Part()
    if block.tunable:
        bits = ACCUMULATOR_BITS
        adder = parts.adder(bits)
    else:
        bits = ACCUMULATOR_BITS - trailing_zeros(block.step) if block.step else 0
        adder = parts.incrementer(bits)
    channel_count = parts.counter((block.channels - 1).bit_length())
    return Part(flip_flops=bits, adders=1) + adder + channel_count
