"""The speed of each kind of model, and the speed and memory of `simulate` on long recordings.

python benchmarks/model_speed.py [NAME ...]

With names, only those models run, and the page stays as it is.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile
from common import Row, flags_of, generated, noise_for, publish, table, timed

#: Samples at the higher of a core's two rates.
SAMPLES = 2**21
RUNS = 2
RATE = 48_000
WAV_MINUTES = 1, 10

_SHORT = f"{flags_of('textbook')} --structure folded"
MODELS = {
    "folded": f"{flags_of('sdr')} --structure folded",
    "frm": f"{flags_of('wide')} --structure frm",
    "pps": f"{flags_of('wide')} --structure pps",
    "ft-pi": f"{flags_of('sdr')} --structure ft-pi",
    "serial": f"{flags_of('voice')} --structure serial",
    "iir": f"{flags_of('voice')} --structure iir",
    "lanes": f"{_SHORT} --samples-per-clock 4",
    "channels": f"{_SHORT} --channels 4",
    "shifter": f"{_SHORT} --tunable",
    "envelope": f"{_SHORT} --detect envelope",
    "detectors": f"{_SHORT} --detect log,frequency,unwrapped",
    "block-dc": f"{_SHORT} --block-dc",
    "balance": f"{_SHORT} --input iq --balance",
    "records": f"{_SHORT} --records",
    "frames": "--frame 1024 --clocks-per-sample 32",
    "down": "--centre 0.3 --bandwidth 0.004 --decimate 200 --rejection 70 --tunable",
    "bit stream": "--width 1 --bandwidth 0.02 --decimate 64 --rejection 70 --output real",
    "up": "--low 0.08 --high 0.75 --rejection 60 --interpolate 64 --clocks-per-sample 64 "
    "--tunable --output real",
}


def model_row(name: str) -> Row:
    """Return the million samples a second of a model's best run."""
    core = generated(MODELS[name], verify=False)
    samples = noise_for(core, SAMPLES)
    times = []
    for _ in range(RUNS):
        start = time.perf_counter()
        core.outputs(samples)
        times.append(time.perf_counter() - start)
    speed = f"{SAMPLES / min(times) / 1e6:.1f}"
    print(f"{name}: {speed}", flush=True)
    return [name, speed, f"`{MODELS[name]}`"]


def simulate_row(title: str, recording: Path, samples: int, suffix: str) -> Row:
    """Play a recording through the design beside it, into a file with some suffix."""
    folder = recording.parent
    run = timed("simulate", folder / "hilbert.json", recording, "-o", folder / f"out{suffix}")
    return [title, f"`{suffix}`", f"{samples / run.seconds / 1e6:.1f}", f"{run.mebibytes:.0f}"]


def simulate_rows(folder: Path) -> list[Row]:
    core = generated(MODELS["folded"], verify=False)
    core.write(folder)
    minute = noise_for(core, 60 * RATE).astype(np.int16)
    rows = []
    wav = folder / "in.wav"
    for minutes in WAV_MINUTES:
        samples = np.tile(minute, minutes)
        soundfile.write(wav, samples, RATE)
        rows.append(simulate_row(f"{minutes} min of WAV", wav, len(samples), ".npy"))
    csv = folder / "in.csv"
    columns = np.c_[np.arange(len(minute)) / RATE, minute / 32_768]
    np.savetxt(csv, columns, "%.9f", ",", header="time,v", comments="")
    for suffix in ".npy", ".csv":
        rows.append(simulate_row("1 min of CSV, with times", csv, len(minute), suffix))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(MODELS))
    names = parser.parse_args().names
    rows = [model_row(name) for name in names or MODELS]
    if names:
        return
    publish("models", table(["Model", "Million samples a second", "Flags"], rows))
    with tempfile.TemporaryDirectory() as folder:
        rows = simulate_rows(Path(folder))
    publish("simulate", table(["Input", "Output", "Million samples a second", "Peak MiB"], rows))


if __name__ == "__main__":
    main()
