"""The shifter and the detector: at one sample a clock, with spare clocks, and for a clock."""

from dataclasses import replace
from typing import Any

from common import SPECS, publish

import hilbertgen as hg
from hilbertgen.boards.synth import Measurement, measure
from hilbertgen.reading import read

HX8K = "ice40-hx8k"
ENVELOPE, TUNABLE = {"detect": "envelope"}, {"tunable": True}
AT_ONE_CLOCK: list[dict[str, Any]] = [
    {},
    ENVELOPE,
    ENVELOPE | {"accuracy": 60},
    {"detect": "log", "accuracy": 40},
    {"detect": "frequency"},
    TUNABLE,
    TUNABLE | {"accuracy": 60},
    TUNABLE | {"accuracy": 60, "output": "real"},
    {"shift": 0.123},
    {"shift": 0.25},
    {"shift": 0.5},
]
CLOCKS = 1, 2, 3, 4, 6, 8, 11, 16, 32, 64, 128


def flags(options: dict[str, Any]) -> str:
    words = (f"--{flag}" + f" {value}" * (value is not True) for flag, value in options.items())
    return f"`{' '.join(words)}`" if options else "No block"


def measured(core: hg.Core, seeds: int = 0, **changes: Any) -> tuple[hg.Core, Measurement]:
    """Return the same filter with other options, verified, and its size."""
    request = replace(core.request, **changes)
    core = hg.Core.of(request, read(request).source.replanned(core))
    core.verify(full=False)
    return core, measure(core.verilog(), core.name, core.request.device or HX8K, seeds)


def at_one_clock() -> None:
    rows = []
    for options in AT_ONE_CLOCK:
        core, size = measured(hg.generate(SPECS["textbook"], structure="folded", **options), 3)
        rows.append([flags(options), size.area, core.cost.area, f"{size.fmax_mhz:.0f}"])
    publish("blocks", ["With", "Area", "Estimate", "MHz"], rows)


def with_spare_clocks(core: hg.Core) -> None:
    rows, alone = [], measured(core)[1].area
    for options in ENVELOPE, {"detect": "frequency"}, TUNABLE:
        sizes = (measured(core, clocks_per_sample=each, **options)[1] for each in CLOCKS)
        rows.append([flags(options), *(size.area - alone for size in sizes)])
    publish("block-clocks", ["Clocks", *map(str, CLOCKS)], rows)


def for_a_clock(core: hg.Core) -> None:
    rows = []
    for options in ENVELOPE, TUNABLE:
        for mhz in 140, 165:
            fast, size = measured(core, 3, device=HX8K, clock=mhz * 1e6, **options)
            rows.append([flags(options), mhz, size.area, f"{fast.fmax_mhz:.0f}"])
            rows[-1].append(f"{size.fmax_mhz:.0f}")
    publish("block-speeds", ["With", "`--clock`, MHz", "Area", "Estimated MHz", "MHz"], rows)


def in_other_families(textbook: hg.Core) -> None:
    rows = []
    lanes = hg.generate(SPECS["sdr"], samples_per_clock=8, decimate=2)
    requests = [("sdr in 8 lanes, `--decimate 2`", lanes, {"shift": -0.5})]
    requests += [("textbook, `--tunable`", measured(textbook, **TUNABLE)[0], {"dsp": True})]
    for name, core, options in requests:
        for device in HX8K, "ecp5-25f", "xilinx":
            sizes = (measured(core, device=device, **each)[1] for each in ({}, options))
            cells = (f"{s.cells} + {s.ram_blocks} + {s.dsp_blocks}" for s in sizes)
            rows.append([name, flags(options), device, *cells])
    publish("mixers", ["Core", "Flag", "Device", "Without", "With"], rows)


if __name__ == "__main__":
    textbook = hg.generate(SPECS["textbook"], structure="folded")
    at_one_clock()
    with_spare_clocks(textbook)
    for_a_clock(textbook)
    in_other_families(textbook)
