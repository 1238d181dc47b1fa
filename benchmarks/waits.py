"""How long each command takes on random requests, side by side with an earlier release.

python benchmarks/waits.py [--seed N] [--count N] [--further N] [--kinds KIND ...]

Each request goes through `generate`, and the first few also through the other commands and through
Python. The page is rewritten only if nothing but the seed is given.
"""

import argparse
import json
import shutil
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count, cycle, islice
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import NamedTuple

import numpy as np
from common import ROOT, Row, noise_for, publish, python, table, timed
from random_jobs import KINDS, Options, arguments_of, random_job

import hilbertgen as hg

RELEASE = "e7214a1"
#: The samples of each recording, at the higher of a core's two rates.
RECORDINGS = {"short": 5000, "long": 2_000_000}
TIME_TITLES = ["Seconds", f"Release {RELEASE}", "Ratio", "Worst ratio"]


class Wait(NamedTuple):
    """The seconds that one task takes in this tree, and in the release."""

    ours: float
    theirs: float

    @property
    def ratio(self) -> float:
        return self.ours / self.theirs

    def __str__(self) -> str:
        return f"{self.ours:.2f} s against {self.theirs:.2f} s, {self.ratio:.2f}"


class Outcome(NamedTuple):
    """The wait for `generate`, and the share by which its core is larger than the release's."""

    wait: Wait
    growth: float


@dataclass(frozen=True)
class Side:
    """One of the two programs. It is in `site`, or else installed, and it writes to `folder`."""

    site: Path | None
    folder: Path

    @property
    def design(self) -> Path:
        return self.folder / "hilbert.json"

    def seconds(self, *arguments: object) -> float:
        return timed(*arguments, site=self.site).seconds

    def generate(self, options: Options) -> float:
        """Make a core in an empty folder, and return the seconds that it took."""
        shutil.rmtree(self.folder, ignore_errors=True)
        return self.seconds("generate", *arguments_of(options), "-o", self.folder)

    def area(self) -> int:
        """Return the area of its last core, at this tree's prices and in this tree's shell."""
        saved = hg.load(self.design).design
        return hg.Core(replace(saved, estimate=None, shell=None)).cost.area

    def further(self, options: Options) -> dict[str, float]:
        """Return the seconds of each other task on its last core, which those options made."""
        core = hg.load(self.design)
        commands: dict[str, Row] = {
            "`compare`": ["compare", *arguments_of(options)],
            "`verify`": ["verify", self.design],
            "`export`": ["export", self.design, "-o", self.folder / "model.c"],
        }
        output = self.folder / "out.npy"
        for length, samples in RECORDINGS.items():
            recording = self.folder / f"{length}.npy"
            np.save(recording, noise_for(core, samples))
            task = f"`simulate`, {length} input"
            commands[task] = ["simulate", self.design, recording, "-o", output]
        seconds = {task: self.seconds(*command) for task, command in commands.items()}
        script = Path(__file__).with_name("python_waits.py")
        arguments = json.dumps(options), self.design, self.folder / "long.npy"
        return seconds | json.loads(python(script, *arguments, site=self.site))


def prepared_sides(scratch: Path) -> tuple[Side, Side]:
    """Return this tree and the release, each compiled and run once, so that no cache is cold."""
    site = scratch / "release"
    site.mkdir()
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=site, check=True)
    packages = "design", "hdl", "sim", "boards"
    for package in packages:
        shutil.move(site / package, site / "hilbertgen")
    installed = [ROOT / package for package in ("hilbertgen", *packages)]
    python("-m", "compileall", "-q", site / "hilbertgen", *installed)
    sides = Side(None, scratch / "ours"), Side(site, scratch / "theirs")
    for side in sides:
        side.generate({"low": 0.4, "ripple": 0.1, "structure": "folded"})
    return sides


def first_accepted(kind: str, seed: str, ours: Side, theirs: Side) -> tuple[Options, Wait]:
    """Draw requests until both sides generate one, and print each refusal on the way."""
    for attempt in count():
        options = random_job(kind, f"{seed} {attempt}")
        refuser = "the release"
        try:
            their_seconds = theirs.generate(options)
            refuser = "this tree alone"
            return options, Wait(ours.generate(options), their_seconds)
        except hg.RequestError as error:
            print(f"Refused by {refuser}:", *arguments_of(options), f"\n    {error}", flush=True)
    raise AssertionError


def time_cells(waits: Sequence[Wait]) -> list[str]:
    """Return the geometric means of both times and of their ratio, and the worst ratio."""
    times = [f"{geometric_mean(side):.3g}" for side in zip(*waits, strict=True)]
    ratios = [wait.ratio for wait in waits]
    return [*times, f"{geometric_mean(ratios):.2f}", f"{max(ratios):.2f}"]


def generate_table(outcomes: dict[str, list[Outcome]]) -> str:
    everything = [outcome for of_kind in outcomes.values() for outcome in of_kind]
    rows = []
    for kind, found in (outcomes | {"**all**": everything}).items():
        waits, growths = zip(*found, strict=True)
        areas = f"{fmean(growths):+.1%}", f"{max(growths):+.1%}"
        rows.append([kind, len(found), *time_cells(waits), *areas])
    return table(["Kind", "Requests", *TIME_TITLES, "Mean growth", "Worst growth"], rows)


def measured(seed: int, kinds: Sequence[str], further: int) -> tuple[str, str]:
    """Time one request for each entry of `kinds`. Return tables of `generate`, and of the rest."""
    outcomes = defaultdict[str, list[Outcome]](list)
    tasks = defaultdict[str, list[Wait]](list)
    with tempfile.TemporaryDirectory() as scratch:
        ours, theirs = prepared_sides(Path(scratch))
        for number, kind in enumerate(kinds):
            request_seed = f"{seed} {kind} {len(outcomes[kind])}"
            options, wait = first_accepted(kind, request_seed, ours, theirs)
            area = ours.area()
            growth = area / theirs.area() - 1
            outcomes[kind].append(Outcome(wait, growth))
            print(
                f"{kind}: {wait}; area {area}, {growth:+.1%};", *arguments_of(options), flush=True
            )
            if number >= further:
                continue
            their_seconds = theirs.further(options)
            for task, seconds in ours.further(options).items():
                tasks[task].append(Wait(seconds, their_seconds[task]))
                print(f"    {task}: {tasks[task][-1]}", flush=True)
    rows = [[task, *time_cells(waits)] for task, waits in tasks.items()]
    return generate_table(outcomes), table(["Task", *TIME_TITLES], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=40, help="the requests in all")
    parser.add_argument("--further", type=int, default=6, help="those that get every task")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    options = parser.parse_args()
    kinds = list(islice(cycle(options.kinds), options.count))
    of_generate, of_the_rest = measured(options.seed, kinds, options.further)
    if options == parser.parse_args([f"--seed={options.seed}"]):
        publish("waits", f"These are the requests of seed {options.seed}.\n\n{of_generate}")
        publish("further-waits", of_the_rest)
    else:
        print(of_generate, of_the_rest, sep="\n")


if __name__ == "__main__":
    main()
