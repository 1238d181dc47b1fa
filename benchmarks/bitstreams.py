"""Whole bitstreams: a core and its link on each family of board."""

import tempfile
from pathlib import Path

from common import SPECS, publish

import hilbertgen as hg
from hilbertgen.boards.catalog import find_board
from hilbertgen.boards.framing import DEFAULT_BAUD
from hilbertgen.boards.tools import Toolchain
from hilbertgen.deploy import deploy

BUILDS = [
    ("icestick", "voice", {"clocks_per_sample": 250}),
    ("icebreaker", "sdr", {}),
    ("icebreaker", "sharp", {"clocks_per_sample": 250}),
    ("tang-nano-9k", "sdr", {}),
    ("ulx3s-25f", "wide", {"structure": "ft-pi"}),
    ("ulx3s-25f", "sharp", {"structure": "pps"}),
]


def main() -> None:
    rows = []
    for name, spec, options in BUILDS:
        board, core = find_board(name), hg.generate(SPECS[spec], **options)
        with tempfile.TemporaryDirectory() as folder:
            log = deploy(core, board, Path(folder), DEFAULT_BAUD, Toolchain()).log
        usage = ["{} of {}".format(*log.usage[part]) for part in ("cells", "block RAMs")]
        rows.append(
            [
                name,
                f"{spec}, `{core.structure}`",
                *usage,
                f"{log.fmax:.0f}",
                f"{board.clock / 1e6:g}",
            ]
        )
    publish(
        "bitstreams",
        ["Board", "Core", "Cells or LUTs", "Block RAMs", "Fmax, MHz", "Clock, MHz"],
        rows,
    )


if __name__ == "__main__":
    main()
