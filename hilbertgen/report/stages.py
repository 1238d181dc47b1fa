"""Each stage's rate and cost."""

from fractions import Fraction
from string import digits
from typing import Any

from hilbertgen.circuit.solution import Solution
from hilbertgen.design.chains.cascade import CIC, FIR
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.request.options import DFT
from hilbertgen.design.units import counted

_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3}


def stage_facts(core: Solution) -> list[dict[str, Any]]:
    """Return `core.stages` of the design file. A stage's rate is that of its output."""
    return [
        {"kind": stage.name, "rate": _number(stage.plan.gives.rate), "estimated_cells": cost.cells}
        for stage, cost in zip(core.stages, core.estimate.stages, strict=True)
    ]


def stage_lines(core: Solution) -> list[str]:
    """Return a phrase on each stage, such as "filter to 24 kS/s, about 700 logic cells"."""
    family = core.goal.family
    lines = []
    for (label, stage), cost in zip(core.labelled.items(), core.estimate.stages, strict=True):
        line = label
        if stage.detail:
            line += f" ({stage.detail})"
        rate = stage.plan.gives.rate
        preposition = "at" if rate == stage.plan.takes.rate else "to"
        size = counted(family.units(cost.cells), family.unit.name)
        line += f" {preposition} {rate_of(core, rate)}, about {size}"
        if cost.ram_blocks:
            line += f" and {counted(cost.ram_blocks, 'block RAM')}"
        lines.append(line)
    return lines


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
    if not fs:
        return "the input's rate" if rate == 1 else f"{rate} of the input's rate"
    for prefix, size in _PREFIXES.items():
        if fs * rate >= size:
            return f"{fs * rate / size:.6g} {prefix}S/s"
    return f"{fs * rate:.6g} S/s"


def _number(rate: Fraction) -> float:
    return rate.numerator if rate.denominator == 1 else float(rate)
