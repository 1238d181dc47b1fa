"""Fit the named prices of each family, and the delays of each part, to what the tools measure.

    python benchmarks/fit.py [--devices NAME ...] [--cores N] [--no-route] [DESIGN.json ...]

It prints a `LutUse` for design/families.py and a `Speed` for design/devices.py, with the errors of
the present figures and of the new. The cores are random, or they are the designs given. Each is
planned anew for every device.
"""

import argparse
import random
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import count, product
from typing import TypeVar

import numpy as np
from scipy.optimize import least_squares

import hilbertgen as hg
from hilbertgen.boards.synth import Measurement, measure
from hilbertgen.circuit.solution import Design
from hilbertgen.design.devices import DEVICES, Speed
from hilbertgen.design.families import LutUse
from hilbertgen.hdl.planning.costs import luts_of
from hilbertgen.hdl.planning.parts import Part, together
from hilbertgen.hdl.planning.speed import fmax_mhz
from hilbertgen.reading import read

Table = TypeVar("Table", LutUse, Speed)

FITTED = "ice40-hx8k", "ice40-up5k", "ecp5-25f", "gowin", "xilinx", "intel"
#: Larger cores take too long to route.
MOST_CELLS = 3500
#: To double a figure must gain as much as this error in one core. So a figure that few cores
#: depend on stays near what it was.
STIFFNESS = 0.15
#: Errors past this count for less, so that one strange core does not move the rest.
OUTLIER = 0.05


@dataclass(frozen=True)
class Sample:
    part: Part
    cells: int
    measured: Measurement


def random_design(number: int) -> Design:
    for attempt in count():
        chance = random.Random(f"{number} {attempt}")
        low, ripple = 10 ** chance.uniform(-1.7, -0.7), 10 ** chance.uniform(-3.2, -1.6)
        options = {
            "structure": chance.choice(["folded", "folded", "frm", "frm", "pps", "pps", "iir"]),
            "width": chance.choice([8, 12, 14, 16, 16, 18, 24]),
            "clocks_per_sample": chance.choice([1, 1, 1, 3, 8, 20, 40, 200]),
            "channels": chance.choice([1, 1, 1, 2, 4]),
            "interface": chance.choice(["plain", "plain", "axis"]),
            "out_width": chance.choice([None, None, None, 16]),
            "decimate": chance.choice([1] * 7 + [2]),
            "detect": chance.choice([""] * 11 + ["envelope"]),
        }
        try:
            core = hg.generate(hg.Spec(low=low, ripple=ripple), **options)
        except hg.RequestError:
            continue
        if core.cost.cells <= MOST_CELLS:
            return core.design
    raise AssertionError


def sample_of(routes: bool, job: tuple[str, Design]) -> Sample | None:
    device, design = job
    with suppress(hg.RequestError):
        request = replace(design.request, device=device)
        core = hg.Core.of(request, read(request).source.replanned(hg.Core(design)))
        measured = measure(core.verilog(), core.name, device, seeds=int(routes))
        return Sample(together(core.plan.parts()), core.cost.cells, measured)
    return None


def refit(table: Table, errors: Callable[[Table], Sequence[float]]) -> None:
    """Print the figures that leave the least relative errors, and how much they gain."""
    names, was = zip(*asdict(table).items(), strict=True)
    scale = np.where(was, np.abs(was), 1)

    def with_figures(values: Sequence[float]) -> Table:
        return replace(table, **dict(zip(names, values, strict=True)))

    def residuals(values: np.ndarray) -> np.ndarray:
        return np.r_[errors(with_figures(values)), STIFFNESS * (values - was) / scale]

    # Only the ends of a carry chain may save logic.
    least = [-np.inf if name == "chains" else 0 for name in names]
    found = least_squares(residuals, was, bounds=(least, np.inf), loss="soft_l1", f_scale=OUTLIER)
    fitted = with_figures([float(f"{value:.3g}") if abs(value) > 1e-3 else 0 for value in found.x])
    for label, figures in ("now", table), ("new", fitted):
        sizes = np.abs(errors(figures))
        print(f"  {label}: median {np.median(sizes):.1%}, worst {sizes.max():.1%}: {figures}")


def fit(device: str, samples: list[Sample]) -> None:
    family, speed = DEVICES[device].family, DEVICES[device].speed

    def in_luts(use: LutUse) -> list[float]:
        priced = replace(family, lut_use=use)
        return [luts_of(each.part, priced) / each.measured.luts - 1 for each in samples]

    def in_mhz(delays: Speed) -> list[float]:
        return [
            fmax_mhz(each.part.paths, delays, each.cells) / each.measured.fmax_mhz - 1
            for each in samples
            if each.measured.fmax_mhz
        ]

    print(f"{device}, {len(samples)} cores")
    refit(family.lut_use, in_luts)
    if speed and in_mhz(speed):
        refit(speed, in_mhz)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="*")
    parser.add_argument("--devices", nargs="+", default=FITTED, choices=DEVICES)
    parser.add_argument("--cores", type=int, default=40)
    parser.add_argument("--no-route", action="store_true", help="fit no delays")
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        designs = [hg.load(path).design for path in options.designs]
        designs = designs or list(pool.map(random_design, range(options.cores)))
        for device in options.devices:
            jobs = product([device], designs)
            found = pool.map(partial(sample_of, not options.no_route), jobs)
            fit(device, [sample for sample in found if sample])


if __name__ == "__main__":
    main()
