"""Narrow bands: the named jobs with and without `--band-limited`, and a sharp `bandpass`."""

import time
from typing import Any

from common import JOBS, publish

import hilbertgen as hg
from hilbertgen.boards.synth import Measurement, measure

HX8K = "ice40-hx8k"
REQUESTS = ("ssb", 1), ("ssb", 8), ("ssb", 32), ("mains", 1), ("if455", 1), ("echo", 1)
SHARP_PASS = {"low": "445k", "high": "465k", "rejection": 60, "transition": "10k"}


def built(**options: Any) -> tuple[hg.Core, Measurement, float]:
    start = time.perf_counter()
    core = hg.generate(**options)
    seconds = time.perf_counter() - start
    core.verify(full=False)
    return core, measure(core.verilog(), core.name, HX8K, seeds=int(core.fits)), seconds


def jobs() -> None:
    rows = []
    for name, clocks in REQUESTS:
        options = JOBS[name] | {"clocks_per_sample": clocks}
        core, size, seconds = built(**options)
        plain, plain_size, _ = built(**options | {"band_limited": False})
        row = [name, clocks, f"`{core.structure}`, {core.machine}", core.filter.problem.stride]
        row += [f"{size.cells} + {size.ram_blocks}", size.area, plain_size.area]
        rows.append(
            [*row, f"{core.delay}, {plain.delay}", f"{size.fmax_mhz:.0f}", f"{seconds:.0f}"]
        )
    titles = ["Job", "Clocks", "Core", "M", "Cells + RAMs", "Area", "Without the flag"]
    publish("bands", [*titles, "Delay, with and without", "MHz", "Seconds"], rows)


def cascades() -> None:
    rows = []
    for fs in "10M", "125M":
        core, size, seconds = built(fs=fs, **SHARP_PASS)
        design = core.filter.filter
        strides = ", ".join(str(each.stride) for each in (*design.prefilters, design))
        row = [fs, strides, core.coefficient_count, f"{size.cells} + {size.ram_blocks}"]
        rows.append([*row, size.area, core.delay, f"{seconds:.0f}"])
    titles = ["`--fs`", "Strides", "Coefficients", "Cells + RAMs", "Area", "Delay", "Seconds"]
    publish("cascades", titles, rows)


if __name__ == "__main__":
    jobs()
    cascades()
