"""Whole bitstreams: a core and its link on each family of board, and one between audio lines."""

import tempfile
from pathlib import Path

from common import Row, flags_of, generated, publish, table

from hilbertgen.boards.catalog import find_board
from hilbertgen.boards.project.folder import Folder
from hilbertgen.running.audio import Audio
from hilbertgen.running.deploy import Deployment, deploy

#: Each board, its `--top`, and the flags of its core.
BUILDS = [
    ("icestick", "uart", "--fs 48k --low 300 --rejection 60 --clock 12M"),
    ("tang-nano-9k", "uart", flags_of("textbook")),
    ("ulx3s-25f", "uart", flags_of("sdr")),
    (
        "icebreaker",
        "i2s",
        "--fs 46875 --input iq --low 300 --high 3k --rejection 60 --tunable --clock 12M",
    ),
]


def row_of(name: str, top: str, flags: str) -> Row:
    board = find_board(name)
    core = generated(f"{flags} --device {board.device}")
    deployment = Deployment(board, audio=Audio() if top == "i2s" else None)
    with tempfile.TemporaryDirectory() as folder:
        log = deploy(core, deployment, Folder(Path(folder))).log
    usage = ["{} of {}".format(*log.usage[part]) for part in ("cells", "block RAMs")]
    return [name, top, f"`{flags}`", *usage, f"{log.fmax:.0f}", f"{board.clock / 1e6:g}"]


def main() -> None:
    titles = ["Board", "`--top`", "Core", "Cells or LUTs", "Block RAMs", "Fmax, MHz", "Clock, MHz"]
    publish("bitstreams", table(titles, [row_of(*build) for build in BUILDS]))


if __name__ == "__main__":
    main()
