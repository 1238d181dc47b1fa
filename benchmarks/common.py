"""What the benchmarks share: the named specs and jobs, and the page that holds their results."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import hilbertgen as hg

DOCS = Path(__file__).parent.parent / "docs"
PAGE = DOCS / "benchmarks.md"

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

_JOBS = {
    "ssb": {"fs": "48k", "low": 300, "high": "3k", "rejection": 60},
    "mains": {"fs": "10k", "low": 45, "high": 55, "rejection": 70},
    "if455": {"fs": "10M", "low": "445k", "high": "465k", "rejection": 70, "width": 14},
    "echo": {"fs": "100M", "low": "3M", "high": "8M", "rejection": 50, "width": 12},
}
JOBS = {name: options | {"band_limited": True} for name, options in _JOBS.items()}


def publish(table: str, titles: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print a table, and put it between its markers in docs/benchmarks.md."""
    lines = [titles, ["---"] * len(titles), *rows]
    text = "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)
    print(text, flush=True)
    page = PAGE.read_text()
    start, end = _between_markers(table, page).span(1)
    PAGE.write_text(page[:start] + text + page[end:])


def published(table: str) -> list[list[str]]:
    """Return the rows of a table in docs/benchmarks.md, without its titles."""
    lines = _between_markers(table, PAGE.read_text())[1].splitlines()
    return [line.strip("| ").split(" | ") for line in lines[2:]]


def _between_markers(table: str, page: str) -> re.Match[str]:
    found = re.search(rf"<!-- {table} -->\n(.*?)<!-- end -->", page, flags=re.DOTALL)
    assert found, f"{PAGE.name} has no markers for {table}"
    return found


def timed(*arguments: object, site: Path | None = None, status: int = 0) -> tuple[float, float]:
    """Run a hilbertgen command; return its seconds, and the MiB of its largest process.

    It is the installed one, or that in a `site`; and it must end with this `status`.
    """
    command = [sys.executable, "-c", _WATCH, sys.executable, "-Pm", "hilbertgen"]
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    environment |= {"PYTHONPATH": str(site)} if site else {}
    start = time.perf_counter()
    done = subprocess.run([*command, *map(str, arguments)], capture_output=True, env=environment)
    assert done.returncode == status, done.stderr.decode()
    return time.perf_counter() - start, int(done.stdout) / 1024
