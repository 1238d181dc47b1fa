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


def datasheet(core: Solution) -> str:
    name = escape(core.name)
    summary = "".join(
        f"<tr><th>{label}<td>{escape(value)}" for label, value in describe.summary(core).items()
    )
    ports = port_list(core)
    connections = ",\n".join(f"  .{port}({port})" for port, *_ in ports)
    family = core.request.target.family
    parts = "".join(_coefficients(*part) for part in coefficients_of(core).items())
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
{"<h2>Coefficients</h2>" if parts else ""}
{parts}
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
        counts = cost.adders, cost.multipliers, cost.luts, cost.register_bits, cost.ram_blocks
        return [label, rate_of(core, rate), *counts, family.units(cost.cells)]

    shares = zip(core.labelled.items(), core.estimate.stages, strict=True)
    rows = [row(label, stage.plan.gives.rate, cost) for (label, stage), cost in shares]
    rows += [row("In all", core.plan.ends.gives.rate, core.cost)] * (len(rows) > 1)
    return _table([*titles, family.unit_title], rows)


def _error_bounds(core: Solution) -> str:
    bounds = core.golden.output_bounds
    names = {"i": "I", "q": "Q", "envelope": "the envelope"}
    names |= {side: f"the {side} sideband" for side in ("upper", "lower")}
    claims = [
        f"{names[name]} is within {describe.upwards(bound)} output LSB of its exact value"
        if bound
        else f"{names[name]} is exact"
        for name, bound in bounds.items()
    ]
    claims += (claim for stage in core.stages for claim in stage.claims)
    saturating = ", unless a value saturates" if "overflow" in core.ports.outputs else ""
    said = ", and ".join(claims) or "all is exact"
    scope = "For every input"
    if not all(stage.is_proved for stage in core.stages):
        scope = "As measured with a margin, and not proved for every input"
    return f"{scope}, {said}{saturating}. Exact values come from {view_of(core).exact_values}."


def _coefficients(part: str, values: Coefficients) -> str:
    rows = [
        (k, f"{value:.10g}", integer, _digits(integer, values.fraction_bits))
        for k, (value, integer) in enumerate(zip(values.values, values.integers, strict=True))
    ]
    titles = ["Index", "Value", f"× 2^{values.fraction_bits}", "Signed digits"]
    digits = counted(values.digits, "signed digit")
    title = f"<summary>{part[0].upper()}{part[1:]}: {values.nonzero} non-zero, {digits}</summary>"
    return f"<details{' open' * (len(rows) <= 40)}>{title}{_table(titles, rows)}</details>\n"


def _digits(integer: int, fraction_bits: int) -> str:
    digits = reversed(signed_digits(integer))
    return " ".join(f"{'+' if sign > 0 else '−'}2^{at - fraction_bits}" for sign, at in digits)


def _table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    head = "<tr>" + "".join(f"<th>{escape(title)}" for title in titles)
    body = ("<tr>" + "".join(f"<td>{escape(str(cell))}" for cell in row) for row in rows)
    return "<table>" + "\n".join([head, *body]) + "</table>"
