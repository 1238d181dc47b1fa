"""Running long inputs through the model or a simulator, block by block."""

from collections.abc import Iterator
from itertools import groupby, islice
from pathlib import Path

import numpy as np

from hilbertgen.design.arrays import Ints
from hilbertgen.sim import engines, protocol
from hilbertgen.sim.golden import Golden, in_a_row
from hilbertgen.sim.stimuli import Burst, joined

#: A simulator runs a whole recording at once, so it is held in memory.
MAX_SIMULATED = 20_000_000
#: The samples of the records that the model plays together, with their zeros, at the higher rate.
_TOGETHER = 1 << 15


def play_model(
    golden: Golden, blocks: Iterator[Ints], vcd: Path | None = None
) -> Iterator[dict[str, Ints]]:
    """Yield the model's outputs. Its waveform has the ports only, and a step for each output."""
    if vcd:
        yield from _play_with_waveform(golden, blocks, vcd)
    elif golden.ports.records:
        yield from _play_records(golden, blocks)
    else:
        yield from map(golden.model().process, blocks)


def _play_records(golden: Golden, records: Iterator[Ints]) -> Iterator[dict[str, Ints]]:
    """Yield the outputs of each record. Neighbours of one length are played together."""
    for length, alike in groupby(records, len):
        samples = (length + golden.span * golden.ports.channels) * golden.timing.interpolation
        while batch := list(islice(alike, 1 + _TOGETHER // (1 + samples))):
            outputs = golden.of_records(np.array(batch))
            for row in range(len(batch)):
                yield {name: codes[row] for name, codes in outputs.items()}


def _play_with_waveform(
    golden: Golden, blocks: Iterator[Ints], vcd: Path
) -> Iterator[dict[str, Ints]]:
    from vcd import VCDWriter

    ports = golden.ports
    timing = golden.timing
    model = golden.model()
    widths = {f"in_{name}": ports.input_width for name in ports.inputs}
    widths |= {f"out_{name}": bits for name, bits in ports.outputs.items()}
    with vcd.open("w") as file, VCDWriter(file, timescale="10 ns", date="") as writer:
        wires = [
            writer.register_var("model", name, "wire", size=bits) for name, bits in widths.items()
        ]
        time = 0
        taken = 0
        # The inputs of a frame wait here for its outputs.
        waiting = np.zeros((0, *ports.sample_shape), np.int64)
        for block in blocks:
            outputs = model.process(block)
            # An output of a record stands beside the first input of its period, and not the last.
            start = timing.skipped * ports.channels if ports.records else taken
            kept = block[timing.yields(start, len(block), ports.channels)]
            taken += len(block)
            waiting = np.r_[waiting, kept.repeat(timing.interpolation, axis=0)]
            results = np.column_stack([outputs[name] for name in ports.outputs])
            inputs = waiting[: len(results)] + ports.input_zero
            waiting = waiting[len(results) :]
            for row in np.c_[inputs, results].tolist():
                for wire, value in zip(wires, row, strict=True):
                    writer.change(wire, time, value)
                time += 1
            yield outputs


def play_hardware(
    golden: Golden,
    hardware: engines.Hardware,
    engine: str,
    blocks: Iterator[Ints],
    vcd: Path | None = None,
) -> Iterator[dict[str, Ints]]:
    """Yield the outputs for each block, once a simulator is seen to give just what the model does.

    Zeros fill up the last word of each stream, and their outputs are dropped. For a core of
    records, each block is a record of whole words.
    """
    ports = golden.ports
    lanes = ports.input_lanes
    tune = golden.tune if ports.tunable else None
    inputs = list(blocks)
    given = len(inputs)
    if ports.records:
        burst = joined([Burst.steady(record, lanes, tune).ending_a_record() for record in inputs])
    else:
        inputs.append(_padding(golden, sum(len(block) for block in inputs)))
        burst = Burst.steady(np.concatenate(inputs), lanes, tune)
    expected = list(play_model(golden, iter(inputs)))
    script = protocol.script([(burst, in_a_row(expected))], ports, golden.timing)
    seen = engines.simulate(engine, hardware, script.drive, vcd)
    protocol.compare(script.events, seen, ports, engine)
    for outputs in expected[:given]:
        yield {name: outputs[name] for name in ports.outputs}


def _padding(golden: Golden, samples: int) -> Ints:
    """Return the zeros that must follow so many samples, to fill the last input and output word."""
    ports = golden.ports
    words = golden.ends.kept_words.period if ports.output_lanes > ports.channels else 1
    if golden.timing.spreads:
        words = golden.ends.takes.round_words
    missing = -samples % (words * ports.input_lanes)
    return np.zeros((missing, *ports.sample_shape), np.int64)
