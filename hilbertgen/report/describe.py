"""A core in words and figures: for the terminal, the RTL's header and the design file."""

import shlex
from dataclasses import fields
from decimal import ROUND_CEILING, Context
from typing import Any

from hilbertgen.circuit.solution import Solution
from hilbertgen.design.devices import DEFAULT_DEVICE
from hilbertgen.design.request import Request
from hilbertgen.design.request.options import DFT_ERROR
from hilbertgen.design.streams import SIGNED
from hilbertgen.design.units import counted
from hilbertgen.report import heading
from hilbertgen.report.ports import input_format
from hilbertgen.report.responses import view_of
from hilbertgen.report.stages import stage_facts, stage_lines
from hilbertgen.report.tuning import range_row, shift_row, tuning_ends, tuning_range


def command(request: Request) -> str:
    """Return the command for a request. It names no folder, so it is the same anywhere."""
    flags = {
        field.name: getattr(source, field.name)
        for source in (request.spec, request)
        for field in fields(source)
        if field.name != "spec" and getattr(source, field.name) != field.default
    }
    if request.spec.frame:
        flags = {flag: each for flag, each in flags.items() if flag != "max_error"}
        flags |= {"max_error": request.max_error} if request.max_error != DFT_ERROR else {}
    if request.clock:
        flags.pop("clocks_per_sample", None)
    if request.out_rate:
        flags = {
            flag: each for flag, each in flags.items() if flag not in ("decimate", "interpolate")
        }
    if taps := request.coefficients:
        measured = {field.name for field in fields(request.spec)} - set(taps.given)
        flags = {flag: value for flag, value in flags.items() if flag not in measured}
        handling = {"keep_sign": taps.sign < 0, "array": taps.array, "normalize": taps.normalize}
        flags |= {"coefficients": taps.source} | {
            f: value for f, value in handling.items() if value
        }
    words = ["hilbertgen", "generate"]
    for flag, value in flags.items():
        words.append("--" + flag.replace("_", "-"))
        if isinstance(value, tuple):
            words.append(",".join(value))
        elif value is not True:
            words.append(repr(value).removesuffix(".0") if type(value) is float else str(value))
    return shlex.join(words)


def facts(core: Solution) -> dict[str, Any]:
    """Return the `core` object of the design file."""
    # Either the phases are exact and the gain ripples, or the other way round.
    linear_phase = core.response.has_linear_phase(core.stages)
    return {
        "name": core.name,
        "structure": core.structure,
        "machine": core.machine,
        **{key: value for stage in core.stages for key, value in stage.facts.items()},
        "input": core.request.input,
        "offset_binary": core.ports.offset_binary,
        "tunable": core.ports.tunable,
        "input_width": core.ports.input_width,
        "output_width": core.ports.output_width,
        "output_lsb": 2**core.ports.output_lsb,
        "interface": core.ports.interface,
        "channels": core.ports.channels,
        "decimation": core.timing.decimation,
        "interpolation": core.timing.interpolation,
        "outputs": core.ports.outputs,
        "delay": core.delay,
        "latency_clocks": core.timing.latency_clocks,
        "clocks_per_sample": core.timing.clocks_per_sample,
        "samples_per_clock": core.samples_per_clock,
        "wake_clocks": core.timing.wake_clocks,
        "ripple": _rounded(core.performance.ripple) if linear_phase else 0.0,
        "phase_error": 0.0 if linear_phase else _rounded(core.performance.phase_error),
        "rejection": _rounded(core.performance.rejection),
        "error_bound": _rounded(core.error_bound),
        "output_error_bounds": {n: _rounded(b) for n, b in core.golden.output_bounds.items()},
        "coefficient_count": core.coefficient_count,
        "adders": core.cost.adders,
        "register_bits": core.cost.register_bits,
        "ram_blocks": core.cost.ram_blocks,
        "estimated_cells": core.cost.cells,
        "estimated_luts": core.cost.luts,
        "estimated_flip_flops": core.cost.register_bits,
        "estimated_fmax_mhz": core.fmax_mhz and round(core.fmax_mhz, 1),
        "stages": stage_facts(core),
        **({"tuning_range": tuning_ends(core)} if tuning_range(core) else {}),
        **view_of(core).facts(),
    }


