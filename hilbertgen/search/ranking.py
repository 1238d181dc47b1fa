"""The one ranking. It chooses among plans, filters, networks, machines and structures alike."""

from typing import NamedTuple

from hilbertgen.circuit.chain import Chain
from hilbertgen.design.structures.base import excess
from hilbertgen.hdl.planning.speed import shortfall


class Merit(NamedTuple):
    """How a chain ranks; less is better."""

    #: Samples past `--max-delay`.
    lateness: float
    misfit: bool
    #: Steps by which it falls short of `--clock`, with a margin.
    slowness: int
    coefficients: int
    area: float


def merit(chain: Chain) -> Merit:
    goal = chain.goal
    counted = goal.minimize == "coefficients"
    return Merit(
        excess(chain.delay, goal),
        (goal.device is not None or not counted) and not chain.fits,
        shortfall(goal.goal_mhz, chain.fmax_mhz) if goal.goal_mhz and chain.fmax_mhz else 0,
        chain.coefficient_count if counted else 0,
        chain.cost.area,
    )
