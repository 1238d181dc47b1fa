"""What the benchmarks share: the named specs, and the page that holds their results."""

import re
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import hilbertgen as hg

DOCS = Path(__file__).parent.parent / "docs"

# A child inherits its parent's peak memory, so a small process stands between.
_WATCH = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""

SPECS = {
    "textbook": hg.Spec(low=0.1, ripple=0.01),
    "sdr": hg.Spec(low=0.05, ripple=0.001),
    "voice": hg.Spec(low=0.0125, ripple=0.001),
    "wide": hg.Spec(low=0.01, ripple=0.004),
    "sharp": hg.Spec(low=0.00125, ripple=0.0001),
}


def publish(table: str, titles: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print a table, and put it between its markers in docs/benchmarks.md."""
    lines = [titles, ["---"] * len(titles), *rows]
    text = "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)
    print(text, flush=True)
    page = DOCS / "benchmarks.md"
    markers = rf"(<!-- {table} -->\n).*?(<!-- end -->)"
    page.write_text(
        re.sub(markers, lambda m: m[1] + text + m[2], page.read_text(), flags=re.DOTALL)
    )


def timed(*arguments: object) -> tuple[float, float]:
    """Run a hilbertgen command; return its seconds, and the MiB of its largest process."""
    start = time.perf_counter()
    command = [
        sys.executable,
        "-c",
        _WATCH,
        sys.executable,
        "-m",
        "hilbertgen",
        *map(str, arguments),
    ]
    kibibytes = subprocess.run(command, check=True, capture_output=True).stdout
    return time.perf_counter() - start, int(kibibytes) / 1024
