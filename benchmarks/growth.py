"""Whether the search has got worse: requests of every kind, each searched in full.

python benchmarks/growth.py [NAME ...] [--accept] [--keep FOLDER]

Each estimated area is held to the one in growth.json, and the run fails if any has grown by over
2%. With --accept, the new areas are recorded instead. With names, only those requests run.
"""

import argparse
import json
import shlex
import sys
import tempfile
from pathlib import Path

from common import timed

import hilbertgen as hg

RECORD = Path(__file__).with_suffix(".json")
MOST_GROWTH = 0.02
REQUESTS = {
    "short": "--low 0.13 --ripple 0.006 --width 12",
    "long": "--low 0.02 --ripple 0.002",
    "Type IV": "--low 0.07 --ripple 0.003 --type 4 --out-width 14",
    "allpass": "--low 0.03 --rejection 55 --structure iir",
    "digits": "--low 0.06 --ripple 0.002 --clocks-per-sample 9",
    "program": "--fs 44.1k --low 400 --rejection 58 --clock 12M",
    "lanes": "--low 0.16 --ripple 0.01 --width 10 --samples-per-clock 4 --decimate 2",
    "stretched": "--fs 8k --low 55 --high 65 --rejection 60 --band-limited --channels 3",
    "band-pass": "--low 0.2 --high 0.4 --transition 0.1 --ripple 0.01 --structure bandpass",
    "sharp band-pass": "--low 0.1 --high 0.13 --transition 0.006 --ripple 0.01 "
    "--structure bandpass",
    "shifter": "--fs 48k --low 1k --rejection 50 --tunable --output real --clock 6M",
    "detector": "--low 0.12 --rejection 45 --width 12 --detect envelope,phase --device ecp5-25f",
    "sidebands": "--input iq --low 0.08 --rejection 50 --shift 0.11 --out-width 14",
    "down": "--fs 20M --centre 3.3M --bandwidth 100k --out-rate 250k --rejection 65 --width 12",
    "slow down": "--fs 96k --low 2k --high 5k --rejection 55 --decimate 6 --clock 24M "
    "--detect envelope",
    "receiver": "--fs 96k --input iq --low 400 --high 3k --rejection 50 --tunable --decimate 8 "
    "--clock 12M",
    "low-pass": "--bandwidth 0.12 --decimate 10 --rejection 60 --output real --device xilinx",
    "up": "--fs 16k --low 500 --high 5k --rejection 55 --interpolate 24 --shift 70k "
    "--output real --width 12 --clock 12.288M",
    "lanes up": "--input iq --bandwidth 1.2 --rejection 50 --interpolate 4 --width 10",
    "frames": "--frame 128 --width 12 --clocks-per-sample 90",
    "frame envelope": "--frame 512 --detect envelope --decimate 2 --out-width 16",
}


def searched(name: str, root: Path) -> tuple[int, float]:
    """Return the estimated area of a request's core, and the seconds that `generate` took."""
    folder = root / name.replace(" ", "_")
    seconds, _ = timed("generate", *shlex.split(REQUESTS[name]), "--no-verify", "-o", folder)
    return hg.load(folder / "hilbert.json").cost.area, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--accept", action="store_true", help="record the areas that are found")
    parser.add_argument("--keep", type=Path, help="leave each core's files under this folder")
    options = parser.parse_args()
    recorded = json.loads(RECORD.read_text())
    areas = {}
    grown = []
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.names or REQUESTS:
            area, seconds = searched(name, options.keep or Path(scratch))
            growth = area / recorded.get(name, area) - 1
            print(f"{name}: {area}, {growth:+.1%}, {seconds:.0f} s", flush=True)
            areas[name] = area
            if growth > MOST_GROWTH:
                grown.append(name)
    if options.accept:
        RECORD.write_text(json.dumps(recorded | areas, indent=2) + "\n")
    elif grown:
        sys.exit(f"Over {MOST_GROWTH:.0%} larger than {RECORD.name} says: {', '.join(grown)}.")


if __name__ == "__main__":
    main()
