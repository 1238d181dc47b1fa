"""A core in words and figures: for the terminal, the Verilog's header and the design file."""

import shlex
import textwrap
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from hilbertgen.design.request import Request
from hilbertgen.design.response import Floats
from hilbertgen.design.spec import rejection_of
from hilbertgen.design.structures import STRUCTURES

if TYPE_CHECKING:
    from hilbertgen.core import Core


def command(request: Request) -> str:
    """Return the command for a request. It names no folder, so it is the same anywhere."""
    flags = {
        field.name: getattr(source, field.name)
        for source in (request.spec, request)
        for field in fields(source)
        if field.name != "spec" and getattr(source, field.name) != field.default
    }
    if taps := request.coefficients:
        measured = {field.name for field in fields(request.spec)} - set(taps.given)
        flags = {flag: value for flag, value in flags.items() if flag not in measured}
        flags |= {"coefficients": taps.source} | ({"keep_sign": True} if taps.sign < 0 else {})
    words = ["hilbertgen", "generate"]
    for flag, value in flags.items():
        words.append("--" + flag.replace("_", "-"))
        if isinstance(value, tuple):
            words.append(",".join(value))
        elif value is not True:
            words.append(repr(value).removesuffix(".0") if type(value) is float else str(value))
    return shlex.join(words)


def facts(core: "Core") -> dict[str, Any]:
    """Return the `core` object of the design file."""
    return {
        "name": core.name,
        "structure": core.structure,
        "input_width": core.ports.input_width,
        "output_width": core.ports.output_width,
        "output_lsb": 2**core.ports.output_lsb,
        "interface": core.ports.interface,
        "channels": core.ports.channels,
        "decimation": core.timing.decimation,
        "outputs": core.ports.outputs,
        "delay": core.delay,
        "latency_clocks": core.timing.latency_clocks,
        "clocks_per_sample": core.timing.clocks_per_sample,
        "wake_clocks": core.timing.wake_clocks,
        "ripple": _rounded(core.performance.ripple),
        "rejection": _rounded(core.performance.rejection),
        "error_bound": _rounded(core.golden.error_bound),
        "coefficient_count": core.coefficient_count,
        "adders": core.cost.adders,
        "register_bits": core.cost.register_bits,
        "ram_blocks": core.cost.ram_blocks,
        "estimated_cells": core.cost.cells,
        **{key: (taps + 0.0).tolist() for key, taps in _impulse_responses(core).items()},
    }


def _impulse_responses(core: "Core") -> dict[str, Floats]:
    if core.structure == "iir":
        return {}
    of_i = (
        {} if core.golden.i_taps is None else {"i_impulse_response": core.golden.i_impulse_response}
    )
    return {"impulse_response": core.impulse_response, **of_i}


def summary(core: "Core") -> dict[str, str]:
    """Return a line on each thing that a user first wants to know."""
    spec, ports, timing, cost = core.request.spec, core.ports, core.timing, core.cost
    channels = f", {ports.channels} channels" * (ports.channels > 1)
    lsb = f"2^{ports.output_lsb} input LSBs" if ports.output_lsb else "the input's"
    multipliers = f"{counted(cost.multipliers, 'multiplier')}, " * bool(cost.multipliers)
    taps = core.request.coefficients
    asked = not taps or bool({"ripple", "rejection"} & set(taps.given))
    caveat = STRUCTURES[core.structure].caveat
    kind = caveat or ("Type III" if spec.type == 3 else "Type IV")
    kind += f", {len(core.golden.taps)} taps" * (core.structure != "iir")
    saturated = ", saturated" * ("overflow" in ports.outputs)
    return {
        "Structure": f"{core.structure}, {kind}, "
        f"{counted(core.coefficient_count, 'coefficient')}{channels}",
        "Band": spec.describe_band(),
        "Ripple": f"{core.performance.ripple:.4g}" + f" (asked {spec.tolerance:.4g})" * asked,
        "Rejection": f"{core.performance.rejection:.1f} dB"
        + f" (asked {rejection_of(spec.tolerance):.1f} dB)" * asked,
        "Logic": f"{counted(cost.adders, 'adder')}, {cost.register_bits} register bits, "
        f"{counted(cost.ram_blocks, 'block RAM')}, {multipliers}about {cost.cells} logic cells",
        "Delay": f"{counted(core.delay, 'sample')}; latency "
        f"{counted(timing.latency_clocks, 'clock')}; "
        f"{counted(timing.clocks_per_sample, 'clock')} a sample",
        "Input": f"{ports.input_width} bits, signed",
        "Output": f"{'I and Q' if spec.type == 3 else 'Q alone'}, {ports.output_width} bits, "
        f"signed{saturated}; LSB is {lsb}; Q within {core.golden.error_bound:.3g} LSB",
    } | _afterwards(core)


def _afterwards(core: "Core") -> dict[str, str]:
    """Return a line for each thing that is done to I and Q."""
    request, rows = core.request, {}
    nyquist, unit = request.spec.nyquist, "Hz" if request.spec.fs else "of Nyquist"
    if request.decimate > 1:
        rows["Half rate"] = (
            f"an output for every two inputs; a tone at f over {nyquist / 2:g} {unit} lands at f "
            f"- {nyquist:g}"
        )
    if request.shift is not None:
        rows["Shift"] = f"{request.shift:+g} {unit}; I is the {request.sideband} sideband"
    if request.detect:
        units = {
            "envelope": "in output LSBs",
            "phase": "65536 to the turn",
            "frequency": "a step in phase",
        }
        rows["Detects"] = ", ".join(f"{name} ({units[name]})" for name in request.detect)
    return rows


def handshake(core: "Core") -> str:
    """Say how the ports are used."""
    ports, wake = core.ports, counted(core.timing.wake_clocks, "clock")
    if ports.interface == "plain":
        return (
            "An input is taken at a rising edge of clk with in_valid and in_ready high, and each "
            f"{'two give' if core.timing.decimation > 1 else 'gives'} one clock of out_valid. rst "
            "is synchronous and active high. After it, and after power-up, in_ready stays low for "
            f"{wake} while the history is cleared."
        )
    fields = ", ".join(
        f"{name} in {bus}[{at + ports.outputs[name] - 1}:{at}]"
        for name, (bus, at) in ports.axis_fields.items()
    )
    last = "marks the last channel" if ports.channels > 1 else "follows its input sample"
    return (
        f"AXI4-Stream. The input is s_axis_data_tdata[{ports.input_width - 1}:0]. The output has "
        f"{fields}; signed fields are extended to whole bytes, and tlast {last}. aresetn is "
        f"synchronous. After it, and after power-up, s_axis_data_tready stays low for {wake}."
    )


def header(core: "Core") -> str:
    sine = "a sine" if core.request.sign > 0 else "minus a sine"
    return f"""\
Module {core.name}: a Hilbert transformer. A cosine in gives {sine} on Q.
Made by: {command(core.request)}

{table(summary(core))}

{textwrap.fill(handshake(core), 96)}

Nets: x is the input, NAME_z3 is NAME three steps later, NAME_next is the adder in front of NAME,
and NAME_n is stored inverted.
"""


def table(rows: dict[str, str]) -> str:
    width = max(map(len, rows)) + 2
    return "\n".join(f"{label:{width}}{text}" for label, text in rows.items())


def counted(number: float, noun: str) -> str:
    return f"{number:.10g} {noun}{'' if number == 1 else 's'}"


def _rounded(figure: float) -> float:
    return float(f"{figure:.6g}")
