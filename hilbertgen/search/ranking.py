"""The one ranking. It chooses among plans, filters, networks, machines and structures alike."""

from typing import NamedTuple

from hilbertgen.circuit.circuit import Circuit
from hilbertgen.design.structures.base import excess
from hilbertgen.hdl.planning.speed import shortfall


class Merit(NamedTuple):
    """How a circuit ranks; less is better."""

    #: Samples past `--max-delay`.
    lateness: float
    misfit: bool
    #: Steps by which it falls short of `--clock`, with a margin.
    slowness: int
    coefficients: int
    area: float


def merit(circuit: Circuit) -> Merit:
    goal = circuit.goal
    counted = goal.minimize == "coefficients"
    return Merit(
        excess(circuit.delay, goal),
        (goal.device is not None or not counted) and not circuit.fits,
        shortfall(goal.goal_mhz, circuit.fmax_mhz) if goal.goal_mhz and circuit.fmax_mhz else 0,
        circuit.coefficient_count if counted else 0,
        circuit.cost.area,
    )
