"""Area against the clocks that a sample may take, with `auto`."""

import tempfile
from pathlib import Path

import plots
from common import SPECS, publish, timed

import hilbertgen as hg
from hilbertgen.boards.synth import Measurement, measure

CLOCKS = {
    "sdr": (1, 2, 4, 8, 16, 32, 64, 250),
    "voice": (1, 2, 4, 8, 16, 32, 64, 250),
    "sharp": (1, 4, 16, 64, 250),
}
#: These are plotted, but their figures stand in another table.
HEADLINES = {("sdr", 1), ("sharp", 1)}
#: Other requests: a named spec if any, flags, and clocks.
OTHERS = [
    ("voice", "--detect envelope", 250),
    ("voice", "--shift 0.1", 250),
    ("voice", "--tunable", 250),
    ("voice", "--decimate 2", 250),
    ("voice", "--input iq", 250),
    ("voice", "--structure iir", 16),
    ("voice", "--structure iir", 250),
    ("", "--fs 12k --low 300 --high 3k --transition 250 --rejection 60", 1000),
    ("", "--fs 48k --low 20 --high 20k --rejection 60 --width 24 --structure iir --shift 5", 256),
]


def row_of(name: str, flags: str, clocks: int) -> tuple[list[object], Measurement]:
    spec = f"--low {SPECS[name].low} --ripple {SPECS[name].ripple}" if name else ""
    arguments = f"{spec} {flags} --clocks-per-sample {clocks} --no-verify".split()
    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = timed("generate", *arguments, "-o", folder)
        core = hg.load(Path(folder, "hilbert.json"))
    core.verify(full=False)
    size = measure(core.verilog(), core.name, "ice40-hx8k", seeds=1)
    row = [
        ", ".join(filter(None, [name, flags and f"`{flags}`"])),
        f"{core.timing.clocks_per_sample} of {clocks}",
        f"`{core.structure}`, {core.machine}",
        f"{size.cells} + {size.ram_blocks}",
        size.area,
        f"{core.cost.area / size.area - 1:+.1%}",
        f"{size.fmax_mhz:.0f}" if size.fmax_mhz else "does not fit",
        f"{seconds:.0f}",
    ]
    print(*row, flush=True)
    return row, size


def main() -> None:
    swept = {name: {n: row_of(name, "", n) for n in clocks} for name, clocks in CLOCKS.items()}
    rows = [
        row
        for name, results in swept.items()
        for clocks, (row, _) in results.items()
        if (name, clocks) not in HEADLINES
    ]
    rows += [row_of(*request)[0] for request in OTHERS]
    titles = ["Request", "Clocks", "Core", "Cells + RAMs", "Area", "Count is off by", "MHz"]
    publish("rates", [*titles, "Seconds"], rows)
    plots.area_against_clocks(
        {name: {n: size.area for n, (_, size) in each.items()} for name, each in swept.items()}
    )


if __name__ == "__main__":
    main()
