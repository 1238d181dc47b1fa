"""Cells and Fmax after place and route: the headline requests, then every structure."""

from functools import cache
from typing import Any

import plots
from baseline import FORMS, baseline_verilog
from common import SPECS, publish

import hilbertgen as hg
from hilbertgen.boards.synth import Measurement, measure

HX8K = "ice40-hx8k"
#: Cores larger than this are not synthesized; the table gives the cost model's count.
TOO_LARGE = 10_000

HEADLINES: list[tuple[str, str, dict[str, Any]]] = [
    ("textbook", "`--ram never`", {"ram": "never"}),
    ("sdr", "`--ram never`", {"ram": "never"}),
    ("wide", "one sample a clock", {}),
    ("sharp", "one sample a clock", {}),
]


@cache
def measured(verilog: str, top: str, device: str, seeds: int) -> Measurement:
    return measure(verilog, top, device, seeds)


def baseline(name: str) -> Measurement:
    """Return the smaller of the two plain forms."""
    forms = [baseline_verilog(SPECS[name], form)[0] for form in FORMS]
    best = min(forms, key=lambda verilog: measured(verilog, "baseline", HX8K, 0).cells)
    return measured(best, "baseline", HX8K, 3 if measured(best, "baseline", HX8K, 0).fits else 0)


def mhz(result: Measurement) -> str:
    return f"{result.fmax_mhz:.0f}" if result.fmax_mhz else "does not fit"


def headlines() -> None:
    rows = []
    for name, request, options in HEADLINES:
        core = hg.generate(SPECS[name], **options)
        ours = measured(core.verilog(), core.name, HX8K, 3)
        row = [f"{name}, {request}", f"`{core.structure}`", ours.cells, ours.ram_blocks, mhz(ours)]
        if name == "sharp":
            rows.append([*row, "", "", "", ""])
            continue
        theirs = baseline(name)
        faster = (
            f"{ours.fmax_mhz / theirs.fmax_mhz:.2f}" if ours.fmax_mhz and theirs.fmax_mhz else ""
        )
        rows.append([*row, theirs.cells, mhz(theirs), f"{ours.cells / theirs.cells:.2f}", faster])
    titles = ["Request", "`auto` picks", "Cells", "Block RAMs", "MHz", "Baseline cells"]
    publish("headlines", [*titles, "Baseline MHz", "Cell ratio", "Fmax ratio"], rows)


def every_structure() -> None:
    cells: dict[str, dict[str, str]] = {}
    areas: dict[str, dict[str, float]] = {}
    for name, spec in SPECS.items():
        picked = hg.generate(spec).structure
        for structure in "direct", "folded", "transposed", "ft", "frm", "pps", "ft-pi", "serial":
            core = hg.generate(spec, structure=structure)
            core.verify(full=False)
            small = core.cost.cells <= TOO_LARGE
            size = measured(core.verilog(), core.name, HX8K, 0) if small else core.cost
            pace = core.timing.clocks_per_sample
            text = (
                "~" * (not small) + f"{size.cells} + {size.ram_blocks}" + f" / {pace}" * (pace > 1)
            )
            cells.setdefault(structure, {})[name] = "`auto`" if structure == picked else text
            areas.setdefault(structure, {})[name] = size.area
    rows = [[f"`{structure}`", *row.values()] for structure, row in cells.items()]
    publish("structures", ["Structure", *SPECS], rows)
    plots.cost_against_sharpness(areas)


if __name__ == "__main__":
    plots.masking_responses()
    headlines()
    every_structure()
