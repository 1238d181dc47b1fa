"""A core's ports and their use, in words."""

from typing import NamedTuple

import numpy as np

from hilbertgen.circuit.solution import Solution
from hilbertgen.design.ports import TUNE_BITS, Ports
from hilbertgen.design.streams import TUNE
from hilbertgen.design.units import counted
from hilbertgen.sim.protocol import record_outputs

_INPUT_NOUNS = {"data": "a sample", "i": "I", "q": "Q"}


class Port(NamedTuple):
    """A row of the datasheet's table of ports."""

    name: str
    direction: str
    bits: int
    meaning: str


def port_list(core: Solution) -> list[Port]:
    if core.ports.interface == "axis":
        return _axis_ports(core)
    return _plain_ports(core.ports)


def _plain_ports(ports: Ports) -> list[Port]:
    listed = [
        Port("clk", "in", 1, "clock"),
        Port("rst", "in", 1, "synchronous reset, active high"),
        Port("in_valid", "in", 1, _offered(ports)),
        Port("in_ready", "out", 1, "the core can take it"),
    ]
    for name in ports.inputs:
        meaning = _in_lanes(ports.input_lanes, ports.input_pitch, _input_meaning(ports, name))
        listed.append(Port(f"in_{name}", "in", ports.input_pitch * ports.input_lanes, meaning))
    if ports.records:
        listed.append(Port("in_last", "in", 1, "high with the last input of a record"))
    listed += _tune_port(ports)
    listed.append(Port("out_valid", "out", 1, "the outputs have a new result"))
    for name, bits in ports.outputs.items():
        lanes = ports.lanes_of(name)
        meaning = _in_lanes(lanes, bits, _output_meaning(ports, name))
        listed.append(Port(f"out_{name}", "out", bits * lanes, meaning))
    return listed


def _axis_ports(core: Solution) -> list[Port]:
    ports = core.ports
    sample_bits = len(ports.inputs) * ports.input_pitch
    sample = "; then ".join(_input_meaning(ports, name) for name in ports.inputs)
    samples = _in_lanes(ports.input_lanes, sample_bits, sample)
    return [
        Port("aclk", "in", 1, "clock"),
        Port("aresetn", "in", 1, "synchronous reset, active low"),
        Port("s_axis_data_tvalid", "in", 1, _offered(ports)),
        Port("s_axis_data_tready", "out", 1, "the core can take it"),
        Port("s_axis_data_tdata", "in", sample_bits * ports.input_lanes, samples),
        Port("s_axis_data_tlast", "in", 1, _tlast_at_input(core)),
        *_tune_port(ports),
        Port("m_axis_data_tvalid", "out", 1, "a result is offered"),
        Port("m_axis_data_tready", "in", 1, "the sink can take it"),
        _output_bus(ports, "tdata"),
        Port("m_axis_data_tlast", "out", 1, _tlast_at_output(core)),
        _output_bus(ports, "tuser"),
    ]


def _output_bus(ports: Ports, bus: str) -> Port:
    fields = [
        f"{name} ({_output_meaning(ports, name)})"
        for name, (its_bus, _) in ports.axis_fields.items()
        if its_bus == bus
    ]
    meaning = "zero"
    if fields:
        meaning = _in_lanes(ports.output_lanes, ports.bus_pitch(bus), ", then ".join(fields))
    return Port(f"m_axis_data_{bus}", "out", ports.bus_width(bus), meaning)


def _tune_port(ports: Ports) -> list[Port]:
    """Return the port `tune`, if there is one."""
    if not ports.tunable:
        return []
    return [Port("tune", "in", TUNE_BITS, "the step in phase, signed; 2^32 to the turn")]


def _offered(ports: Ports) -> str:
    return "a sample is offered" if ports.input_lanes == 1 else "a word is offered"


def _input_meaning(ports: Ports, name: str) -> str:
    return f"{_INPUT_NOUNS[name]}, {input_format(ports)}"


def _output_meaning(ports: Ports, name: str) -> str:
    lsb = f"one LSB is {2**ports.output_lsb:g} of the input's"
    meanings = {
        "i": f"I, signed; {lsb}",
        "q": f"Q, signed; {lsb}",
        "upper": f"the upper sideband, signed; {lsb}",
        "lower": f"the lower sideband, signed; {lsb}",
        "overflow": "high if an output is saturated",
        "channel": "the channel of this output",
        "last": f"high with the last output of a {'record' if ports.records else 'frame'}",
        "envelope": f"the magnitude of I + jQ, unsigned; {lsb}",
        "phase": f"signed, {2**ports.phase_width} to the turn",
        "frequency": "the step in phase since the last sample",
        "log": "unsigned; 256 log2 of the envelope in its LSBs, and 0 under 1",
        "unwrapped": f"the phase with a count of turns; signed, {2**ports.phase_width} to the turn",
    }
    return meanings[name]


