"""Chains: the named jobs, those at a converter's rate, with DSP blocks too, and other ratios."""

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
_HF = (
    "--fs 76.8M --width 12 --centre 7.1M --bandwidth 40k --out-rate 48k --rejection 90 "
    "--ripple 0.1dB --tunable --out-width 20"
)
_HERMES = (
    "--fs 76.8M --width 12 --centre 7.1M --bandwidth 44k --out-rate 48k --rejection 88 "
    "--ripple 0.16dB --tunable --out-width 16"
)
JOBS = {
    "tuner": f"{_IF} --width 14 --tunable --accuracy 76",
    "tuner, fixed": f"{_IF} --width 14 --accuracy 76",
    "hf": _HF,
    "hf, less exact": f"{_HF} --accuracy 96",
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
CONVERTER_JOBS = {
    "hermes": f"{_HERMES} --device xilinx",
    "hermes, ECP5": f"{_HERMES} --device ecp5-25f --clock 76.8M",
    "listen": "--fs 76.8M --width 14 --centre 7.1M --low 300 --high 3k --transition 300 "
    "--output sidebands --out-rate 12k --rejection 80 --ripple 0.5dB --tunable "
    "--out-width 18 --clock 76.8M --device ecp5-25f",
    "talk": "--fs 48k --low 300 --high 2.7k --rejection 60 --ripple 0.2dB --out-rate "
    "76.8M --tunable --shift 7.1M --output real --out-width 12 --clock 76.8M "
    "--device ecp5-25f",
    "kiwi": "--fs 66.6666M --width 14 --centre 7.1M --bandwidth 16k --decimate 3292 "
    "--rejection 57 --ripple 0.23dB --tunable --accuracy 84 --out-width 18 "
    "--device xilinx",
    "kiwi, at 3200": "--fs 66.6666M --width 14 --centre 7.1M --bandwidth 16k --decimate 3200 "
    "--rejection 57 --ripple 0.23dB --tunable --accuracy 84 --out-width 18 "
    "--device xilinx",
    "pitaya": "--fs 122.88M --centre 7.1M --bandwidth 45.7k --transition 768 --out-rate 48k"
    " --rejection 96 --ripple 0.01dB --tunable --out-width 24 --device xilinx",
    "phasemeter": "--fs 125M --width 14 --channels 2 --centre 20M --bandwidth 1M --decimate 64 "
    "--rejection 80 --ripple 0.1dB --tunable --out-width 20 --detect "
    "unwrapped,envelope --phase-width 20 --clock 125M --interface axis --device "
    "xilinx --accuracy 86",
    "lockin": "--fs 125M --width 14 --centre 20M --bandwidth 400 --out-rate 1k --rejection "
    "80 --ripple 0.1dB --tunable --out-width 24 --detect unwrapped,envelope "
    "--phase-width 24 --device xilinx",
    "zone2": "--fs 200M --width 12 --centre 143.05M --bandwidth 4M --out-rate 5M --rejection 60",
    "pdm": "--fs 3.072M --width 1 --bandwidth 32k --out-rate 48k --output real "
    "--rejection 70 --clock 12.288M",
    "array": "--fs 50M --low 2M --high 8M --transition 2M --rejection 40 --width 12 "
    "--channels 32 --detect log --decimate 4 --clock 100M --interface axis "
    "--device xilinx",
}
WITH_DSP = "hermes", "hermes, ECP5", "listen", "talk", "kiwi", "pitaya", "phasemeter", "lockin"
RATIOS = 7, 16, 97, 100, 4096, 1_000_000
TITLES = ["Stages", "Cells + RAMs", "Area", "Estimate", "MHz", "Seconds"]


def generated(flags: str) -> tuple[hg.Core, float]:
    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = timed("generate", *shlex.split(flags), "-o", folder)
        return hg.load(Path(folder, "hilbert.json")), seconds


def measured(flags: str) -> list[object]:
    core, seconds = generated(flags)
    size = measure(core.verilog(), core.name, HX8K, seeds=int(core.fits))
    mhz = f"{size.fmax_mhz:.0f}" if size.fmax_mhz else ""
    sizes = f"{size.cells} + {size.ram_blocks}", size.area, core.cost.area
    return [core.outline, *sizes, mhz, f"{seconds:.0f}"]


def jobs() -> None:
    publish("chain-jobs", ["Job", "Flags"], [[name, f"`{flags}`"] for name, flags in JOBS.items()])
    publish("chains", ["Job", *TITLES], [[name, *measured(flags)] for name, flags in JOBS.items()])


def converters() -> None:
    rows = []
    for name, flags in CONVERTER_JOBS.items():
        core, seconds = generated(flags)
        device = core.request.device or HX8K
        size = measure(core.verilog(), core.name, device, seeds=int(core.fits))
        mhz = f"{size.fmax_mhz:.0f}" if size.fmax_mhz else ""
        sizes = size.luts, size.flip_flops, size.ram_blocks, size.area if device == HX8K else ""
        rows.append([name, device, core.outline, *sizes, mhz, f"{seconds:.0f}"])
    titles = ["Job", "Device", "Stages", "LUTs", "Flip-flops", "RAMs", "Area", "MHz", "Seconds"]
    publish("converters", titles, rows)
    flags_of_jobs = [[name, f"`{flags}`"] for name, flags in CONVERTER_JOBS.items()]
    publish("converter-jobs", ["Job", "Flags"], flags_of_jobs)


def with_dsp() -> None:
    rows = []
    for name in WITH_DSP:
        core, seconds = generated(f"{CONVERTER_JOBS[name]} --dsp")
        size = measure(core.verilog(), core.name, core.request.device)
        mhz = f"{size.fmax_mhz:.0f}" if size.fmax_mhz else ""
        sizes = size.luts, size.flip_flops, size.dsp_blocks, size.ram_blocks
        rows.append([name, size.device, core.outline, *sizes, mhz, f"{seconds:.0f}"])
    titles = ["Job", "Device", "Stages", "LUTs", "Flip-flops", "DSP blocks", "RAMs", "MHz"]
    publish("with-dsp", [*titles, "Seconds"], rows)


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
    converters()
    with_dsp()
    ratios()
