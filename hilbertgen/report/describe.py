"""A core in words and figures: for the terminal, the RTL's header and the design file."""

import shlex
from dataclasses import fields
from decimal import ROUND_CEILING, Context
from typing import Any

from hilbertgen.circuit.solution import Solution
from hilbertgen.design.devices import DEFAULT_DEVICE
from hilbertgen.design.ports import TUNE_BITS, Ports
from hilbertgen.design.request import Request
from hilbertgen.design.request.options import DFT_ERROR
from hilbertgen.design.streams import SIGNED, Timing
from hilbertgen.design.units import counted
from hilbertgen.report import heading
from hilbertgen.report.ports import clocks_between_records, input_format
from hilbertgen.report.responses import view_of
from hilbertgen.report.stages import stage_facts, stage_lines
from hilbertgen.report.tuning import range_row, shift_row, tuning_ends, tuning_range
from hilbertgen.stages.base import droop_of_all


def command(request: Request) -> str:
    """Return the command for a request. It names no folder, so it is the same anywhere."""
    words = ["hilbertgen", "generate"]
    for flag, value in _flags(request).items():
        words.append("--" + flag.replace("_", "-"))
        if value is not True:
            words.append(_spelt(value))
    return shlex.join(words)


def _flags(request: Request) -> dict[str, Any]:
    """Return the flags that give a request: none at its default, and none that another sets."""
    flags = {}
    for source in request.spec, request:
        for field in fields(source):
            value = getattr(source, field.name)
            if field.name != "spec" and value != field.default:
                flags[field.name] = value
    if request.spec.frame:
        # Frames have a default of their own.
        flags.pop("max_error", None)
        if request.max_error != DFT_ERROR:
            flags["max_error"] = request.max_error
    if request.clock:
        flags.pop("clocks_per_sample", None)
    if request.out_rate:
        flags.pop("decimate", None)
        flags.pop("interpolate", None)
    if taps := request.coefficients:
        # What the user did not give of the spec was measured from the taps.
        for field in fields(request.spec):
            if field.name not in taps.given:
                flags.pop(field.name, None)
        flags["coefficients"] = taps.source
        if taps.sign < 0:
            flags["keep_sign"] = True
        if taps.array:
            flags["array"] = taps.array
        if taps.normalize:
            flags["normalize"] = True
    return flags


def _spelt(value: object) -> str:
    """Return the value of a flag as a user would type it."""
    if isinstance(value, tuple):
        return ",".join(value)
    if type(value) is float:
        return repr(value).removesuffix(".0")
    return str(value)


def facts(core: Solution) -> dict[str, Any]:
    """Return the `core` object of the design file."""
    # Either the phases are exact and the gain ripples, or the other way round.
    linear_phase = core.response.has_linear_phase(core.stages)
    bounds = core.golden.output_bounds
    found: dict[str, Any] = {
        "name": core.name,
        "structure": core.structure,
        "machine": core.machine,
    }
    for stage in core.stages:
        found |= stage.facts
    found |= {
        "input": core.request.input,
        "offset_binary": core.request.offset_binary,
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
        "outputs_per_word": core.ports.output_lanes,
        "output_interval": core.timing.interval,
        "wake_clocks": core.timing.wake_clocks,
        "ripple": _rounded(core.performance.ripple if linear_phase else droop_of_all(core.stages)),
        "phase_error": 0.0 if linear_phase else _rounded(core.performance.phase_error),
        "rejection": _rounded(core.performance.rejection),
        "error_bound": _rounded(core.error_bound),
        "output_error_bounds": {name: _rounded(bound) for name, bound in bounds.items()},
        "coefficient_count": core.coefficient_count,
        "adders": core.cost.adders,
        "register_bits": core.cost.register_bits,
        "ram_blocks": core.cost.ram_blocks,
        "estimated_cells": core.cost.cells,
        "estimated_luts": core.cost.luts,
        "estimated_flip_flops": core.cost.register_bits,
        "estimated_fmax_mhz": None if core.fmax_mhz is None else round(core.fmax_mhz, 1),
        "stages": stage_facts(core),
    }
    if core.timing.records:
        found["clocks_between_records"] = clocks_between_records(core)
    if settling := dc_settling(core):
        found["dc_settling"] = settling
    if tuning_range(core):
        found["tuning_range"] = tuning_ends(core)
    return found | view_of(core).facts()


