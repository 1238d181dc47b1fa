"""NAME.html: one page on a core, with nothing outside it."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from html import escape
from pathlib import Path

import numpy as np

from hilbertgen.circuit.circuit import Circuit
from hilbertgen.design.arrays import Floats
from hilbertgen.design.csd import Coefficients, signed_digits
from hilbertgen.design.filters.analytic import pair_response
from hilbertgen.design.filters.response import dense_amplitude
from hilbertgen.design.spec import rejection_of
from hilbertgen.design.units import counted
from hilbertgen.hdl.planning.costs import Cost
from hilbertgen.report import describe
from hilbertgen.report.diagrams import block_diagram, chain_diagram, timing_diagram
from hilbertgen.report.ports import handshake, port_list
from hilbertgen.report.stages import rate_of
from hilbertgen.report.svg import Chart
from hilbertgen.system.version import generator


def datasheet(core: Circuit) -> str:
    name = escape(core.name)
    summary = "".join(
        f"<tr><th>{label}<td>{escape(value)}" for label, value in describe.summary(core).items()
    )
    ports = port_list(core.ports)
    connections = ",\n".join(f"  .{port}({port})" for port, *_ in ports)
    family = core.request.target.family
    coefficients = (part for stage in core.stages for part in stage.coefficients.items())
    parts = "".join(_coefficients(*part) for part in coefficients)
    return f"""\
<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{name}: Hilbert transformer</title>
<style>
{Path(__file__).with_name("datasheet.css").read_text()}</style>
<h1>{name}</h1>
<pre>{escape(describe.command(core.request))}</pre>
<p>Made by {escape(generator())}.</p>
<table>{summary}</table>
<h2>Response</h2>
<div class="charts">{"".join(_charts(core))}</div>
<h2>Structure</h2>
{chain_diagram(core) * (len(core.stages) > 1)}{block_diagram(core.filter)}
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
<h2>Coefficients</h2>
{parts}
<h2>Instantiation</h2>
<pre>{name} transformer (
{connections}
);</pre>
</html>
"""


def _costs(core: Circuit) -> str:
    family = core.goal.family
    titles = ["Stage", "Output at", "Adders", "Multipliers", "LUTs", "Flip-flops", "Block RAMs"]

    def row(label: str, rate: Fraction, cost: Cost) -> list[object]:
        counts = cost.adders, cost.multipliers, cost.luts, cost.register_bits, cost.ram_blocks
        return [label, rate_of(core, rate), *counts, family.units(cost.cells)]

    shares = zip(core.labelled.items(), core.estimate.stages, strict=True)
    rows = [row(label, stage.plan.gives.rate, cost) for (label, stage), cost in shares]
    rows += [row("In all", core.plan.ends.gives.rate, core.cost)] * (len(rows) > 1)
    return _table([*titles, family.unit_title], rows)


def _error_bounds(core: Circuit) -> str:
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
    exact = "the quantized filter's response"
    saturating = ", unless a value saturates" if "overflow" in core.ports.outputs else ""
    return f"For every input, {', and '.join(claims)}{saturating}. Exact values come from {exact}."


def _charts(core: Circuit) -> list[str]:
    spec, taps = core.request.spec, core.filter.reference.taps
    line: Floats
    image: Floats
    if core.filter.reference.i_taps is None:
        grid, gain = dense_amplitude(core.request.sign * taps)
        line, image = np.abs(1 + gain) / 2, np.abs(1 - gain) / 2
    else:
        grid, gain, line, image = pair_response(core.filter.reference.i_taps, taps, np.zeros(0))
    nyquist = spec.nyquist / spec.unit[0]
    frequency, (low, high) = grid * nyquist, (edge * nyquist for edge in spec.band)
    unit = f"Frequency, {spec.unit[1]}" if spec.fs else "Fraction of Nyquist"
    whole, ripple, wanted = (0, nyquist), spec.tolerance, rejection_of(spec.tolerance)
    rejection = 20 * np.log10((line + 1e-15) / (image + 1e-15))
    # A few ripples of the band, and enough below it to see the gain leave the spec.
    reach = min(3 * low, (high - low) / 3)
    near = max(low - reach / 4, 0), low + reach
    depth = 10 * math.ceil(wanted / 10) + 30
    limits = [(low, high, sign * 100 * ripple) for sign in (1, -1)]
    first = Chart("Gain of Q", unit, "Gain", whole, (0, 1.15 + ripple)).draw(frequency, gain)
    second = Chart(
        "Gain error at the low edge, and the spec",
        unit,
        "Percent",
        near,
        (-150 * ripple, 150 * ripple),
    )
    charts = [first, second.draw(frequency, 100 * (gain - 1), limits)]
    if not core.filter.filter.linear_phase:
        delay = core.filter.filter.group_delay(grid) + core.timing.pipeline_delay
        most = 1.2 * delay[(frequency >= low) & (frequency <= high)].max(initial=core.delay)
        allowed = math.degrees(2 * math.atan(10 ** (-wanted / 20)))
        phase = Chart("Phase error, and the spec", unit, "Degrees", whole, (0, 1.5 * allowed))
        error = np.degrees(2 * np.arctan2(image, line))
        charts[0] = phase.draw(frequency, error, [(low, high, allowed)])
        charts[1] = Chart("Group delay", unit, "Samples", whole, (0, most)).draw(frequency, delay)
    elif core.filter.reference.i_taps is not None:
        both = Chart("Gain of I + jQ", unit, "dB", (-nyquist, nyquist), (-depth, 5))
        level = 20 * np.log10(np.r_[image[::-1], line] + 1e-15)
        charts[0] = both.draw(np.r_[-frequency[::-1], frequency], level, [(-high, -low, -wanted)])
    third = Chart("Image rejection, and the spec", unit, "dB", whole, (0, depth))
    return [*charts, third.draw(frequency, rejection, [(low, high, wanted)]), _impulse_chart(taps)]


def _impulse_chart(taps: Floats) -> str:
    peak = np.abs(taps).max()
    taps = taps[: np.flatnonzero(np.abs(taps) > 1e-4 * peak)[-1] + 1]
    chart = Chart(
        "Impulse response of Q", "Sample", "Tap", (-1, len(taps)), (-1.15 * peak, 1.15 * peak)
    )
    return chart.draw(
        np.arange(len(taps), dtype=float).repeat(3), np.c_[0 * taps, taps, 0 * taps].ravel()
    )


def _coefficients(part: str, values: Coefficients) -> str:
    rows = [
        (k, f"{value:.10g}", integer, _digits(integer, values.fraction_bits))
        for k, (value, integer) in enumerate(zip(values.values, values.integers, strict=True))
    ]
    titles = ["Index", "Value", f"× 2^{values.fraction_bits}", "Signed digits"]
    digits = counted(values.digits, "signed digit")
    title = f"<summary>{part.capitalize()}: {values.nonzero} non-zero, {digits}</summary>"
    return f"<details{' open' * (len(rows) <= 40)}>{title}{_table(titles, rows)}</details>\n"


def _digits(integer: int, fraction_bits: int) -> str:
    digits = reversed(signed_digits(integer))
    return " ".join(f"{'+' if sign > 0 else '−'}2^{at - fraction_bits}" for sign, at in digits)


def _table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    head = "<tr>" + "".join(f"<th>{escape(title)}" for title in titles)
    body = ("<tr>" + "".join(f"<td>{escape(str(cell))}" for cell in row) for row in rows)
    return "<table>" + "\n".join([head, *body]) + "</table>"
