"""Running long inputs through the model or a simulator, block by block."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hilbertgen.design.arrays import Ints
from hilbertgen.sim import engines, protocol
from hilbertgen.sim.golden import Golden
from hilbertgen.sim.protocol import FIRST_OUTPUT, OUT_VALID
from hilbertgen.sim.stimuli import Burst

#: A simulator runs a whole recording at once, so it is held in memory.
MAX_SIMULATED = 20_000_000


def play_model(
    golden: Golden, blocks: Iterator[Ints], vcd: Path | None = None
) -> Iterator[dict[str, Ints]]:
    """Yield the model's outputs. Its waveform has the ports only, and a step for each output."""
    if vcd is None:
        yield from map(golden.model().process, blocks)
    else:
        yield from _play_with_waveform(golden, blocks, vcd)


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
            kept = block[timing.yields(taken, len(block), ports.channels)]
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
    """Yield a simulator's outputs, once they are seen to equal the model's.

    Zeros fill up the last word of each stream, and their outputs are dropped.
    """
    ports = golden.ports
    inputs = list(blocks)
    inputs.append(_padding(golden, sum(len(block) for block in inputs)))
    expected = list(play_model(golden, iter(inputs)))
    outputs = {name: np.concatenate([part[name] for part in expected]) for name in expected[0]}
    tune = golden.tune if ports.tunable else None
    burst = Burst.steady(np.concatenate(inputs), ports.input_lanes, tune)
    script = protocol.script([(burst, outputs)], ports, golden.timing)
    seen = engines.simulate(engine, hardware, script.drive, vcd)
    protocol.compare(script.events, seen, ports, engine)

    valid_words = seen[seen[:, OUT_VALID] == 1, FIRST_OUTPUT:]
    by_port = np.split(valid_words, len(ports.outputs), axis=1)
    samples = {name: words.ravel() for name, words in zip(ports.outputs, by_port, strict=True)}
    any_port = next(iter(ports.outputs))
    start = 0
    for part in expected[:-1]:
        end = start + len(part[any_port])
        yield {name: values[start:end] for name, values in samples.items()}
        start = end


def _padding(golden: Golden, samples: int) -> Ints:
    """Return the zeros that must follow so many samples, to fill the last input and output word."""
    ports = golden.ports
    words = golden.ends.kept_words.period if ports.output_lanes > ports.channels else 1
    if golden.timing.spreads:
        words = golden.ends.takes.round_words
    missing = -samples % (words * ports.input_lanes)
    return np.zeros((missing, *ports.sample_shape), np.int64)
