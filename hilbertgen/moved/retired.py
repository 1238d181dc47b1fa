"""Functions of earlier releases that the package no longer uses. `moved` gives them their paths."""

from amaranth.hdl import Module, Value
from amaranth.lib.wiring import Component

from hilbertgen.core import Core
from hilbertgen.design.arrays import Floats
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.digits.beam import cheap_sets
from hilbertgen.design.digits.mcm import adder_graph
from hilbertgen.design.digits.quantize import Pricing
from hilbertgen.design.families import ICE40
from hilbertgen.design.filters.fit import LinearModel, lower_peak
from hilbertgen.design.graph.cordic import Follower
from hilbertgen.design.request import Request
from hilbertgen.design.streams import Ends, Format, Timing
from hilbertgen.design.structures.base import Filter
from hilbertgen.hdl.chain import ChainPlan
from hilbertgen.hdl.component import HilbertTransformer
from hilbertgen.hdl.logic.sequencer import kept_now
from hilbertgen.hdl.shell import NO_SHELL
from hilbertgen.search import planner
from hilbertgen.search.blocks import alone, in_lanes
from hilbertgen.sim.golden import Process
from hilbertgen.stages.pairs import pair_of


def best_of(request: Request, structure: str, machine: str | None = None) -> Core:
    return Core(planner.best_of(request, structure, machine).design)


def realize(
    request: Request,
    structure: str,
    design: Filter,
    variant: int = 0,
    share: float = 1.0,
    machine: str | None = None,
) -> Core:
    chain = planner.task_of(request).built(pair_of(structure, machine), design, variant, share)
    return Core(planner.circuit_of(request, chain).design)


def fewest_adders(model: LinearModel, start: Floats, bits: int, beat: int) -> Floats | None:
    def adders(values: Floats) -> int:
        return len(adder_graph(Coefficients.exactly(values).integers).adders)

    pricing = Pricing([0] * len(start), nonzero=0)
    sets = cheap_sets(model, lower_peak(model, start, 0)[0], bits, pricing)
    return next((values for values in sets[:8] if adders(values) < beat), None)


def model_of(block: Follower) -> Process:
    return alone(block).model()


def component_of(block: Follower, lanes: int = 1) -> Component:
    stage = in_lanes(alone(block), lanes, 1)
    return HilbertTransformer(ChainPlan([stage], ICE40, given_shell=NO_SHELL))


def second_of_two(m: Module, accept: Value, channels: int) -> Value:
    stream = Format({"data": 1}, 1, channels=channels)
    return kept_now(m, accept, Ends(stream, stream, Timing(0, 1, 1, 0, decimation=2)))
