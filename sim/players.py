"""Running long inputs through the model or a simulator, block by block."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hilbertgen.design.arrays import Ints
from hilbertgen.sim import engines, protocol
from hilbertgen.sim.golden import Golden
from hilbertgen.sim.stimuli import Burst

#: A simulator runs a whole recording at once, so it is held in memory.
MAX_SIMULATED = 20_000_000


def play_model(
    golden: Golden, blocks: Iterator[Ints], vcd: Path | None = None
) -> Iterator[dict[str, Ints]]:
    """Yield the model's outputs. Its waveform has the ports only, and a step for each output."""
    model = golden.model()
    if vcd is None:
        yield from map(model.process, blocks)
        return
    from vcd import VCDWriter

    widths = {f"in_{name}": golden.ports.input_width for name in golden.ports.inputs}
    widths |= {f"out_{name}": bits for name, bits in golden.ports.outputs.items()}
    with vcd.open("w") as file, VCDWriter(file, timescale="10 ns", date="") as writer:
        wires = [
            writer.register_var("model", name, "wire", size=bits) for name, bits in widths.items()
        ]
        time = 0
        taken = 0
        inputs = np.zeros((0, *golden.ports.sample_shape), np.int64)
        for block in blocks:
            outputs = model.process(block)
            shown = block[golden.timing.yields(taken, len(block), golden.ports.channels)]
            taken += len(block)
            inputs = np.r_[inputs, shown.repeat(golden.timing.interpolation, axis=0)]
            # The inputs of a frame wait for its outputs.
            results = [outputs[name] for name in golden.ports.outputs]
            shown, inputs = np.split(inputs, [len(results[0])])
            for row in np.c_[shown + golden.ports.input_zero, *results].tolist():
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
    words = len(golden.ends.kept_words) if ports.output_lanes > ports.channels else 1
    filling = -sum(map(len, inputs)) % (words * ports.input_lanes)
    inputs.append(np.zeros((filling, *ports.sample_shape), np.int64))
    expected = list(play_model(golden, iter(inputs)))
    outputs = {name: np.concatenate([part[name] for part in expected]) for name in expected[0]}
    tune = golden.tune if ports.tunable else None
    run = Burst.steady(np.concatenate(inputs), ports.input_lanes, tune), outputs
    script = protocol.script([run], ports, golden.timing)
    seen = engines.simulate(engine, hardware, script.drive, vcd)
    protocol.compare(script.events, seen, ports, engine)
    seen_words = np.split(seen[seen[:, 2] == 1, 3:], len(ports.outputs), axis=1)
    results = np.stack([port.ravel() for port in seen_words], axis=1)
    ends = np.cumsum([len(part[next(iter(ports.outputs))]) for part in expected[:-1]])
    for part in np.split(results, ends)[:-1]:
        yield dict(zip(ports.outputs, part.T, strict=True))
