"""The golden model's speed, and the memory of `simulate` on long recordings."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from common import SPECS, publish, timed

import hilbertgen as hg

RATE = 48_000
CSV_ROWS = 2_000_000, 10_000_000


def from_csv(folder: Path, samples: np.ndarray) -> Iterator[list[str]]:
    table = np.c_[np.arange(len(samples)) / RATE, samples / 32_768]
    np.savetxt(folder / "in.csv", table, "%.9f", ",", header="time,v", comments="")
    for suffix in ".npy", ".csv":
        output = folder / f"out{suffix}"
        seconds, mebibytes = timed(
            "simulate", folder / "hilbert.json", folder / "in.csv", "-o", output
        )
        title = (
            f"`simulate`, CSV of {len(samples) // 10**6} million times and values, to `{suffix}`"
        )
        yield [title, f"{len(samples) / seconds / 1e6:.1f}", f"{mebibytes:.0f}"]


def main() -> None:
    core, noise = hg.generate(SPECS["sdr"]), np.random.default_rng(0)
    samples = noise.integers(-32_768, 32_768, 10_000_000, np.int16)
    start = time.perf_counter()
    core.model(samples)
    rows = [["`core.model`, ten million samples", f"{10 / (time.perf_counter() - start):.1f}", ""]]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        core.write(folder)
        for minutes in 1, 10:
            with soundfile.SoundFile(folder / "in.wav", "w", RATE, 1) as wav:
                for _ in range(minutes):
                    wav.write(samples[: 60 * RATE])
            seconds, mebibytes = timed(
                "simulate", folder / "hilbert.json", folder / "in.wav", "-o", folder / "out.npy"
            )
            speed = f"{minutes * 60 * RATE / seconds / 1e6:.1f}"
            rows.append([f"`simulate`, {minutes} min of WAV at 48 kHz", speed, f"{mebibytes:.0f}"])
        for count in CSV_ROWS:
            rows += from_csv(folder, samples[:count])
    publish("model", ["On sdr", "Million samples a second", "Peak MiB"], rows)


if __name__ == "__main__":
    main()
