"""NAME.html: one page on a core, with nothing outside it."""

from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from hilbertgen.circuit.solution import Solution
from hilbertgen.design.csd import Coefficients, signed_digits
from hilbertgen.design.units import counted
from hilbertgen.hdl.planning.costs import Cost
from hilbertgen.report.diagrams import block_diagram, stage_diagram, timing_diagram
from hilbertgen.report.picture import Picture
from hilbertgen.report.ports import handshake, port_list
from hilbertgen.report.responses import view_of
from hilbertgen.report.stages import coefficients_of, rate_of
from hilbertgen.report.summary import summary
from hilbertgen.saving.spelling import command
from hilbertgen.system.templates import render
from hilbertgen.system.version import generator

_TEMPLATE = Path(__file__).with_name("datasheet.html.jinja")
#: A longer table of coefficients is folded away until it is clicked.
_MOST_ROWS_SHOWN = 40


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
        command=command(core.request),
        generator=generator(),
        summary=summary(core),
        charts=view.charts(),
        diagrams=_diagrams(core),
        ports=port_list(core),
        handshake=handshake(core),
        timing_diagram=timing_diagram(core),
        scope_of_errors=_scope_of_errors(core),
        stage_errors=_stage_errors(core),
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


def _scope_of_errors(core: Solution) -> str:
    """Say for which inputs the error bounds hold, and what they count from."""
    scope = "These bounds hold for every input"
    if not all(stage.is_proved for stage in core.stages):
        scope = "These bounds are measured with a margin, and not proved for every input"
    if "overflow" in core.ports.outputs:
        scope += ", unless a value saturates"
    exact = view_of(core).exact_values
    return f"{scope}. They count the errors of all stages. Exact values come from {exact}."


def _stage_errors(core: Solution) -> list[list[str]]:
    """Return the rows of the table of what the stages round the filters add to the errors."""
    return [[label, claim] for label, stage in core.labelled.items() for claim in stage.claims]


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
