"""NAME.html: one page on a core, with nothing outside it."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from html import escape
from pathlib import Path

from hilbertgen.circuit.solution import Solution
from hilbertgen.design.csd import Coefficients, signed_digits
from hilbertgen.design.units import counted
from hilbertgen.hdl.planning.costs import Cost
from hilbertgen.report import describe
from hilbertgen.report.diagrams import block_diagram, stage_diagram, timing_diagram
from hilbertgen.report.ports import handshake, port_list
from hilbertgen.report.responses import view_of
from hilbertgen.report.stages import coefficients_of, rate_of
from hilbertgen.system.version import generator

#: A longer table of coefficients is folded away until it is clicked.
_MOST_ROWS_SHOWN = 40
_OUTPUT_NOUNS = {
    "i": "I",
    "q": "Q",
    "envelope": "the envelope",
    "upper": "the upper sideband",
    "lower": "the lower sideband",
}


def datasheet(core: Solution) -> str:
    name = escape(core.name)
    summary = "".join(
        f"<tr><th>{label}<td>{escape(value)}" for label, value in describe.summary(core).items()
    )
    ports = port_list(core)
    connections = ",\n".join(f"  .{port.name}({port.name})" for port in ports)
    family = core.request.target.family
    coefficients = "".join(
        _coefficients(part, values) for part, values in coefficients_of(core).items()
    )
    view = view_of(core)
    return f"""\
<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{name}: {view.noun}</title>
<style>
{Path(__file__).with_name("datasheet.css").read_text()}</style>
<h1>{name}</h1>
<pre>{escape(describe.command(core.request))}</pre>
<p>Made by {escape(generator())}.</p>
<table>{summary}</table>
<h2>Response</h2>
<div class="charts">{"".join(view.charts())}</div>
<h2>Structure</h2>
{_diagrams(core)}
<h2>Ports, formats and timing</h2>
{_table(["Port", "Direction", "Bits", "Meaning"], ports)}
<p>{escape(handshake(core))}</p>
{timing_diagram(core)}
<h2>Error bound</h2>
<p>{_error_bounds(core)} No input overflows anything inside.</p>
<h2>Cost</h2>
{_costs(core)}
<p>Counted for the {family.name} family, with LUT memory among the LUTs;
<code>hilbertgen synth</code> measures it.</p>
{"<h2>Coefficients</h2>" if coefficients else ""}
{coefficients}
<h2>Instantiation</h2>
<pre>{name} transformer (
{connections}
);</pre>
</html>
"""


def _diagrams(core: Solution) -> str:
    """Return a diagram of the stages, unless one that shows its inside is all that there is."""
    insides = [block_diagram(stage.plan, stage.outline) for stage in core.stages if stage.outline]
    if insides and len(core.stages) == 1:
        return insides[0]
    return "".join([stage_diagram(core), *insides])


def _costs(core: Solution) -> str:
    family = core.goal.family
    titles = ["Stage", "Output at", "Adders", "Multipliers", "LUTs", "Flip-flops", "Block RAMs"]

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
    return _table([*titles, family.unit_title], rows)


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


def _coefficients(part: str, values: Coefficients) -> str:
    rows = []
    for index, (value, integer) in enumerate(zip(values.values, values.integers, strict=True)):
        rows.append([index, f"{value:.10g}", integer, _digits(integer, values.fraction_bits)])
    titles = ["Index", "Value", f"× 2^{values.fraction_bits}", "Signed digits"]
    digits = counted(values.digits, "signed digit")
    summary = f"{part[0].upper()}{part[1:]}: {values.nonzero} non-zero, {digits}"
    opening = "<details open>" if len(rows) <= _MOST_ROWS_SHOWN else "<details>"
    return f"{opening}<summary>{summary}</summary>{_table(titles, rows)}</details>\n"


def _digits(integer: int, fraction_bits: int) -> str:
    """Return a coefficient as signed powers of two, the greatest first."""
    terms = []
    for sign, place in reversed(signed_digits(integer)):
        mark = "+" if sign > 0 else "−"
        terms.append(f"{mark}2^{place - fraction_bits}")
    return " ".join(terms)


def _table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["<tr>" + "".join(f"<th>{escape(title)}" for title in titles)]
    for row in rows:
        lines.append("<tr>" + "".join(f"<td>{escape(str(cell))}" for cell in row))
    return "<table>" + "\n".join(lines) + "</table>"
