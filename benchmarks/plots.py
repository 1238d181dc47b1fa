"""The figures in the docs."""

import math

import numpy as np
from common import DOCS, SPECS
from matplotlib.figure import Figure

import hilbertgen as hg
from hilbertgen.design.filters import minimax
from hilbertgen.design.filters.response import antisymmetric, stretch
from hilbertgen.design.structures import masking
from hilbertgen.design.structures.frm import Frm


def cost_against_sharpness(areas: dict[str, dict[str, float]]) -> None:
    taps = {name: 4 * minimax.shortest(s.edge, s.tolerance) - 1 for name, s in SPECS.items()}
    names = sorted(taps, key=taps.__getitem__)
    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
    axes = figure.subplots()
    for structure, row in areas.items():
        style = "o--" if structure in ("ft-pi", "serial") else "o-"
        axes.loglog([taps[n] for n in names], [row[n] for n in names], style, label=structure, ms=4)
    axes.set_xlabel("Taps of the shortest single filter")
    axes.set_ylabel("iCE40 cells + 100 for each block RAM")
    axes.legend(ncols=2, title="Dashed: many clocks a sample", frameon=False)
    axes.grid(alpha=0.3)
    figure.savefig(DOCS / "images/cost.png", dpi=110)


def area_against_clocks(areas: dict[str, dict[int, float]]) -> None:
    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
    axes = figure.subplots()
    for name, row in areas.items():
        axes.loglog(list(row), list(row.values()), "o-", label=name, ms=4)
    clocks, sizes = (
        sorted({n for row in areas.values() for n in row}),
        [500, 1000, 2000, 5000, 10_000],
    )
    axes.minorticks_off()
    axes.set_xticks(clocks, map(str, clocks))
    axes.set_yticks(sizes, map(str, sizes))
    axes.set_xlabel("Clocks that a sample may take")
    axes.set_ylabel("iCE40 cells + 100 for each block RAM")
    axes.legend(frameon=False)
    axes.grid(alpha=0.3)
    figure.savefig(DOCS / "images/rates.png", dpi=110)


def masking_responses() -> None:
    """Plot the outermost level of the wide `frm` core."""
    frm = hg.generate(SPECS["wide"], structure="frm").filter.filter
    assert isinstance(frm, Frm)
    level = frm.levels[-1]
    inner = Frm(frm.shaping, frm.levels[:-1], 1).taps()
    curves = {
        f"H1(z^{level.factor})": stretch(inner, level.factor),
        "HM": masking.masking_taps(level.masking.values, level.factor),
        "Hb": antisymmetric(level.base.values),
        "Whole": Frm(frm.shaping, frm.levels, 1).taps(),
    }
    figure = Figure(figsize=(7.5, 5), layout="constrained")
    for axes, (name, taps) in zip(figure.subplots(4, sharex=True), curves.items(), strict=True):
        gain = np.abs(np.fft.rfft(stretch(taps, 2), 1 << 14))
        axes.plot(np.linspace(0, 1, len(gain)), gain, lw=1)
        axes.set(ylabel=name, xlim=(0, 1), ylim=(0, math.ceil(4 * gain.max() + 0.3) / 4))
        axes.grid(alpha=0.3)
    axes.set_xlabel("Frequency, as a fraction of Nyquist")
    figure.savefig(DOCS / "images/frm.png", dpi=110)
