"""Time the Python interface of whichever hilbertgen is imported, and print the seconds as JSON.

python benchmarks/python_waits.py OPTIONS_AS_JSON DESIGN.json SAMPLES.npy

The package imports its modules at their first use, so each time includes those that the call adds.
"""

import json
import sys
import time
from collections.abc import Callable

import numpy as np

import hilbertgen as hg


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main(options: str, design: str, recording: str) -> None:
    samples = np.load(recording)
    seconds = {"`hg.load`": seconds_of(lambda: hg.load(design))}
    core = hg.load(design)
    seconds["`core.model`, long input"] = seconds_of(lambda: core.model(samples))
    seconds["`hg.generate`"] = seconds_of(lambda: hg.generate(**json.loads(options)))
    print(json.dumps(seconds))


if __name__ == "__main__":
    main(*sys.argv[1:])
