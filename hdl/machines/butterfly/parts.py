"""The parts of one butterfly and its memory, without the shifter that turns its points."""

from collections.abc import Iterator

from hilbertgen.design.families import Family
from hilbertgen.hdl.machines.butterfly.plan import ButterflyPlan, bank_shape, ring_shape, tag_bits
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.stores import read_ram

#: The flags of the sequence, and its gates that have no flip-flop.
_FLAGS = 18
_GATES = 30
#: The registers that have a bit for each of a point's number, such as places and the angle.
_NUMBER_REGISTERS = 6


def butterfly_parts(plan: ButterflyPlan, family: Family) -> Part:
    """Return the parts of all but the rotation."""
    return parts.together([*_points(plan, family), *_sequence(plan), *_outputs(plan)])


def _points(plan: ButterflyPlan, family: Family) -> Iterator[Part]:
    """Yield the memories, and the registers and adders that points go through."""
    transform = plan.transform
    bits = transform.bits
    point_bits = 2 * bits
    ring_store, bank_store = plan.stores
    ring = ring_shape(transform)
    yield read_ram(ring_store, family, ring.depth, ring.width)

    # Each bank has, for each part of a point, an operand, an adder, and gates that halve the sum.
    shape = bank_shape(transform, plan.banks)
    memory = read_ram(bank_store, family, shape.depth, shape.width)
    adder = parts.adder(bits + 2) + Part(flip_flops=bits + 1, adders=1)
    one_part = _chosen(bits) + adder + parts.loose_gates(bits)
    sums = one_part * 2 + parts.loose_gates(1)
    addresses = _chosen(transform.depth) + parts.loose_gates(2 * transform.depth)
    yield (memory + sums + addresses) * plan.banks

    # The first point as it is held, and the second as it waits for the rotation.
    yield _chosen(bits) * 2
    yield parts.register(point_bits * plan.waits)
    yield parts.path(luts=plan.banks - 1, from_ram=True)
    if plan.banks > 1:
        # The tag and the angle wait with the second point. The turned point and its place wait too.
        waiting_bits = (tag_bits(transform) + transform.depth) * (plan.waits + 1)
        yield parts.register(waiting_bits + point_bits + transform.depth)
        # The choices between the banks.
        yield parts.gates(point_bits)
        yield parts.loose_gates(point_bits + plan.gives.width)


def _sequence(plan: ButterflyPlan) -> Iterator[Part]:
    """Yield the counts of samples, butterflies and clocks, and what makes places and angles."""
    depth = plan.transform.depth
    yield parts.counter(depth + 2, wraps=True) * 2
    yield parts.counter(depth - 1, wraps=True)
    yield parts.modulo_counter(plan.pace)
    yield parts.modulo_counter(plan.step)
    yield _chosen(_NUMBER_REGISTERS * depth + _FLAGS)
    angle_gates = depth**2 / 4
    yield parts.loose_gates(_GATES + depth + angle_gates)
    yield parts.path(luts=2)


def _outputs(plan: ButterflyPlan) -> Iterator[Part]:
    """Yield Q's register. If I is rounded, that takes a register for I and one more for Q."""
    width = plan.gives.width
    yield _chosen(width)
    if plan.transform.output_lsb > 0:
        yield _chosen(width) + parts.incrementer(width)
        yield parts.register(width)


def _chosen(bits: int) -> Part:
    """Return a register with a gate ahead of each bit."""
    return parts.register(bits) + parts.gates(bits)
