"""Chains: the named jobs, and other ratios."""

import shlex
import tempfile
from pathlib import Path

from common import publish, timed

import hilbertgen as hg
from hilbertgen.boards.synth import measure

HX8K = "ice40-hx8k"
_IF = "--fs 10M --centre 455k --bandwidth 20k --out-rate 50k --rejection 70 --ripple 0.1dB"
_SPEECH = (
    "--fs 8k --low 300 --high 3k --rejection 60 --ripple 0.1dB --width 12 --out-rate 1.536M "
    "--output real --out-width 14 --clock 49.152M"
)
JOBS = {
    "tuner": f"{_IF} --width 14 --tunable --accuracy 76",
    "tuner, fixed": f"{_IF} --width 14 --accuracy 76",
    "tayloe": "--fs 48k --input iq --low 300 --high 3k --transition 300 --rejection 60 "
    "--ripple 0.5dB --tunable --out-rate 8k --clock 12M",
    "scan": "--fs 100M --low 3M --high 8M --rejection 40 --width 12 --decimate 8 --detect log "
    "--accuracy 40",
    "meter": "--fs 10k --centre 50 --bandwidth 10 --out-rate 50 --rejection 70 --ripple 0.1dB "
    "--clock 12M --detect frequency,unwrapped --phase-width 24",
    "halver": "--input iq --bandwidth 0.6 --decimate 2 --rejection 59",
    "exciter": f"{_SPEECH} --shift 384k",
    "exciter, tunable": f"{_SPEECH} --tunable",
    "rebuild": "--fs 2G --input iq --bandwidth 1.8G --rejection 66 --interpolate 2 --shift 1G "
    "--output real --samples-per-clock 4",
}
RATIOS = 7, 16, 97, 100, 4096
TITLES = ["Stages", "Cells + RAMs", "Area", "Estimate", "MHz", "Seconds"]


def measured(flags: str) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = timed("generate", *shlex.split(flags), "-o", folder)
        core = hg.load(Path(folder, "hilbert.json"))
    size = measure(core.verilog(), core.name, HX8K, seeds=int(core.fits))
    mhz = f"{size.fmax_mhz:.0f}" if size.fmax_mhz else ""
    sizes = f"{size.cells} + {size.ram_blocks}", size.area, core.cost.area
    return [core.outline, *sizes, mhz, f"{seconds:.0f}"]


def jobs() -> None:
    publish("chain-jobs", ["Job", "Flags"], [[name, f"`{flags}`"] for name, flags in JOBS.items()])
    publish("chains", ["Job", *TITLES], [[name, *measured(flags)] for name, flags in JOBS.items()])


def ratios() -> None:
    rows = []
    for ratio in RATIOS:
        down = f"--bandwidth {1 / ratio:.4g} --decimate {ratio}"
        up = f"--bandwidth 1 --interpolate {ratio} --clocks-per-sample {ratio}"
        for way, flags in ("down", down), ("up", up):
            rows.append([ratio, way, *measured(f"--input iq --rejection 60 {flags}")])
    publish("chain-ratios", ["N", "Way", *TITLES], rows)


if __name__ == "__main__":
    jobs()
    ratios()
