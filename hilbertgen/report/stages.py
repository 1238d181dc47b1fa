"""Each stage's rate and cost."""

from fractions import Fraction
from string import digits
from typing import Any

from hilbertgen.circuit.solution import Solution
from hilbertgen.design.chains.cascade import CIC, FIR
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.request.options import DFT
from hilbertgen.design.units import counted

_PREFIXES = (1e9, "G"), (1e6, "M"), (1e3, "k"), (1, "")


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
        takes = stage.plan.takes.rate
        gives = stage.plan.gives.rate
        rate = f"{'at' if gives == takes else 'to'} {rate_of(core, gives)}"
        rams = f" and {counted(cost.ram_blocks, 'block RAM')}" * bool(cost.ram_blocks)
        detail = f" ({stage.detail})" * bool(stage.detail)
        size = counted(family.units(cost.cells), family.unit[0])
        lines.append(f"{label}{detail} {rate}, about {size}{rams}")
    return lines


def coefficients_of(core: Solution) -> dict[str, Coefficients]:
    """Return every set of coefficients by its name; behind that of its stage, if there are more."""
    filters = sum(stage.is_filter for stage in core.stages)
    return {
        f"{label} {name}" if filters > 1 else name: values
        for label, stage in core.labelled.items()
        for name, values in stage.coefficients.items()
    }


def title_of(label: str) -> str:
    """Return the label of a stage as a heading has it."""
    return label.upper() if label.rstrip(digits) in (CIC, FIR, DFT) else label.capitalize()


def rate_of(core: Solution, rate: Fraction) -> str:
    """Return a multiple of the input's rate in words; in samples a second if that is known."""
    if not (fs := core.request.spec.fs):
        return "the input's rate" if rate == 1 else f"{rate} of the input's rate"
    size, prefix = next((each for each in _PREFIXES if fs * rate >= each[0]), _PREFIXES[-1])
    return f"{fs * rate / size:.6g} {prefix}S/s"


def _number(rate: Fraction) -> float:
    return rate.numerator if rate.denominator == 1 else float(rate)
