"""Each stage's rate and cost."""

from fractions import Fraction
from string import digits
from typing import Any

from hilbertgen.circuit.solution import Solution
from hilbertgen.design.chains.cascade import CIC, FIR
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.request.options import DFT
from hilbertgen.design.units import sample_rate
from hilbertgen.system.tables import Table


def stage_facts(core: Solution) -> list[dict[str, Any]]:
    """Return `core.stages` of the design file. A stage's rate is that of its output."""
    return [
        {"kind": stage.name, "rate": _number(stage.plan.gives.rate), "estimated_cells": cost.cells}
        for stage, cost in zip(core.stages, core.estimate.stages, strict=True)
    ]


def stage_table(core: Solution) -> Table:
    """Return a row for each stage: its rate, its share of the cost, and how it is built."""
    family = core.goal.family
    rows = []
    for (label, stage), cost in zip(core.labelled.items(), core.estimate.stages, strict=True):
        how = "; ".join(filter(None, [stage.detail, stage.method or stage.purpose]))
        rate = rate_of(core, stage.plan.gives.rate)
        rows.append([label, rate, family.units(cost.cells), cost.ram_blocks, cost.dsp_blocks, how])
    titles = ["Stage", "Output at", family.unit_title, "RAMs", "DSPs", "How"]
    return Table(titles, rows).without_empty_columns()


def dc_settling(core: Solution) -> int:
    """Return the inputs after which a step has left the outputs; 0 if the core blocks no DC."""
    blocking = sum(stage.facts.get("dc_settling", 0) for stage in core.stages)
    return blocking and blocking + core.golden.span


def coefficients_of(core: Solution) -> dict[str, Coefficients]:
    """Return every set of coefficients by its name, and its stage's too among several filters."""
    filters = [stage for stage in core.stages if stage.is_filter]
    found = {}
    for label, stage in core.labelled.items():
        prefix = f"{label} " if len(filters) > 1 else ""
        for name, values in stage.coefficients.items():
            found[prefix + name] = values
    return found


def title_of(label: str) -> str:
    """Return the label of a stage as a heading has it."""
    is_acronym = label.rstrip(digits) in (CIC, FIR, DFT)
    return label.upper() if is_acronym else label.capitalize()


def rate_of(core: Solution, rate: Fraction) -> str:
    """Return a multiple of the input's rate in words; in samples a second if that is known."""
    fs = core.request.spec.fs
    if fs:
        return sample_rate(fs * float(rate))
    if rate == 1:
        return "the input's rate"
    return f"{rate} {'times' if rate > 1 else 'of'} the input's rate"


def _number(rate: Fraction) -> float:
    return rate.numerator if rate.denominator == 1 else float(rate)
