"""A core's ports and their use, in words."""

from hilbertgen.circuit.solution import Solution
from hilbertgen.design.ports import TUNE_BITS, Ports
from hilbertgen.design.streams import TUNE
from hilbertgen.design.units import counted


def port_list(core: Solution) -> list[tuple[str, str, int, str]]:
    """Return each port's name, direction, bits and meaning."""
    ports = core.ports
    lsb = f"one LSB is {2**ports.output_lsb:g} of the input's"
    meanings = {
        "i": f"I, signed; {lsb}",
        "q": f"Q, signed; {lsb}",
        "upper": f"the upper sideband, signed; {lsb}",
        "lower": f"the lower sideband, signed; {lsb}",
        "overflow": "high if an output is saturated",
        "channel": "the channel of this output",
        "last": "high with the last output of a frame",
        "envelope": f"the magnitude of I + jQ, unsigned; {lsb}",
        "phase": f"signed, {2**ports.phase_width} to the turn",
        "frequency": "the step in phase since the last sample",
        "log": "unsigned; 256 log2 of the envelope in its LSBs, and 0 under 1",
        "unwrapped": f"the phase with a count of turns; signed, {2**ports.phase_width} to the turn",
    }
    offered = "a sample is offered" if ports.input_lanes == 1 else "a word is offered"
    bits = ports.input_pitch * ports.input_lanes
    lanes = ports.output_lanes
    taken = {"data": "a sample", "i": "I", "q": "Q"}
    taken = {name: f"{taken[name]}, {input_format(ports)}" for name in ports.inputs}
    tune = [
        ("tune", "in", TUNE_BITS, "the step in phase, signed; 2^32 to the turn")
    ] * ports.tunable
    taken_last, last = _tlast_meanings(core)
    if ports.interface == "axis":

        def carried(bus: str) -> str:
            names = [name for name, (on, _) in ports.axis_fields.items() if on == bus]
            each = ", then ".join(f"{name} ({meanings[name]})" for name in names)
            return _in_lanes(lanes, ports.bus_pitch(bus), each) if names else "zero"

        parts = len(taken)
        samples = _in_lanes(
            ports.input_lanes, parts * ports.input_pitch, "; then ".join(taken.values())
        )
        return [
            ("aclk", "in", 1, "clock"),
            ("aresetn", "in", 1, "synchronous reset, active low"),
            ("s_axis_data_tvalid", "in", 1, offered),
            ("s_axis_data_tready", "out", 1, "the core can take it"),
            ("s_axis_data_tdata", "in", parts * bits, samples),
            ("s_axis_data_tlast", "in", 1, taken_last),
            *tune,
            ("m_axis_data_tvalid", "out", 1, "a result is offered"),
            ("m_axis_data_tready", "in", 1, "the sink can take it"),
            ("m_axis_data_tdata", "out", ports.bus_width("tdata"), carried("tdata")),
            ("m_axis_data_tlast", "out", 1, last),
            ("m_axis_data_tuser", "out", ports.bus_width("tuser"), carried("tuser")),
        ]
    return [
        ("clk", "in", 1, "clock"),
        ("rst", "in", 1, "synchronous reset, active high"),
        ("in_valid", "in", 1, offered),
        ("in_ready", "out", 1, "the core can take it"),
        *(
            (f"in_{name}", "in", bits, _in_lanes(ports.input_lanes, ports.input_pitch, meaning))
            for name, meaning in taken.items()
        ),
        *tune,
        ("out_valid", "out", 1, "the outputs have a new result"),
        *(
            (f"out_{name}", "out", n * lanes, _in_lanes(lanes, n, meanings[name]))
            for name, n in ports.outputs.items()
        ),
    ]


def _tlast_meanings(core: Solution) -> tuple[str, str]:
    """Return what `tlast` means at the input, and what it marks at the output."""
    if core.plan.fills_frames:
        ends = "ends a frame, which zeros fill up; tie low to count frames from reset"
        return ends, "the end of a frame"
    if not core.plan.queues_tlast:
        return "not read", "the end of a frame" if core.timing.frame else "the last channel"
    marks = "the end of a packet"
    if core.ports.channels > 1:
        marks += ", on the last channel of its round"
    if core.timing.burst > 1:
        marks += ", on the last output of its input"
    return "end of a packet; tie low if there are none", marks


def input_format(ports: Ports) -> str:
    return f"unsigned, with zero at {ports.input_zero}" if ports.offset_binary else "signed"


def _in_lanes(lanes: int, bits: int, meaning: str) -> str:
    fields = f"{lanes} fields of {bits} bits, the earliest lowest; in each, "
    return fields * (lanes > 1) + meaning