def _tlast_at_input(core: Solution) -> str:
    """Say what `tlast` means at the input."""
    if core.ports.records:
        return "the end of a record"
    if core.plan.fills_frames:
        return "ends a frame, which zeros fill up; tie low to count frames from reset"
    if core.plan.queues_tlast:
        return "end of a packet; tie low if there are none"
    return "not read"


def _tlast_at_output(core: Solution) -> str:
    """Say what `tlast` marks at the output."""
    if core.ports.records:
        return "the end of a record"
    if core.plan.fills_frames:
        return "the end of a frame"
    if not core.plan.queues_tlast:
        return "the end of a frame" if core.timing.frame else "the last channel"
    marks = "the end of a packet"
    if core.ports.channels > 1:
        marks += ", on the last channel of its round"
    if core.timing.rises_in_turn:
        marks += ", on the last output of its input"
    return marks


def input_format(ports: Ports) -> str:
    if ports.input_width == 1:
        return "with 1 for +1 and 0 for -1"
    return f"unsigned, with zero at {ports.input_zero}" if ports.offset_binary else "signed"


def _in_lanes(lanes: int, bits: int, meaning: str) -> str:
    """Return the meaning of a port, given that of one sample."""
    if lanes == 1:
        return meaning
    return f"{lanes} fields of {bits} bits, the earliest lowest; in each, {meaning}"


def handshake(core: Solution) -> str:
    """Return a paragraph on how the ports are used."""
    sentences = _axis_handshake(core) if core.ports.interface == "axis" else _plain_handshake(core)
    # A sentence that does not apply to this core is empty.
    return " ".join(sentence for sentence in sentences if sentence)


def _plain_handshake(core: Solution) -> list[str]:
    wait = counted(core.timing.wake_clocks, "clock")
    if not core.timing.frame:
        wait += " while the history is cleared"
    return [
        "An input is taken at a rising edge of clk with in_valid and in_ready high, and each "
        f"{_outputs_of_inputs(core)} of out_valid.",
        _holding(core.ports),
        _pace(core),
        _records(core),
        "rst is synchronous and active high.",
        f"After it, and after power-up, in_ready stays low for {wait}.",
        _power_up(core, in_reset="rst high"),
        _tuning(core),
    ]


def _axis_handshake(core: Solution) -> list[str]:
    ports = core.ports
    wait = counted(core.timing.wake_clocks, "clock")
    outputs = ", ".join(
        f"{name} in {_bit_range(bus, lowest, ports.outputs[name])}"
        for name, (bus, lowest) in ports.axis_fields.items()
        if name != "last"
    )
    return [
        "AXI4-Stream.",
        f"The input is {_axis_input(ports)}.",
        f"The output has {outputs}; signed fields are extended to whole bytes, and tlast marks "
        f"{_tlast_at_output(core)}.",
        _later_samples(ports),
        _pace(core),
        _records(core),
        "aresetn is synchronous.",
        f"After it, and after power-up, s_axis_data_tready stays low for {wait}.",
        _power_up(core, in_reset="aresetn low"),
        _tuning(core),
    ]


def _axis_input(ports: Ports) -> str:
    """Say where the first sample of an input word is in AXI4-Stream."""
    places = {
        name: _bit_range("s_axis_data_tdata", index * ports.input_pitch, ports.input_width)
        for index, name in enumerate(ports.inputs)
    }
    if len(places) == 1:
        return places[ports.inputs[0]]
    return " and ".join(f"{name} in {place}" for name, place in places.items())


def _bit_range(bus: str, lowest: int, bits: int) -> str:
    return f"{bus}[{lowest + bits - 1}:{lowest}]"


def _holding(ports: Ports) -> str:
    if not ports.holds_outputs:
        return ""
    return "The outputs keep their value until the next out_valid, and are zero after reset."