def summary(core: Solution) -> dict[str, str]:
    """Return a line on each thing that a user first wants to know."""
    spec = core.request.spec
    view = view_of(core)
    structure = [core.structure, *view.nature]
    if core.ports.channels > 1:
        structure.append(f"{core.ports.channels} channels")
    methods = dict.fromkeys(stage.method for stage in core.stages if stage.method)
    rows = {
        "Structure": ", ".join(structure),
        "Machine": "; ".join(methods),
        "Band": spec.describe_band(),
        **view.figures(),
        **range_row(core),
        "Logic": _logic(core),
        "Stages": "; then ".join(stage_lines(core)),
        **_fmax_row(core),
        "Delay": _delay(core),
        "Input": _input(core.ports),
        "Output": _outputs(core),
        **_words_row(core),
        **_spacing_row(core.timing, core.ports),
        **_records_row(core),
    }
    for stage in core.stages:
        rows |= stage.rows(spec)
    return rows | _offset_row(core) | view.rows() | shift_row(core.request) | _tuning_row(core)


def dc_settling(core: Solution) -> int:
    """Return the inputs after which a step has left the outputs; 0 if the core blocks no DC."""
    blocking = sum(stage.facts.get("dc_settling", 0) for stage in core.stages)
    return blocking and blocking + core.golden.span


def _offset_row(core: Solution) -> dict[str, str]:
    inputs = dc_settling(core)
    if not inputs:
        return {}
    said = f"a full-scale step is gone after {counted(inputs, 'sample')}"
    if fs := core.request.spec.fs:
        said += f", which is {inputs / fs:.3g} s"
    return {"Offset": said}


def header(core: Solution) -> str:
    return heading.of_rtl(core, command(core.request), summary(core))


def model_header(core: Solution) -> str:
    return heading.of_model(core, command(core.request))


def _logic(core: Solution) -> str:
    cost = core.cost
    family = core.request.target.family
    counts = [counted(cost.adders, "adder")]
    if cost.multipliers:
        multipliers = counted(cost.multipliers, "multiplier")
        if cost.dsp_blocks:
            multipliers += f" in {counted(cost.dsp_blocks, 'DSP block')}"
        counts.append(multipliers)
    counts.append(counted(cost.ram_blocks, "block RAM"))
    size = counted(family.units(cost.cells), family.unit.name)
    return (
        f"{', '.join(counts)}; about {cost.luts} LUTs and {cost.register_bits} flip-flops, "
        f"in {size} of {family.name}"
    )


def _fmax_row(core: Solution) -> dict[str, str]:
    request = core.request
    if core.fmax_mhz and core.fits:
        reference = request.target.reference
        part = reference.number if reference else request.device or DEFAULT_DEVICE
        said = f"about {core.fmax_mhz:.0f} MHz on {part}"
    elif not core.fmax_mhz and request.clock:
        said = f"not estimated for {request.device}"
    else:
        return {}
    if request.clock:
        said += f"; the clock is {request.clock / 1e6:g} MHz"
    return {"Fmax": said}


def _delay(core: Solution) -> str:
    latency = counted(core.timing.latency_clocks, "clock")
    return f"{counted(core.delay, 'sample')}; latency {latency}; {_pace(core)}"


def _pace(core: Solution) -> str:
    """Say how many samples a core takes in how many clocks."""
    clocks = core.timing.clocks_per_sample
    lanes = core.ports.input_lanes
    if lanes > 1 and clocks > 1:
        return f"{lanes} samples every {clocks} clocks"
    if lanes > 1:
        return f"{lanes} samples a clock"
    pace = f"{counted(clocks, 'clock')} a sample"
    allowed = core.request.clocks_per_sample or 1
    if allowed > clocks:
        pace += f", of {allowed} allowed"
    return pace


def _input(ports: Ports) -> str:
    sample = f"{counted(ports.input_width, 'bit')}, {input_format(ports)}"
    return f"I and Q, {sample}" if ports.sample_shape else sample


def _words_row(core: Solution) -> dict[str, str]:
    """Return the line on words of several samples, if the core has any."""
    ports = core.ports
    if ports.input_lanes == ports.output_lanes == 1:
        return {}
    said = (
        f"{counted(ports.input_lanes, 'sample')} in and {ports.output_lanes} out, "
        "the earliest in the lowest bits"
    )
    if fs := core.request.spec.fs:
        words_a_second = fs * ports.channels / ports.input_lanes
        said += f"; {words_a_second / 1e6:.6g} million a second"
    return {"Words": said}


