"""A core in words: for the terminal, the RTL's header and the datasheet."""

from decimal import ROUND_CEILING, Context
from typing import NamedTuple

from hilbertgen.circuit.solution import Solution
from hilbertgen.design import units
from hilbertgen.design.devices import DEFAULT_DEVICE
from hilbertgen.design.ports import Ports
from hilbertgen.design.request import Request
from hilbertgen.design.streams import SIGNED, Timing
from hilbertgen.design.units import counted
from hilbertgen.report.ports import clocks_between_records, input_format
from hilbertgen.report.responses import view_of
from hilbertgen.report.stages import dc_settling, rate_of, stage_table
from hilbertgen.report.tuning import range_row, shift_row, tuning_rows
from hilbertgen.system.tables import Table

#: The outputs that only say something of the others.
_MARKS = "overflow", "channel", "last"
_OUTPUT_NOUNS = {"i": "I", "q": "Q", "upper": "upper sideband", "lower": "lower sideband"}


class Summary(NamedTuple):
    """What a user wants to know of a core, in the order in which it is wanted."""

    #: What was asked for, and what was reached.
    results: dict[str, str]
    outputs: Table
    #: What it takes of a chip and of its clocks.
    cost: dict[str, str]
    structure: dict[str, str]
    stages: Table


def summary(core: Solution) -> Summary:
    view = view_of(core)
    return Summary(
        results=results(core),
        outputs=_output_table(core),
        cost=_cost(core),
        structure={"Structure": ", ".join([core.structure, *view.nature]), **view.build_rows()},
        stages=stage_table(core),
    )


def results(core: Solution) -> dict[str, str]:
    """Return the lines on what a core does to a signal, beside what was asked of it."""
    spec = core.request.spec
    view = view_of(core)
    rows = {
        "Band": _band(core.request),
        **_rate_row(core),
        **view.figures(),
        **shift_row(core.request),
        **view.rows(),
        **tuning_rows(core),
        **range_row(core),
        "Delay": _delay(core),
        **_records_row(core),
    }
    for stage in core.stages:
        rows |= stage.rows(spec)
    if inputs := dc_settling(core):
        rows["Offset"] = f"a full-scale step is gone after {spec.describe_samples(inputs)}"
    return rows | {"Input": _input(core.ports)}


def _band(request: Request) -> str:
    spec = request.spec
    low, high = (edge * spec.nyquist for edge in spec.band)
    if spec.frame:
        return f"{spec.describe_span(low, high)}, in frames of {spec.frame} samples"
    if request.is_lowpass:
        return spec.describe_span(0, high)
    centre = spec.describe_frequency(request.centre * spec.nyquist) if request.centre else "DC"
    if request.shifts_first and request.tunable:
        centre = f"{centre} (tunable)" if request.centre else "a tunable frequency"
    if spec.bandwidth:
        return f"{spec.describe_frequency(spec.bandwidth)} wide, centred on {centre}"
    if request.receives:
        return f"{spec.describe_span(low, high)} on each side of {centre}"
    return spec.describe_span(low, high)


def _rate_row(core: Solution) -> dict[str, str]:
    fs = core.request.spec.fs
    rate = core.plan.ends.gives.rate
    if rate == 1:
        return {"Rate": f"{units.sample_rate(fs)} in and out"} if fs else {}
    said = f"interpolated by {rate}" if rate > 1 else f"decimated by {1 / rate}"
    if fs:
        said = f"{units.sample_rate(fs)} in, {rate_of(core, rate)} out; {said}"
    return {"Rate": said}


def _delay(core: Solution) -> str:
    request = core.request
    delay = request.spec.describe_samples(core.delay)
    if request.max_delay:
        return f"{delay}, of {counted(request.max_delay, 'sample')} allowed"
    return delay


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


def _input(ports: Ports) -> str:
    said = f"{counted(ports.input_width, 'bit')}, {input_format(ports)}"
    if ports.sample_shape:
        said = f"I and Q, {said}"
    if ports.channels > 1:
        said += f"; {ports.channels} channels"
    return said


def _output_table(core: Solution) -> Table:
    """Return a row for each output: its format, and its error after all the stages."""
    errors: dict[str, str] = {}
    for stage in core.stages:
        errors |= stage.output_errors
    for name, bound in core.golden.output_bounds.items():
        errors[name] = f"{upwards(bound)} LSB" if bound else "none"
    rows = [
        [_OUTPUT_NOUNS.get(name, name), bits, _format(core.ports, name), errors[name]]
        for name, bits in core.ports.outputs.items()
        if name not in _MARKS
    ]
    return Table(["Output", "Bits", "Format", "Error at most"], rows)


def _format(ports: Ports, name: str) -> str:
    if name in ("phase", "unwrapped"):
        return f"signed; {2**ports.phase_width} to the turn"
    if name == "frequency":
        return "signed; the step in phase"
    if name == "log":
        return "unsigned; 256 log2 of the envelope in LSBs"
    signed = "signed" if name in SIGNED else "unsigned"
    if name in SIGNED and "overflow" in ports.outputs:
        signed += ", saturated"
    lsb = f"2^{ports.output_lsb} input LSBs" if ports.output_lsb else "the input's"
    return f"{signed}; LSB is {lsb}"


def upwards(bound: float) -> str:
    """Return a bound to three figures, which is still a bound."""
    # The noise of floats must not carry a round bound up to the next figure.
    tidy = repr(round(bound, 9))
    rounded = Context(prec=3, rounding=ROUND_CEILING).create_decimal(tidy)
    return f"{rounded.normalize():f}"


def _cost(core: Solution) -> dict[str, str]:
    return {
        "Size": _size(core),
        "Logic": _logic(core),
        **_fmax_row(core),
        "Pace": _pace(core),
        "Latency": _latency(core),
        **_words_row(core),
        **_spacing_row(core.timing, core.ports),
    }


def _size(core: Solution) -> str:
    cost = core.cost
    family = core.request.target.family
    counts = [counted(family.units(cost.cells), family.unit.name)]
    if cost.ram_blocks:
        counts.append(counted(cost.ram_blocks, "block RAM"))
    if cost.dsp_blocks:
        counts.append(counted(cost.dsp_blocks, "DSP block"))
    return f"about {units.listed(counts)} of {core.request.device or family.name}"


def _logic(core: Solution) -> str:
    cost = core.cost
    arithmetic = counted(cost.adders, "adder")
    if cost.multipliers:
        arithmetic += f" and {counted(cost.multipliers, 'multiplier')}"
    return f"about {cost.luts} LUTs and {cost.register_bits} flip-flops; {arithmetic}"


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
        said += f"; the clock is {units.hertz(request.clock)}"
    return {"Fmax": said}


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


def _latency(core: Solution) -> str:
    clocks = core.timing.latency_clocks
    said = counted(clocks, "clock")
    clock = core.request.clock
    if clock and clocks:
        return f"{units.duration(clocks / clock)} ({said})"
    return said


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
        said += f"; they come at {units.hertz(words_a_second)}"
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
