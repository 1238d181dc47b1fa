"""What some parts cost, in a family's own units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hilbertgen.design.families import Family
from hilbertgen.design.problem import Goal
from hilbertgen.hdl.planning.parts import Part, together
from hilbertgen.hdl.planning.speed import fmax_mhz, shortfall


@dataclass(frozen=True)
class Cost:
    adders: int
    #: Flip-flops. Bits that lie in memory are not among them.
    register_bits: int
    ram_blocks: int
    #: See `design.families`.
    cells: int
    #: Cells, with what its block RAMs and DSP blocks count as. `auto` minimises this.
    area: int
    multipliers: int = 0
    #: Those of carry chains and of memory included.
    luts: int = 0
    dsp_blocks: int = 0


def luts_of(part: Part, family: Family) -> float:
    use = family.lut_use
    return part.luts + sum(amount * getattr(use, kind) for kind, amount in part.logic.items())


def cost(part: Part, family: Family) -> Cost:
    luts = round(luts_of(part, family))
    if family.lut_cells:
        cells = family.cells(luts, part.flip_flops)
    else:
        # The two are estimated apart, but a logic cell has only one LUT.
        cells = part.flip_flops + round(part.loose)
        luts = min(luts, cells)
    dsp_blocks = math.ceil(round(part.dsp_blocks, 6))
    area = cells + part.ram_blocks * family.ram_cells + round(dsp_blocks * family.dsp_cells)
    return Cost(
        adders=part.adders,
        register_bits=part.flip_flops,
        ram_blocks=part.ram_blocks,
        cells=cells,
        area=area,
        multipliers=part.multipliers,
        luts=luts,
        dsp_blocks=dsp_blocks,
    )


def standing(part: Part, goal: Goal, cells: int = 0) -> tuple[int, int]:
    """Return the steps by which a part falls short of the clock, and its area; less is better.

    `cells` is the size of the rest of the core, which makes the part's wires longer.
    """
    counted = cost(part, goal.family)
    speed = goal.target.speed
    if not goal.goal_mhz or not speed:
        return 0, counted.area
    mhz = fmax_mhz(part.paths, speed, cells + counted.cells)
    return shortfall(goal.goal_mhz, mhz), counted.area


def shares(parts: Sequence[Part], family: Family) -> tuple[Cost, ...]:
    """Return the cost of each part, where it may fill the gaps that the others leave."""
    whole = cost(together(parts), family)
    costs = [cost(part, family) for part in parts]
    if not family.lut_cells:
        return tuple(costs)
    luts_run_out = whole.cells > whole.register_bits
    shared = []
    for alone in costs:
        cells = family.cells(alone.luts, 0) if luts_run_out else alone.register_bits
        shared.append(replace(alone, cells=cells, area=alone.area - alone.cells + cells))
    return tuple(shared)