def _spacing_row(timing: Timing, ports: Ports) -> dict[str, str]:
    """Return the line on outputs that come in frames or in bursts, if they do."""
    if timing.frame:
        outputs = f"{timing.frame // timing.decimation} outputs for each frame"
    elif timing.burst > 1:
        noun = "output" if ports.output_lanes == 1 else "word"
        source = "round of the channels" if timing.spreads else "input word"
        outputs = f"{counted(timing.burst, noun)} for each {source}"
    else:
        return {}
    return {"Spacing": f"{outputs}, {counted(timing.interval, 'clock')} apart"}


def _records_row(core: Solution) -> dict[str, str]:
    timing = core.timing
    if not timing.records:
        return {}
    outputs = "L"
    if timing.decimation > 1:
        outputs = f"ceil(L / {timing.decimation})"
    elif timing.interpolation > 1:
        outputs = f"{timing.interpolation} L"
    between = counted(clocks_between_records(core), "clock")
    return {"Records": f"L inputs give {outputs} outputs; at most {between} between two records"}


def _outputs(core: Solution) -> str:
    names = core.plan.ends.gives.parts
    if names[-1] in ("i", "q", "lower"):
        return _signal_outputs(core)
    return ", ".join(
        f"{name} ({core.ports.outputs[name]} bits, {_detected_format(core, name)})"
        for name in names
    )


def _signal_outputs(core: Solution) -> str:
    """Describe the outputs of a core that detects nothing. They all have one format."""
    ports = core.ports
    bounds = core.golden.output_bounds
    names = core.plan.ends.gives.parts
    last = names[-1]
    is_pair = len(names) > 1
    if last == "lower":
        what = "the upper and lower sidebands"
    elif is_pair:
        what = "I and Q"
    else:
        what = f"{last.upper()} alone"
    signed = "signed, saturated" if "overflow" in ports.outputs else "signed"
    inexact = "each" if is_pair and bounds[names[0]] == bounds[last] else last.upper()
    error = f"{inexact} within {upwards(bounds[last])} LSB"
    if bounds[last] > core.error_bound:
        error += ", the errors of all stages included"
    return f"{what}, {ports.output_width} bits, {signed}; {_lsb(ports)}; {error}"


def _detected_format(core: Solution, name: str) -> str:
    """Describe one output of a core that ends in a detector."""
    if name in ("phase", "unwrapped"):
        return f"signed; {2**core.ports.phase_width} to the turn"
    if name == "frequency":
        return "signed; the step in phase"
    if name == "log":
        return "unsigned; 256 to each doubling of the envelope, and 0 at its LSB"
    signed = "signed" if name in SIGNED else "unsigned"
    bound = core.golden.output_bounds[name]
    return f"{signed}; {_lsb(core.ports)}; within {upwards(bound)} LSB"


def _lsb(ports: Ports) -> str:
    return f"LSB is 2^{ports.output_lsb} input LSBs" if ports.output_lsb else "LSB is the input's"


def _tuning_row(core: Solution) -> dict[str, str]:
    if not core.ports.tunable:
        return {}
    spec = core.request.spec
    rate = 2 * spec.nyquist * core.tuning_rate / spec.unit.size
    shift = (core.request.shift or 0) / spec.unit.size
    formula = f"tune = round(2^{TUNE_BITS} * f / {rate:.10g}) for f {spec.unit.name}"
    return {"Tuning": f"{formula}; {shift:+g} is {core.golden.tune}"}


def upwards(bound: float) -> str:
    """Return a bound to three figures, which is still a bound."""
    # The noise of floats must not carry a round bound up to the next figure.
    tidy = repr(round(bound, 9))
    rounded = Context(prec=3, rounding=ROUND_CEILING).create_decimal(tidy)
    return f"{rounded.normalize():f}"


def table(rows: dict[str, str]) -> str:
    """Return the lines of a summary, with their texts in a column."""
    width = max(map(len, rows)) + 2
    return "\n".join(f"{label:{width}}{text}" for label, text in rows.items())


def _rounded(figure: float) -> float:
    return float(f"{figure:.6g}")
