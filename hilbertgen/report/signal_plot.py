"""A picture of a core's output for a recording."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.errors import RequestError
from hilbertgen.sim.transform.dft import Complexes
from hilbertgen.system.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = 600


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise RequestError(f"The plot {path} must end in .png, .svg or .pdf.")


def plot_signal(
    path: Path, signal: Complexes, settled: int, rate: float | None, full_scale: int
) -> None:
    """Plot I and Q where they are loudest, the envelope, and the two-sided spectrum."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 8), layout="constrained")
    waves, envelope, spectrum = figure.subplots(3)
    time = np.arange(len(signal)) / (rate or 1)
    unit = "Time, s" if rate else "Sample"
    start = max(0, min(int(np.abs(signal).argmax()) - _SHOWN // 2, len(signal) - _SHOWN))
    for part, name in (signal.real, "I"), (signal.imag, "Q"), (np.abs(signal), "Envelope"):
        waves.plot(time[start:][:_SHOWN], part[start:][:_SHOWN], lw=1, label=name)
    waves.set(xlabel=unit, ylabel="Input LSBs")
    waves.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    envelope.plot(time, np.abs(signal), lw=0.8, color="C2")
    envelope.set(xlabel=unit, ylabel="Envelope", ylim=0)

    spectrum.plot(*_spectrum(signal / full_scale, settled, rate), lw=0.7)
    spectrum.set(xlabel="Frequency, Hz" if rate else "Fraction of Nyquist", ylabel="I + jQ, dBFS")
    for axes in waves, envelope, spectrum:
        axes.grid(alpha=0.3)
    _save(figure, path)


def plot_sidebands(
    path: Path, columns: dict[str, Floats], settled: int, rate: float | None, full_scale: int
) -> None:
    """Plot each sideband, and their spectra together."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 8), layout="constrained")
    *waves, spectrum = rows = figure.subplots(3)
    for k, (axes, (name, values)) in enumerate(zip(waves, columns.items(), strict=True)):
        label = f"{name.capitalize()} sideband"
        axes.sharey(waves[0])
        axes.plot(np.arange(len(values)) / (rate or 1), values, lw=0.8, color=f"C{k}")
        axes.set(xlabel="Time, s" if rate else "Sample", ylabel=f"{label}, input LSBs")
        spectrum.plot(*_spectrum(2 * values / full_scale, settled, rate), lw=0.7, label=label)
    spectrum.set(xlabel="Frequency, Hz" if rate else "Fraction of Nyquist", ylabel="dBFS")
    spectrum.set(xlim=(0, (rate or 2) / 2))
    spectrum.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    for axes in rows:
        axes.grid(alpha=0.3)
    _save(figure, path)


def _spectrum(
    signal: Complexes | Floats, settled: int, rate: float | None
) -> tuple[Floats, Floats]:
    """Return frequencies of both signs, and the level of each in dB."""
    steady = signal[settled:] if len(signal) > 2 * settled else signal
    window = np.kaiser(len(steady), 14)
    level = np.abs(np.fft.fftshift(np.fft.fft(steady * window))) / window.sum()
    return np.fft.fftshift(np.fft.fftfreq(len(steady))) * (rate or 2), 20 * np.log10(level + 1e-9)


def plot_detected(path: Path, columns: dict[str, Floats], rate: float | None) -> None:
    """Plot each column on its own axes. Angles come in half turns."""
    from matplotlib.figure import Figure

    units = {
        "i": (1, "I, input LSBs"),
        "q": (1, "Q, input LSBs"),
        "log": (1, "Envelope, dBFS"),
        "unwrapped": (0.5, "Phase, turns"),
        "envelope": (1, "Envelope, input LSBs"),
        "phase": (180, "Phase, degrees"),
        "frequency": (rate / 2, "Frequency, Hz") if rate else (1, "Frequency, of Nyquist"),
    }
    figure = Figure(figsize=(9, 1 + 2.4 * len(columns)), layout="constrained")
    rows = figure.subplots(len(columns), squeeze=False)
    for [axes], (name, values) in zip(rows, columns.items(), strict=True):
        scale, label = units[name]
        # These turn with the carrier, so all of one would be a solid band.
        shown = (
            slice(len(values) // 2, len(values) // 2 + _SHOWN)
            if name in ("phase", "i", "q")
            else slice(None)
        )
        axes.plot(np.arange(len(values))[shown] / (rate or 1), scale * values[shown], lw=0.8)
        axes.set(xlabel="Time, s" if rate else "Sample", ylabel=label)
        axes.grid(alpha=0.3)
    _save(figure, path)


def _save(figure: "Figure", path: Path) -> None:
    with replacing(path) as aside:
        figure.savefig(aside, format=path.suffix[1:].lower(), dpi=100)
