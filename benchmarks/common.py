"""What the benchmarks share: the named specs, running a command, and the pages of results."""

import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import hilbertgen as hg

ROOT = Path(__file__).parent.parent
PAGES = ROOT / "README.md", ROOT / "docs/benchmarks.md"
#: The exit status of a request that cannot be met.
REFUSED = 2

# A child inherits its parent's peak memory, so a small process stands between.
_WATCH = """
import resource, subprocess, sys
status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""

SPECS = {
    "textbook": hg.Spec(low=0.1, ripple=0.01),
    "sdr": hg.Spec(low=0.05, ripple=0.001),
    "voice": hg.Spec(low=0.0125, ripple=0.001),
    "wide": hg.Spec(low=0.01, ripple=0.004),
    "sharp": hg.Spec(low=0.00125, ripple=0.0001),
}

Row = Sequence[object]


class Run(NamedTuple):
    """The time of a command from start to exit, and the memory of its largest process."""

    seconds: float
    mebibytes: float


def flags_of(name: str) -> str:
    """Return the flags that ask for a named spec."""
    return f"--low {SPECS[name].low} --ripple {SPECS[name].ripple}"


def table(titles: Row, rows: Sequence[Row]) -> str:
    """Return a table in Markdown."""
    lines = [titles, ["---"] * len(titles), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


def publish(name: str, text: str) -> None:
    """Print some text, and put it between the markers of that name in each page that has them."""
    print(text, flush=True)
    markers = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    pages = [page for page in PAGES if markers.search(page.read_text())]
    assert pages, f"No page has markers for {name}."
    for page in pages:
        page.write_text(markers.sub(lambda found: found[1] + text + found[2], page.read_text()))


def python(*arguments: object, site: Path | None = None) -> str:
    """Run Python and return what it prints. It imports the hilbertgen in `site`, if one is given.

    Raise RequestError if it ends as a refused request does.
    """
    environment = dict(os.environ)
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    if site:
        environment["PYTHONPATH"] = str(site)
    command = [sys.executable, "-P", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, env=environment, text=True)
    if done.returncode == REFUSED:
        raise hg.RequestError(done.stderr.strip())
    assert done.returncode == 0, done.stderr
    return done.stdout


def timed(*arguments: object, site: Path | None = None) -> Run:
    """Run a command of the installed hilbertgen, or of the one in `site`."""
    start = time.perf_counter()
    kibibytes = python("-c", _WATCH, sys.executable, "-Pm", "hilbertgen", *arguments, site=site)
    return Run(time.perf_counter() - start, int(kibibytes) / 1024)


@cache
def generated(flags: str, verify: bool = True) -> hg.Core:
    """Return the core that `hilbertgen generate` makes with some flags."""
    options = [] if verify else ["--no-verify"]
    with tempfile.TemporaryDirectory() as folder:
        timed("generate", *shlex.split(flags), *options, "-o", folder)
        return hg.load(Path(folder, "hilbert.json"))


def noise_for(core: hg.Core, count: int) -> NDArray[np.int64]:
    """Return input codes of noise at half of full scale, for so many samples at the higher rate."""
    ports = core.ports
    rounds = max(count // (core.timing.interpolation * ports.channels), 1)
    columns = [ports.channels] if ports.channels > 1 else []
    shape = rounds, *columns, *ports.sample_shape
    chance = np.random.default_rng(0)
    if ports.input_width == 1:
        return chance.integers(0, 2, shape)
    peak = 2 ** (ports.input_width - 2)
    return ports.input_zero + chance.integers(-peak, peak, shape)
