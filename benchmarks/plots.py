"""The pictures in the docs, each from real cores. `sizes.py` draws those of its own cores."""

import math

import numpy as np
from common import ROOT, SPECS
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from scipy.stats import binned_statistic

import hilbertgen as hg
from hilbertgen.design.filters.response import antisymmetric, stretch
from hilbertgen.design.structures import masking
from hilbertgen.design.structures.frm import Frm

IMAGES = ROOT / "docs/images"
#: The frequencies at which a receiver's gain is worked out, and the runs of them that are drawn.
POINTS = 2**22
DRAWN = 500


def receiver_response(core: hg.Core) -> None:
    """Plot the gain of a chain that lowers the rate, near its band and over its whole input."""
    spec = core.request.spec
    offsets = np.fft.fftshift(np.fft.fftfreq(POINTS, 1 / spec.fs))
    gains = np.abs(np.fft.fftshift(np.fft.fft(core.impulse_response, POINTS)))
    levels = 20 * np.log10(np.maximum(gains, 1e-12))
    figure = Figure(figsize=(9, 2.9), layout="constrained")
    near, whole = figure.subplots(1, 2, sharey=True)
    is_near = np.abs(offsets) < 1.5 * spec.bandwidth
    near.plot(offsets[is_near], levels[is_near], lw=1.2)
    near.set(xlabel="Offset from the tuned frequency", ylabel="Gain, dB", ylim=(-150, 8))
    near.locator_params("x", nbins=4)
    edges = np.geomspace(spec.bandwidth / 10, spec.nyquist, DRAWN)
    peaks = binned_statistic(np.abs(offsets), levels, "max", edges).statistic
    whole.semilogx(edges[:-1], peaks, lw=1.2)
    whole.set(xlabel="The highest gain on either side, out to Nyquist")
    for axes in near, whole:
        axes.axhline(-spec.rejection, color="tab:red", ls="--", lw=1, label="Rejection asked for")
        axes.xaxis.set_major_formatter(EngFormatter("Hz"))
        axes.margins(x=0)
        axes.grid(alpha=0.3)
    whole.legend(frameon=False)
    figure.savefig(IMAGES / "receiver.png", dpi=100)


def area_against_clocks(areas: dict[str, dict[int, int]]) -> None:
    """Plot the area of each named spec, by the clocks that a sample may take."""
    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
    axes = figure.subplots()
    for name, row in areas.items():
        label = f"{name}: edge {SPECS[name].low}, ripple {SPECS[name].ripple}"
        axes.loglog(list(row), list(row.values()), "o-", label=label, ms=4)
    clocks = sorted({n for row in areas.values() for n in row})
    sizes = 500, 1000, 2000, 5000, 10_000
    axes.minorticks_off()
    axes.set_xticks(clocks, map(str, clocks))
    axes.set_yticks(sizes, map(str, sizes))
    axes.set_xlabel("Clocks that a sample may take")
    axes.set_ylabel("iCE40 cells + 100 for each block RAM")
    axes.legend(frameon=False)
    axes.grid(alpha=0.3)
    figure.savefig(IMAGES / "rates.png", dpi=110)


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
    figure.savefig(IMAGES / "frm.png", dpi=110)


if __name__ == "__main__":
    masking_responses()