def handshake(core: Solution) -> str:
    """Say how the ports are used."""
    ports = core.ports
    wake = counted(core.timing.wake_clocks, "clock")
    if ports.interface == "plain":
        clearing = " while the history is cleared" * (not core.timing.frame)
        return (
            "An input is taken at a rising edge of clk with in_valid and in_ready high, and each "
            f"{_giving(core)} of out_valid.{_holding(ports)}{_pace(core)} rst "
            "is synchronous and active high. After it, and after power-up, in_ready stays low for "
            f"{wake}{clearing}.{_power_up(core, 'rst high')}{_tuning(core)}"
        )
    fields = ", ".join(
        f"{name} in {bus}[{at + ports.outputs[name] - 1}:{at}]"
        for name, (bus, at) in ports.axis_fields.items()
        if name != "last"
    )
    _, last = _tlast_meanings(core)
    taken = " and ".join(
        f"{name} in " * (len(ports.inputs) > 1)
        + f"s_axis_data_tdata[{at + ports.input_width - 1}:{at}]"
        for name, at in zip(ports.inputs, (0, ports.input_pitch), strict=False)
    )
    return (
        f"AXI4-Stream. The input is {taken}. The output has "
        f"{fields}; signed fields are extended to whole bytes, and tlast marks {last}."
        f"{_later(ports)}{_pace(core)} "
        "aresetn is synchronous. After it, and after power-up, s_axis_data_tready stays low for "
        f"{wake}.{_power_up(core, 'aresetn low')}{_tuning(core)}"
    )


def _holding(ports: Ports) -> str:
    if not ports.holds_outputs:
        return ""
    return " The outputs keep their value until the next out_valid, and are zero after reset."


def _pace(core: Solution) -> str:
    if (timing := core.timing).frame:
        early = ", or end at tlast and are filled up with zeros" * core.plan.fills_frames
        return (
            f" Frames are counted from reset{early}. The core takes one at a sample a clock, and "
            "the next while it works on that; a third must wait. It never holds up a source that "
            f"gives a sample every {timing.clocks_per_sample} clocks."
        )
    if timing.burst == 1:
        return ""
    return (
        f" The outputs are evenly spaced while an input comes every "
        f"{counted(timing.clocks_per_sample, 'clock')}. After a late one they pause for as long, "
        "and no value changes."
    )


def _giving(core: Solution) -> str:
    kept = core.plan.ends.kept_words
    if frame := core.timing.frame:
        return f"{frame} give {frame // core.timing.decimation} clocks"
    if core.timing.burst > 1:
        return f"gives {core.timing.burst} clocks"
    if len(kept) == 1:
        return "gives one clock"
    return f"{len(kept)} give {'one clock' if sum(kept) == 1 else counted(sum(kept), 'clock')}"


def _tuning(core: Solution) -> str:
    if not any(TUNE in stage.reads for stage in core.stages):
        return " tune is not read, as no shift changes a magnitude." * core.ports.tunable
    shared = " All channels follow the last one's." * (core.ports.channels > 1)
    if core.request.shifts_first:
        return f" tune is read with each input, and steps the phase from that to the next.{shared}"
    if core.timing.interpolation > 1:
        return " tune is read with each input, and steps the phase after each of its outputs."
    which = "each input that gives an output" if core.plan.ends.skips_words else "each input"
    return f" tune is read with {which}, and steps the phase from that output to the next.{shared}"


def _later(ports: Ports) -> str:
    """Say where the later samples of a word are in AXI4-Stream."""
    if ports.input_lanes == ports.output_lanes == 1:
        return ""
    pitches = (
        {"s_axis_data_tdata": ports.input_pitch * len(ports.inputs)}
        if ports.input_lanes > 1
        else {}
    )
    if ports.output_lanes > 1:
        pitches |= {
            f"m_axis_data_{bus}": ports.bus_pitch(bus) for bus, _ in ports.axis_fields.values()
        }
    steps = ", ".join(f"{bits} bits higher in {bus}" for bus, bits in pitches.items())
    return f" That is the first sample of a word; each later one is {steps}."


def _power_up(core: Solution, in_reset: str) -> str:
    if not core.cost.ram_blocks or not core.plan.family.ram_startup_clocks:
        return ""
    slow_ram = " On an iCE40, block RAM reads zero for about 3 us after configuration."
    if core.plan.shell.outwaits_ram(core.plan.family):
        return f"{slow_ram} The wait outlasts that, so the core needs no reset at power-up."
    return f"{slow_ram} Hold {in_reset} for 15 us at power-up, or the outputs may be wrong."
