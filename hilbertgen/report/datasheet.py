"""NAME.html: one page on a core, with nothing outside it."""

from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from hilbertgen.circuit.solution import Solution
from hilbertgen.design.csd import Coefficients, signed_digits
from hilbertgen.design.units import counted
from hilbertgen.hdl.planning.costs import Cost
from hilbertgen.report import describe
from hilbertgen.report.diagrams import block_diagram, stage_diagram, timing_diagram
from hilbertgen.report.picture import Picture
from hilbertgen.report.ports import handshake, port_list
from hilbertgen.report.responses import view_of
from hilbertgen.report.stages import coefficients_of, rate_of
from hilbertgen.system.templates import render
from hilbertgen.system.version import generator

_TEMPLATE = Path(__file__).with_name("datasheet.html.jinja")
#: A longer table of coefficients is folded away until it is clicked.
_MOST_ROWS_SHOWN = 40
_OUTPUT_NOUNS = {
    "i": "I",
    "q": "Q",
    "envelope": "the envelope",
    "upper": "the upper sideband",
    "lower": "the lower sideband",
}


class _CoefficientTable(NamedTuple):
    summary: str
    is_open: bool
    fraction_bits: int
    rows: list[list[object]]


def datasheet(core: Solution) -> str:
    view = view_of(core)
    parts = coefficients_of(core)
    return render(
        _TEMPLATE,
        name=core.name,
        noun=view.noun,
        command=describe.command(core.request),
        generator=generator(),
        summary=describe.summary(core),
        charts=view.charts(),
        diagrams=_diagrams(core),
        ports=port_list(core),
        handshake=handshake(core),
        timing_diagram=timing_diagram(core),
        error_bounds=_error_bounds(core),
        costs=_costs(core),
        unit_title=core.goal.family.unit_title,
        family=core.request.target.family.name,
        coefficients=[_coefficients(part, values) for part, values in parts.items()],
    )


def _diagrams(core: Solution) -> list[Picture]:
    """Return a diagram of the stages, unless one that shows its inside is all that there is."""
    insides = [block_diagram(stage.plan, stage.outline) for stage in core.stages if stage.outline]
    if insides and len(core.stages) == 1:
        return insides
    return [stage_diagram(core), *insides]


def _costs(core: Solution) -> list[list[object]]:
    """Return the rows of the table of costs: one for each stage, and the sum of several."""
    family = core.goal.family

    def row(label: str, rate: Fraction, cost: Cost) -> list[object]:
        return [
            label,
            rate_of(core, rate),
            cost.adders,
            cost.multipliers,
            cost.luts,
            cost.register_bits,
            cost.ram_blocks,
            family.units(cost.cells),
        ]

    rows = []
    for (label, stage), cost in zip(core.labelled.items(), core.estimate.stages, strict=True):
        rows.append(row(label, stage.plan.gives.rate, cost))
    if len(rows) > 1:
        rows.append(row("In all", core.plan.ends.gives.rate, core.cost))
    return rows


def _error_bounds(core: Solution) -> str:
    claims = []
    for name, bound in core.golden.output_bounds.items():
        noun = _OUTPUT_NOUNS[name]
        if bound:
            claims.append(
                f"{noun} is within {describe.upwards(bound)} output LSB of its exact value"
            )
        else:
            claims.append(f"{noun} is exact")
    for stage in core.stages:
        claims += stage.claims
    said = ", and ".join(claims) or "all is exact"
    if "overflow" in core.ports.outputs:
        said += ", unless a value saturates"
    scope = "For every input"
    if not all(stage.is_proved for stage in core.stages):
        scope = "As measured with a margin, and not proved for every input"
    return f"{scope}, {said}. Exact values come from {view_of(core).exact_values}."


def _coefficients(part: str, values: Coefficients) -> _CoefficientTable:
    rows: list[list[object]] = []
    for index, (value, integer) in enumerate(zip(values.values, values.integers, strict=True)):
        rows.append([index, f"{value:.10g}", integer, _digits(integer, values.fraction_bits)])
    digits = counted(values.digits, "signed digit")
    summary = f"{part[0].upper()}{part[1:]}: {values.nonzero} non-zero, {digits}"
    is_open = len(rows) <= _MOST_ROWS_SHOWN
    return _CoefficientTable(summary, is_open, values.fraction_bits, rows)


def _digits(integer: int, fraction_bits: int) -> str:
    """Return a coefficient as signed powers of two, the greatest first."""
    terms = []
    for sign, place in reversed(signed_digits(integer)):
        mark = "+" if sign > 0 else "−"
        terms.append(f"{mark}2^{place - fraction_bits}")
    return " ".join(terms)
