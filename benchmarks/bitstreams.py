"""Whole bitstreams: a core and its link on each family of board, and cores between audio lines."""

import tempfile
from pathlib import Path

from common import SPECS, publish

import hilbertgen as hg
from hilbertgen.boards.catalog import find_board
from hilbertgen.boards.project.folder import Folder
from hilbertgen.running.audio import Audio
from hilbertgen.running.deploy import Deployment, deploy

BUILDS = [
    ("icestick", "voice", {"clocks_per_sample": 250}),
    ("icebreaker", "sdr", {}),
    ("icebreaker", "sharp", {"clocks_per_sample": 250}),
    ("tang-nano-9k", "sdr", {}),
    ("ulx3s-25f", "wide", {"structure": "ft-pi"}),
    ("ulx3s-25f", "sharp", {"structure": "pps"}),
]
#: With `--top i2s`: the board, a title, the band, and options.
AUDIO = [
    ("icestick", "300 Hz to 3 kHz receiver", (300, 3000), {"input": "iq"}),
    ("icebreaker", "30 Hz to 20 kHz shifter", (30, 20_000), {"width": 24, "tunable": True}),
    (
        "icebreaker",
        "30 Hz to 20 kHz shifter",
        (30, 20_000),
        {"width": 24, "tunable": True, "structure": "iir"},
    ),
]


def row_of(name: str, title: str, core: hg.Core, audio: Audio | None = None) -> list[str]:
    board = find_board(name)
    with tempfile.TemporaryDirectory() as folder:
        log = deploy(core, Deployment(board, audio=audio), Folder(Path(folder))).log
    usage = ["{} of {}".format(*log.usage[part]) for part in ("cells", "block RAMs")]
    top, clocks = "i2s" if audio else "uart", [f"{log.fmax:.0f}", f"{board.clock / 1e6:g}"]
    return [name, top, f"{title}, `{core.structure}`", *usage, *clocks]


def main() -> None:
    rows = [row_of(name, spec, hg.generate(SPECS[spec], **flags)) for name, spec, flags in BUILDS]
    for name, title, (low, high), flags in AUDIO:
        spec = hg.Spec(low=low, high=high, fs=46_875, rejection=60)
        core = hg.generate(spec, clock="12M", device=find_board(name).device, **flags)
        rows.append(row_of(name, title, core, Audio()))
    publish(
        "bitstreams",
        ["Board", "Top", "Core", "Cells or LUTs", "Block RAMs", "Fmax, MHz", "Clock, MHz"],
        rows,
    )


if __name__ == "__main__":
    main()
