"""The time and memory of `hilbertgen generate --no-verify`, from start to exit."""

import json
import shutil
import subprocess
import tempfile
from pathlib import Path

from common import DOCS, SPECS, publish, timed

RELEASE = "afbb827"
#: Each of the two takes the least of so many runs, made in turn.
RUNS = 2
REFUSED = [
    "--low 0.0125 --ripple 0.001 --max-delay 100",
    "--fs 10M --low 600k --ripple 0.05 --width 32 --clock 140M --tunable --detect frequency "
    "--device ice40-hx8k",
]


def generate(flags: str, site: Path | None = None, status: int = 0) -> tuple[float, float, int]:
    """Return the seconds, the MiB and the area. A `site` holds another hilbertgen."""
    with tempfile.TemporaryDirectory() as folder:
        arguments = "generate", *flags.split(), "--no-verify", "-o", folder
        seconds, mebibytes = timed(*arguments, site=site, status=status)
        if status:
            return seconds, mebibytes, 0
        core = json.loads(Path(folder, "hilbert.json").read_text())["core"]
    return seconds, mebibytes, core["estimated_cells"] + 100 * core["ram_blocks"]


def flags_of(name: str) -> str:
    return f"--low {SPECS[name].low} --ripple {SPECS[name].ripple}"


def unpack_release(site: Path) -> None:
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=DOCS.parent)
    subprocess.run(["tar", "-x"], input=archive, cwd=site, check=True)
    for package in "design", "hdl", "sim", "boards":
        shutil.move(site / package, site / "hilbertgen")


def against_the_release(site: Path) -> None:
    rows, totals = [], [0.0, 0.0]
    for name in SPECS:
        runs = [[generate(flags_of(name), each) for each in (None, site)] for _ in range(RUNS)]
        (ours, mebibytes, area), (theirs, _, was) = map(min, zip(*runs, strict=True))
        totals = [totals[0] + ours, totals[1] + theirs]
        times = f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.2f}"
        rows.append([name, *times, f"{area / was - 1:+.1%}", f"{mebibytes:.0f}"])
    rows.append(["All five", *(f"{s:.1f}" for s in totals), f"{totals[0] / totals[1]:.2f}", "", ""])
    titles = ["Spec", "Seconds", f"Release {RELEASE}", "Ratio", "Area against it", "MiB"]
    publish("design_time", titles, rows)


def refusals() -> None:
    rows = [[f"`{flags}`", f"{generate(flags, status=2)[0]:.1f}"] for flags in REFUSED]
    publish("refusals", ["Request", "Seconds"], rows)


def by_structure() -> None:
    rows = []
    for structure in "folded", "ft", "ft-pi", "frm", "pps":
        runs = (generate(f"{flags_of(n)} --structure {structure}") for n in ("wide", "sharp"))
        rows.append([f"`{structure}`", *(f"{s:.1f} s, {size:.0f} MiB" for s, size, _ in runs)])
    publish("structure_time", ["Structure", "wide", "sharp"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        unpack_release(Path(folder))
        against_the_release(Path(folder))
    refusals()
    by_structure()
