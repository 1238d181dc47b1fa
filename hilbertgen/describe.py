"""A core in words and figures: for the terminal, the Verilog's header and the design file."""

import shlex
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from hilbertgen.design.request import Request
from hilbertgen.design.spec import rejection_of

if TYPE_CHECKING:
    from hilbertgen.core import Core


def command(request: Request) -> str:
    """Return the command for a request. It names no folder, so it is the same anywhere."""
    words = ["hilbertgen", "generate"]
    for source in request.spec, request:
        for field in fields(source):
            value = getattr(source, field.name)
            if field.name != "spec" and value != field.default:
                words.append("--" + field.name.replace("_", "-"))
                if value is not True:
                    words.append(
                        repr(value).removesuffix(".0") if type(value) is float else str(value)
                    )
    return shlex.join(words)


def facts(core: "Core") -> dict[str, Any]:
    """Return the `core` object of the design file."""
    return {
        "name": core.name,
        "structure": core.structure,
        "input_width": core.ports.input_width,
        "output_width": core.ports.output_width,
        "output_lsb": 2**core.ports.output_lsb,
        "channels": core.ports.channels,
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
        "impulse_response": (core.impulse_response + 0.0).tolist(),
    }


def summary(core: "Core") -> dict[str, str]:
    """Return a line on each thing that a user first wants to know."""
    spec, ports, timing, cost = core.request.spec, core.ports, core.timing, core.cost
    channels = f", {ports.channels} channels" * (ports.channels > 1)
    lsb = f"2^{ports.output_lsb} input LSBs" if ports.output_lsb else "the input's"
    multipliers = f"{counted(cost.multipliers, 'multiplier')}, " * bool(cost.multipliers)
    saturated = ", saturated" * ("overflow" in ports.outputs)
    return {
        "Structure": f"{core.structure}, Type {'III' if spec.type == 3 else 'IV'}, "
        f"{len(core.golden.taps)} taps, {counted(core.coefficient_count, 'coefficient')}{channels}",
        "Band": spec.describe_band(),
        "Ripple": f"{core.performance.ripple:.4g} (asked {spec.tolerance:.4g})",
        "Rejection": f"{core.performance.rejection:.1f} dB "
        f"(asked {rejection_of(spec.tolerance):.1f} dB)",
        "Logic": f"{counted(cost.adders, 'adder')}, {cost.register_bits} register bits, "
        f"{counted(cost.ram_blocks, 'block RAM')}, {multipliers}about {cost.cells} logic cells",
        "Delay": f"{counted(core.delay, 'sample')}; latency "
        f"{counted(timing.latency_clocks, 'clock')}; "
        f"{counted(timing.clocks_per_sample, 'clock')} a sample",
        "Input": f"{ports.input_width} bits, signed",
        "Output": f"{'I and Q' if 'i' in ports.outputs else 'Q alone'}, {ports.output_width} bits, "
        f"signed{saturated}; LSB is {lsb}; Q within {core.golden.error_bound:.3g} LSB",
    }


def header(core: "Core") -> str:
    wake = counted(core.timing.wake_clocks, "clock")
    return f"""\
Module {core.name}: a Hilbert transformer. A cosine in gives a sine on out_q.
Made by: {command(core.request)}

{table(summary(core))}

An input is taken at a rising edge of clk with in_valid and in_ready high, and each gives one
clock of out_valid. rst is synchronous and active high. After it, and after power-up, in_ready
stays low for {wake} while the history is cleared.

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
