"""Cores that work in frames: their sizes, and their errors against SciPy."""

import numpy as np
from common import publish
from scipy.signal import hilbert

import hilbertgen as hg
from hilbertgen.boards.synth import measure
from hilbertgen.sim.transform.trials import hard_frames

HX8K = "ice40-hx8k"
#: Each frame, and the clocks that a sample may take.
CASES = [
    (16, 250),
    (256, 8),
    (256, 250),
    *((1024, n) for n in (8, 32, 100, 250, None)),
    (4096, 250),
]
#: The search measures with lower seeds than these.
FIRST_SEED, SAMPLES = 10_000, 200_000


def worst_error(core: hg.Core, frame: int) -> float:
    seeds = range(FIRST_SEED, FIRST_SEED + SAMPLES // frame)
    frames = np.array([each for seed in seeds for each in hard_frames(frame, 16, seed)])
    return float(np.abs(core.outputs(frames.ravel())["q"] - hilbert(frames).imag.ravel()).max())


if __name__ == "__main__":
    rows = []
    for frame, clocks in CASES:
        core = hg.generate(frame=frame, clocks_per_sample=clocks)
        core.verify(full=False)
        size = measure(core.verilog(), core.name, HX8K, seeds=int(core.fits))
        sizes = f"{size.cells} + {size.ram_blocks}", core.cost.cells
        mhz, proved = f"{size.fmax_mhz:.0f}" if size.fmax_mhz else "", core.stages[0].is_proved
        errors = f"{worst_error(core, frame):.2f}", "proved" if proved else "measured"
        rows.append([frame, clocks or "Any", core.timing.clocks_per_sample, *sizes, mhz, *errors])
    titles = ["Frame", "Clocks allowed", "Taken", "Cells + RAMs", "Estimate", "MHz", "Error, LSB"]
    publish("frames", [*titles, "Its bound is"], rows)