def _pace(core: Solution) -> str:
    """Say how fast inputs may come, for a core that works in frames or in bursts."""
    timing = core.timing
    if timing.frame:
        frames = "Frames are counted from reset"
        if core.plan.fills_frames:
            frames += ", or end at tlast and are filled up with zeros"
        return (
            f"{frames}. The core takes one at a sample a clock, and the next while it works on "
            "that; a third must wait. It never holds up a source that gives a sample every "
            f"{timing.clocks_per_sample} clocks."
        )
    if timing.burst == 1:
        return ""
    if timing.spreads:
        return (
            f"A round of outputs starts once its last channel has gone in, and its {timing.burst} "
            f"words come {counted(timing.interval, 'clock')} apart."
        )
    return (
        "The outputs are evenly spaced while an input comes every "
        f"{counted(timing.clocks_per_sample, 'clock')}. After a late one they pause for as long, "
        "and no value changes."
    )


def _records(core: Solution) -> str:
    """Say how a core takes records, if it does."""
    if not core.ports.records:
        return ""
    mark = "in_last" if core.ports.interface == "plain" else "tlast"
    where = "the last channel of its round" if core.ports.channels > 1 else "its word"
    return (
        f"{mark} ends a record, with {where}. Each record is filtered alone between zeros, and "
        "its first output stands for its first input. After a record, the core takes no input for "
        f"at most {counted(clocks_between_records(core), 'clock')}."
    )


def clocks_between_records(core: Solution) -> int:
    """Return the most clocks for which a core is not ready, after the last input of a record."""
    timing = core.timing
    assert timing.records, "the core works on records"
    takes = core.plan.ends.takes
    waits = []
    # The wait is longest after a record that only just starts a period of the lower rate.
    for rounds in core.plan.opening_words.turns:
        accepts = timing.clocks_per_sample * np.arange((rounds + 1) * takes.round_words)
        waits.append(record_outputs(accepts, core.ports, timing)[-1] - accepts[-1])
    return int(max(waits)) + timing.records.turnaround - 1


def _outputs_of_inputs(core: Solution) -> str:
    """Return the phrase that follows "each" input, such as "2 give one clock"."""
    timing = core.timing
    ends = core.plan.ends
    inputs = ends.kept_words.period
    clocks = len(ends.kept_words.turns) * timing.burst
    if timing.frame:
        inputs = timing.frame
        clocks = int(timing.frame // timing.decimation)
    elif timing.spreads:
        inputs *= ends.takes.round_words
    given = "one clock" if clocks == 1 else f"{clocks} clocks"
    return f"gives {given}" if inputs == 1 else f"{inputs} give {given}"


def _tuning(core: Solution) -> str:
    """Say when the port `tune` is read, if there is one."""
    if not any(TUNE in stage.reads for stage in core.stages):
        return "tune is not read, as no shift changes a magnitude." if core.ports.tunable else ""
    if core.request.shifts_first:
        said = "tune is read with each input, and steps the phase from that to the next."
    elif core.timing.interpolation > 1:
        return "tune is read with each input, and steps the phase after each of its outputs."
    else:
        which = "each input that gives an output" if core.plan.ends.skips_words else "each input"
        said = f"tune is read with {which}, and steps the phase from that output to the next."
    if core.ports.channels > 1:
        said += " All channels follow the last one's."
    return said


def _later_samples(ports: Ports) -> str:
    """Say where the later samples of a word are in AXI4-Stream."""
    pitches = {}
    if ports.input_lanes > 1:
        pitches["s_axis_data_tdata"] = ports.input_pitch * len(ports.inputs)
    if ports.output_lanes > 1:
        for name, (bus, _) in ports.axis_fields.items():
            if ports.lanes_of(name) > 1:
                pitches[f"m_axis_data_{bus}"] = ports.bus_pitch(bus)
    if not pitches:
        return ""
    steps = ", ".join(f"{bits} bits higher in {bus}" for bus, bits in pitches.items())
    return f"That is the first sample of a word; each later one is {steps}."


def _power_up(core: Solution, in_reset: str) -> str:
    """Say what to do at power-up, for a core whose block RAM is slow to start."""
    if not core.cost.ram_blocks or not core.plan.family.ram_startup_clocks:
        return ""
    slow_ram = "On an iCE40, block RAM reads zero for about 3 us after configuration."
    if core.plan.shell.outwaits_ram(core.plan.family):
        return f"{slow_ram} The wait outlasts that, so the core needs no reset at power-up."
    return f"{slow_ram} Hold {in_reset} for 15 us at power-up, or the outputs may be wrong."
