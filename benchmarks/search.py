"""What the search promises: a looser request gets no larger core, and any processor the same one.

python benchmarks/search.py [loosening] [kernels] [--seed N]
"""

import argparse
import hashlib
import json
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import count, islice
from typing import Any

from common import table

import hilbertgen as hg
from hilbertgen.design.filters.estimates import length_for_small_ripple

Options = dict[str, Any]

STRUCTURES = "direct folded transposed ft ft-pi frm pps serial bandpass iir auto".split()  # noqa: SIM905
#: So many walks of so many steps, each looser than the last.
WALKS, STEPS = 50, 4
KERNELS, REQUESTS = ("Haswell", "Sandybridge", "Nehalem"), 40


def random_request(chance: random.Random, structure: str) -> Options:
    def between(least: float, most: float) -> float:
        return float(f"{least * (most / least) ** chance.random():.3g}")

    low = between(0.08, 0.3) if structure in ("bandpass", "direct") else between(0.02, 0.25)
    request: Options = {"structure": structure, "low": low, "ripple": between(5e-4, 0.04)}
    request["width"] = chance.choice([8, 10, 12, 14, 16, 16, 18, 24])
    takes_clocks = structure in ("ft-pi", "serial")
    if takes_clocks or chance.random() < 0.3:
        request["clocks_per_sample"] = round(between(40, 200) if takes_clocks else between(2, 100))
    elif chance.random() < 0.15:
        request["samples_per_clock"] = 2 if structure == "iir" else chance.choice([2, 4])
    rare = {
        "ram": "never" if structure != "serial" else "auto",
        "device": chance.choice(["ecp5-85f", "gowin", "xilinx", "intel"]),
        "max_error": chance.choice([0.6, 2]),
        "out_width": request["width"],
        "channels": 2,
        "decimate": 2 if structure != "ft-pi" else 1,
    }
    request |= {name: value for name, value in rare.items() if chance.random() < 0.15}
    if structure != "bandpass" and chance.random() < 0.15:
        request |= chance.choice([{"input": "iq"}, {"detect": "envelope"}, {"interface": "axis"}])
    return request


def looser(request: Options, chance: random.Random) -> Options:
    """Return a change that every core of a request still meets, or a narrower word."""
    changes: list[Options] = [
        {"ripple": round(request["ripple"] * chance.uniform(1.05, 2), 6)},
        {"low": round(request["low"] * chance.uniform(1.03, 1.3), 5)},
        {"width": request["width"] - 1}
        | ({"out_width": request["out_width"] - 1} if "out_width" in request else {}),
        {"max_error": 2 * request.get("max_error", 1)},
    ]
    if "samples_per_clock" not in request:
        clocks = request.get("clocks_per_sample", 1)
        changes.append({"clocks_per_sample": round(clocks * chance.uniform(1.1, 2)) + 1})
    if most := request.get("max_delay"):
        changes += [{"max_delay": round(most * chance.uniform(1.03, 1.3)) + 1}] * 3
        changes.append({"max_delay": None})
    if request.get("ram") == "never":
        changes.append({"ram": "auto"})
    if request["structure"] not in ("auto", "bandpass", "iir"):
        changes.append({"structure": "auto"})
    if request["structure"] == "auto" and "clocks_per_sample" in request and "dsp" not in request:
        changes.append({"dsp": True})
    return chance.choice(changes)


def walk(seed: int) -> list[tuple[Options, Options, float]]:
    """Return each step: the request, its change, and its area over the least of any tighter."""
    chance = random.Random(seed)
    while True:
        request = random_request(chance, chance.choice(STRUCTURES + ["auto"] * 9))
        if chance.random() < 0.3:
            taps = length_for_small_ripple(request["low"], request["ripple"])
            pipeline = 5 * request.get("samples_per_clock", 1)
            request["max_delay"] = round(taps / 2 * chance.uniform(1, 1.4)) + pipeline
        try:
            least = hg.generate(**request).cost.area
            break
        except hg.RequestError:
            continue
    steps = []
    for _ in range(STEPS):
        request = request | (change := looser(request, chance))
        try:
            area: float = hg.generate(**request).cost.area
        except hg.RequestError:
            area = float("inf")
        steps.append((request, change, area / least))
        least = min(least, area)
    return steps


def loosening(seed: int) -> None:
    with ProcessPoolExecutor() as pool:
        steps = [step for each in pool.map(walk, range(seed, seed + WALKS)) for step in each]
    for request, change, ratio in steps:
        if ratio > 1.01:
            print(f"{ratio - 1:+.1%} after {change}: {request}")
    ratios = [ratio for _, _, ratio in steps]
    row = [len(steps), *(sum(ratio > limit for ratio in ratios) for limit in (1, 1.02))]
    titles = ["Steps", "Larger", "Over 2% larger", "At worst"]
    print(table(titles, [[*row, f"{max(ratios) - 1:+.1%}"]]))


def digests(seed: int) -> Iterator[str]:
    """Yield each request that is met, after a digest of all its files."""
    for number in count(seed):
        request = random_request(random.Random(number), STRUCTURES[number % len(STRUCTURES)])
        try:
            core = hg.generate(**request)
        except hg.RequestError:
            continue
        with tempfile.TemporaryDirectory() as folder:
            texts = [path.read_text() for path in core.write(folder)]
        yield f"{hashlib.sha256(json.dumps(texts).encode()).hexdigest()} {request}"


def kernels(seed: int) -> None:
    def under(kernel: str) -> list[str]:
        command = [sys.executable, __file__, "digests", "--seed", str(seed)]
        environment = os.environ | {"OPENBLAS_CORETYPE": kernel}
        return subprocess.check_output(command, env=environment, text=True).splitlines()

    with ThreadPoolExecutor(len(KERNELS)) as pool:
        lines = list(zip(*pool.map(under, KERNELS), strict=True))
    differing = [each[0].partition(" ")[2] for each in lines if len(set(each)) > 1]
    print(*differing, sep="\n")
    row = [len(lines), ", ".join(KERNELS), len(lines) - len(differing)]
    print(table(["Requests", "Kernels", "The same under all"], [row]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["loosening", "kernels"])
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if "digests" in options.parts:
        print(*islice(digests(options.seed), REQUESTS), sep="\n")
    if "loosening" in options.parts:
        loosening(options.seed)
    if "kernels" in options.parts:
        kernels(options.seed)


if __name__ == "__main__":
    main()
