"""The size and the clock rate of cores of each kind, and how near their estimates were.

python benchmarks/sizes.py [TABLE ...]

The table of estimates is of all the others' cores, so it is rewritten only if no table is named.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Sequence
from statistics import median
from typing import NamedTuple

import numpy as np
import plots
from common import Row, flags_of, generated, publish, table
from measuring import mhz, size_of
from scipy.signal import hilbert

import hilbertgen as hg
from hilbertgen.boards.synth import Measurement
from hilbertgen.sim.transform.trials import hard_frames

PACED_SPECS = "sdr", "voice", "sharp"
CLOCKS = 1, 4, 16, 250

HERMES = (
    "--fs 76.8M --width 12 --centre 7.1M --bandwidth 44k --out-rate 48k --rejection 88 "
    "--ripple 0.16dB --tunable --out-width 16"
)
#: The LUTs, DSP blocks and block RAMs of one receiver, by Yosys 0.71 from its source.
HERMES_LITE = {"xilinx": (1771, 10.5, 8.5), "ecp5-25f": (2458, 10.5, 8.5)}

JOBS = {
    "tuner": "--fs 10M --centre 455k --bandwidth 20k --out-rate 50k --rejection 70 --ripple 0.1dB "
    "--width 14 --tunable --accuracy 76",
    "exciter": "--fs 8k --low 300 --high 3k --rejection 60 --ripple 0.1dB --width 12 "
    "--out-rate 1.536M --output real --out-width 14 --clock 49.152M --shift 384k",
    "microphone": "--fs 3.072M --width 1 --bandwidth 32k --out-rate 48k --output real "
    "--rejection 70 --clock 12.288M",
    "ultrasound": "--fs 100M --low 3M --high 8M --rejection 40 --width 12 --decimate 8 "
    "--detect log --accuracy 40",
    "listen": "--fs 76.8M --width 14 --centre 7.1M --low 300 --high 3k --transition 300 "
    "--output sidebands --out-rate 12k --rejection 80 --ripple 0.5dB --tunable "
    "--out-width 18 --clock 76.8M --device ecp5-25f",
    "talk": "--fs 48k --low 300 --high 2.7k --rejection 60 --ripple 0.2dB --out-rate 76.8M "
    "--tunable --shift 7.1M --output real --out-width 12 --clock 76.8M --device ecp5-25f",
}
JOBS_WITH_DSP = "listen", "talk"

ADDITIONS = [
    "",
    "--channels 4",
    "--decimate 2",
    "--detect envelope",
    "--tunable",
    "--tunable --accuracy 60",
    "--block-dc",
    "--records",
    "--input iq",
    "--input iq --balance",
]

#: The samples of a frame, and the clocks that each may take.
FRAMES = (256, 250), (1024, 250), (1024, 8)
#: The search measures errors with lower seeds than this.
FIRST_FRAME_SEED = 10_000
#: The samples of each kind of hard frame.
FRAME_SAMPLES = 200_000

FAMILIES = "ecp5-25f", "gowin", "xilinx", "intel"
FAMILY_CLOCKS = 1, 32


class Built(NamedTuple):
    """A verified core, and what the tools measure of it."""

    core: hg.Core
    size: Measurement

    @property
    def cells_and_rams(self) -> str:
        return f"{self.size.cells} + {self.size.ram_blocks}"


#: All that this run has built, by its flags.
_BUILT: dict[str, Built] = {}


def built(flags: str) -> Built:
    if flags not in _BUILT:
        core = generated(flags)
        _BUILT[flags] = Built(core, size_of(core))
        print(f"{_BUILT[flags].cells_and_rams}: {flags}", flush=True)
    return _BUILT[flags]


def spare_clocks() -> None:
    rows = []
    areas = defaultdict[str, dict[int, int]](dict)
    for name in PACED_SPECS:
        for clocks in CLOCKS:
            each = built(f"{flags_of(name)} --clocks-per-sample {clocks}")
            pace = f"{each.core.timing.clocks_per_sample} of {clocks}"
            made = f"`{each.core.structure}`, {each.core.machine}"
            rows.append([name, pace, made, each.cells_and_rams, mhz(each.size)])
            areas[name][clocks] = each.size.area
    titles = ["Spec", "Clocks taken", "Structure and machine", "Cells + RAMs", "MHz"]
    publish("clocks", table(titles, rows))
    plots.area_against_clocks(areas)


def hermes_table(device: str, flags: str) -> str:
    rows: list[Row] = [["Hermes-Lite 2", *HERMES_LITE[device]]]
    for title, dsp in ("with `--dsp`", " --dsp"), ("with no multiplier", ""):
        size = built(f"{flags} --device {device}{dsp}").size
        rows.append([f"hilbertgen {title}", size.luts, size.dsp_blocks, size.ram_blocks])
    return table(["Receiver", "LUTs", "DSP blocks", "RAMs of 18 kbit"], rows)


def hermes() -> None:
    publish("hermes", hermes_table("xilinx", HERMES))
    publish("hermes-ecp5", hermes_table("ecp5-25f", f"{HERMES} --clock 76.8M"))
    plots.receiver_response(generated(f"{HERMES} --device xilinx"))


def job_row(title: str, flags: str) -> Row:
    core, size = built(flags)
    counts = size.luts, size.flip_flops, size.ram_blocks, size.dsp_blocks
    return [title, size.device, core.outline, *counts, mhz(size)]


def jobs() -> None:
    rows = []
    for name, flags in JOBS.items():
        rows.append(job_row(name, flags))
        if name in JOBS_WITH_DSP:
            rows.append(job_row(f"{name}, `--dsp`", f"{flags} --dsp"))
    titles = ["Job", "Device", "Stages", "LUTs", "Flip-flops", "Block RAMs", "DSP blocks", "MHz"]
    publish("jobs", table(titles, rows))
    listed = [[name, f"`{flags}`"] for name, flags in JOBS.items()]
    publish("job-flags", table(["Job", "Flags"], listed))


def options() -> None:
    rows = []
    for flags in ADDITIONS:
        each = built(f"{flags_of('textbook')} {flags}")
        rows.append([f"`{flags}`" if flags else "Nothing", each.cells_and_rams, mhz(each.size)])
    publish("options", table(["With", "Cells + RAMs", "MHz"], rows))


def worst_error(core: hg.Core, frame: int) -> float:
    """Return the largest error of Q against SciPy's, in LSBs, on frames new to the search."""
    seeds = range(FIRST_FRAME_SEED, FIRST_FRAME_SEED + FRAME_SAMPLES // frame)
    width = core.ports.input_width
    inputs = np.array([each for seed in seeds for each in hard_frames(frame, width, seed)])
    errors = core.outputs(inputs.ravel())["q"] - hilbert(inputs).imag.ravel()
    return float(np.abs(errors).max())


def frames() -> None:
    rows = []
    for frame, clocks in FRAMES:
        each = built(f"--frame {frame} --clocks-per-sample {clocks}")
        pace = f"{each.core.timing.clocks_per_sample} of {clocks}"
        error = f"{worst_error(each.core, frame):.2f}"
        rows.append([frame, pace, each.cells_and_rams, mhz(each.size), error])
    publish("frames", table(["Frame", "Clocks taken", "Cells + RAMs", "MHz", "Error, LSB"], rows))


def families() -> None:
    rows = []
    for device in FAMILIES:
        for clocks in FAMILY_CLOCKS:
            core, size = built(f"{flags_of('sdr')} --clocks-per-sample {clocks} --device {device}")
            family = core.request.target.family
            fills = f"{family.units(size.filled)} {family.unit[0]}s"
            counts = size.luts, size.flip_flops, size.ram_blocks
            rows.append([device, clocks, *counts, fills, mhz(size)])
    titles = ["Device", "Clocks allowed", "LUTs", "Flip-flops", "Block RAMs", "Fills", "MHz"]
    publish("families", table(titles, rows))


def spread(ratios: Sequence[float]) -> str:
    """Return the median size of the errors in some ratios, and the worst error with its sign."""
    errors = [ratio - 1 for ratio in ratios]
    return f"{median(map(abs, errors)):.0%}, {max(errors, key=abs):+.0%}" if errors else ""


def estimates() -> None:
    by_device = defaultdict[str, list[Built]](list)
    for each in _BUILT.values():
        by_device[each.size.device].append(each)
    rows = []
    for device, cores in by_device.items():
        luts = [core.cost.luts / size.luts for core, size in cores]
        flip_flops = [core.cost.register_bits / size.flip_flops for core, size in cores]
        exact_rams = sum(core.cost.ram_blocks == size.ram_blocks for core, size in cores)
        speeds = [core.fmax_mhz / size.fmax_mhz for core, size in cores if size.fmax_mhz]
        rows.append([device, len(cores), *map(spread, (luts, flip_flops, speeds)), exact_rams])
    titles = ["Device", "Cores", "LUTs", "Flip-flops", "Fmax", "Cores with the exact block RAMs"]
    publish("estimates", table(titles, rows))


TABLES: dict[str, Callable[[], None]] = {
    write.__name__: write for write in (hermes, jobs, spare_clocks, options, frames, families)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    names = parser.parse_args().names
    for name in names or TABLES:
        TABLES[name]()
    if not names:
        estimates()


if __name__ == "__main__":
    main()
