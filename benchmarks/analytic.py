"""`bandpass`, `--decimate 2` and `iir`."""

from typing import Any

from common import SPECS, publish

import hilbertgen as hg
from hilbertgen.boards.synth import measure

CORES: list[tuple[str, dict[str, Any]]] = [
    ("textbook", {"structure": "bandpass"}),
    ("wide", {"structure": "folded", "decimate": 2}),
    ("voice", {"structure": "iir"}),
    ("sharp", {"structure": "iir"}),
]


def main() -> None:
    rows = []
    for name, options in CORES:
        core = hg.generate(SPECS[name], **options)
        core.verify(full=False)
        # A part this full takes very long to route, if it can be routed at all.
        size = measure(core.verilog(), core.name, "ice40-hx8k", seeds=int(core.cost.cells < 7000))
        flags = " ".join(f"--{flag} {value}" for flag, value in options.items())
        routed = f"{size.fmax_mhz:.0f}" if size.fmax_mhz else "not routed"
        rows.append(
            [name, f"`{flags}`", core.coefficient_count, size.cells, size.ram_blocks, routed]
        )
    publish("analytic", ["Spec", "Core", "Coefficients", "Cells", "Block RAMs", "MHz"], rows)


if __name__ == "__main__":
    main()
