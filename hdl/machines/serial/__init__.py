"""Sums of the input's taps over many clocks, from history in RAM and a program in ROM."""

from dataclasses import replace
from typing import TYPE_CHECKING

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.nodes import HISTORY, LIMITS, SIDEBANDS
from hilbertgen.design.problem import Problem
from hilbertgen.design.streams import Timing
from hilbertgen.design.structures import SERIAL
from hilbertgen.design.structures.bandpass import BANDPASS, single_too_long
from hilbertgen.design.structures.base import AnyStructure, Outline, Step, coefficient_count
from hilbertgen.design.structures.forms import FOLDED
from hilbertgen.design.units import counted
from hilbertgen.hdl.machines.base import BlockJob as BlockJob
from hilbertgen.hdl.machines.base import ChainJob as ChainJob
from hilbertgen.hdl.machines.base import Job
from hilbertgen.hdl.machines.programs import PROGRAM, SUM
from hilbertgen.hdl.machines.protocol import GraphMachine, titled
from hilbertgen.hdl.machines.protocol import Machine as Machine
from hilbertgen.hdl.machines.protocol import with_spare_clocks as with_spare_clocks
from hilbertgen.hdl.machines.serial import search
from hilbertgen.hdl.machines.serial.parts import serial_parts
from hilbertgen.hdl.machines.serial.plan import PAIRS, SerialPlan, plan_serial
from hilbertgen.hdl.machines.serial.rom import padded
from hilbertgen.hdl.planning.parts import Part

if TYPE_CHECKING:
    from amaranth.hdl import Module, Value

    from hilbertgen.hdl.logic.sequencer import Results, Sequencer


class SerialMachine(GraphMachine[SerialPlan]):
    name = "serial"
    plan_type = SerialPlan
    keeps_network = False
    least_clocks = search.LEAST_CLOCKS
    duplicates = frozenset({"folded"})

    def adapt(self, structure: AnyStructure) -> AnyStructure | None:
        # Its RAMs give the input's taps in pairs, so it runs folded filters alone.
        takes = structure.takes | {"clocks_per_sample", "dsp"}
        if structure is FOLDED or structure is SERIAL:
            return replace(
                structure,
                filter_type=search.Serial,
                outline=_outline,
                takes=takes,
                search=search.search,
                estimate=search.estimate,
            )
        if structure is BANDPASS:
            return replace(
                structure,
                filter_type=search.SerialBandpass,
                search=search.search_bandpass,
                takes=takes,
                too_long=single_too_long,
            )
        return None

    def cut(self, graph: Graph, budget: float, output_lsb: int) -> Graph:
        return graph

    def plan(self, job: Job) -> SerialPlan:
        return padded(plan_serial(job.filter, job.gives, job.problem), job.problem.family)

    def parts(self, plan: SerialPlan, family: Family) -> Part:
        return serial_parts(plan, family)

    def datapath(
        self, m: "Module", plan: SerialPlan, control: "Sequencer", sample: "Value"
    ) -> "Results":
        from hilbertgen.hdl.machines.serial.logic import lower

        return lower(m, plan, control, sample)

    def sections(self, plan: SerialPlan) -> dict[str, str]:
        return titled([PROGRAM, HISTORY, PAIRS, SUM, SIDEBANDS, LIMITS])


def _outline(design: search.Serial, problem: Problem, timing: Timing) -> Outline:
    count = counted(coefficient_count(design), "coefficient")
    return Outline(
        [
            Step("Pair from RAM", counted(len(design.arms), "arm"), tapped=True),
            Step("Multiply" if problem.dsp else "Add or subtract", f"{count} in ROM"),
            Step(SUM, counted(timing.clocks_per_sample, "clock"), loops=True),
        ]
    )