def summary(core: Solution) -> dict[str, str]:
    """Return a line on each thing that a user first wants to know."""
    spec = core.request.spec
    ports = core.ports
    timing = core.timing
    cost = core.cost
    view = view_of(core)
    kind = view.nature
    if ports.channels > 1:
        kind.append(f"{ports.channels} channels")
    multipliers = f"{counted(cost.multipliers, 'multiplier')}, " if cost.multipliers else ""
    pace = f"{counted(timing.clocks_per_sample, 'clock')} a sample"
    if ports.input_lanes > 1:
        each = f"every {timing.clocks_per_sample} clocks"
        pace = f"{ports.input_lanes} samples {'a clock' if timing.clocks_per_sample == 1 else each}"
    elif (allowed := core.request.clocks_per_sample or 1) > timing.clocks_per_sample:
        pace += f", of {allowed} allowed"
    return {
        "Structure": ", ".join([core.structure, *kind]),
        "Machine": "; ".join(dict.fromkeys(each.method for each in core.stages if each.method)),
        "Band": spec.describe_band(),
        **view.figures(),
        **range_row(core),
        "Logic": f"{counted(cost.adders, 'adder')}, {multipliers}"
        f"{counted(cost.ram_blocks, 'block RAM')}; about {cost.luts} LUTs and "
        f"{cost.register_bits} flip-flops, in {_size(core)}",
        "Stages": "; then ".join(stage_lines(core)),
        **_speed(core),
        "Delay": f"{counted(core.delay, 'sample')}; latency "
        f"{counted(timing.latency_clocks, 'clock')}; {pace}",
        "Input": f"{'I and Q, ' * len(ports.sample_shape)}{ports.input_width} bits, "
        + input_format(ports),
        "Output": _outputs(core),
        **_words(core),
        **_spacing(core),
        **{label: text for stage in core.stages for label, text in stage.rows(spec).items()},
        **view.rows(),
        **shift_row(core.request),
        **_tuning(core),
    }


def header(core: Solution) -> str:
    return heading.of_rtl(core, command(core.request), summary(core))


def model_header(core: Solution) -> str:
    return heading.of_model(core, command(core.request))


def _size(core: Solution) -> str:
    family = core.request.target.family
    return f"{counted(family.units(core.cost.cells), family.unit[0])} of {family.name}"


def _speed(core: Solution) -> dict[str, str]:
    request = core.request
    asked = f"; the clock is {request.clock / 1e6:g} MHz" if request.clock else ""
    if not core.fmax_mhz:
        return {"Fmax": f"not estimated for {request.device}{asked}"} if asked else {}
    if not core.fits:
        return {}
    return {"Fmax": f"about {core.fmax_mhz:.0f} MHz on {request.device or DEFAULT_DEVICE}{asked}"}


def _words(core: Solution) -> dict[str, str]:
    ports = core.ports
    fs = core.request.spec.fs
    if ports.input_lanes == ports.output_lanes == 1:
        return {}
    clock = f"; {fs * ports.channels / ports.input_lanes / 1e6:.6g} million a second" if fs else ""
    samples = f"{counted(ports.input_lanes, 'sample')} in and {ports.output_lanes} out"
    return {"Words": f"{samples}, the earliest in the lowest bits{clock}"}


def _spacing(core: Solution) -> dict[str, str]:
    timing = core.timing
    lanes = core.ports.output_lanes
    if timing.frame:
        outputs = f"{timing.frame // timing.decimation} outputs for each frame"
        return {"Spacing": f"{outputs}, {counted(timing.interval, 'clock')} apart"}
    if timing.burst == 1:
        return {}
    words = counted(timing.burst, "output" if lanes == 1 else "word")
    return {"Spacing": f"{words} for each input word, {counted(timing.interval, 'clock')} apart"}


def _outputs(core: Solution) -> str:
    ports = core.ports
    bounds = core.golden.output_bounds
    *others, last = names = core.plan.ends.gives.parts
    lsb = f"LSB is 2^{ports.output_lsb} input LSBs" if ports.output_lsb else "LSB is the input's"
    together = {"q": "I and Q" if others else "Q alone", "lower": "the upper and lower sidebands"}
    together["i"] = "I alone"
    if last not in together:
        turn = f"signed; {2**ports.phase_width} to the turn"
        formats = {
            name: f"{'un' * (name not in SIGNED)}signed; {lsb}; within {upwards(bound)} LSB"
            for name, bound in bounds.items()
        }
        formats |= {"phase": turn, "unwrapped": turn, "frequency": "signed; the step in phase"}
        formats["log"] = "unsigned; 256 to each doubling of the envelope, and 0 at its LSB"
        return ", ".join(f"{n} ({ports.outputs[n]} bits, {formats[n]})" for n in names)
    signed = "signed, saturated" if "overflow" in ports.outputs else "signed"
    inexact = "each" if others and bounds[others[0]] == bounds[last] else last.upper()
    error = f"{inexact} within {upwards(bounds[last])} LSB"
    if bounds[last] > core.error_bound:
        error += ", the errors of all stages included"
    return f"{together[last]}, {ports.output_width} bits, {signed}; {lsb}; {error}"


def _tuning(core: Solution) -> dict[str, str]:
    if not core.ports.tunable:
        return {}
    size, unit = (spec := core.request.spec).unit
    rate = 2 * spec.nyquist * core.tuning_rate / size
    shift = (core.request.shift or 0) / size
    formula = f"tune = round(2^32 * f / {rate:.10g}) for f {unit}"
    return {"Tuning": f"{formula}; {shift:+g} is {core.golden.tune}"}


def upwards(bound: float) -> str:
    """Return a bound to three figures, which is still a bound."""
    return f"{Context(3, ROUND_CEILING).create_decimal(repr(round(bound, 9))).normalize():f}"


def table(rows: dict[str, str]) -> str:
    width = max(map(len, rows)) + 2
    return "\n".join(f"{label:{width}}{text}" for label, text in rows.items())


def _rounded(figure: float) -> float:
    return float(f"{figure:.6g}")
