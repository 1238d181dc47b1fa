"""A picture of a core's output for a recording."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.errors import RequestError
from hilbertgen.sim.transform.dft import Complexes
from hilbertgen.system.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The samples that are shown of a wave.
_SHOWN = 600
#: The sidelobes of this window are over 100 dB down.
_KAISER_BETA = 14
#: Added to a spectrum, so that zero has a level in dB.
_LEAST_LEVEL = 1e-9
#: With no sample rate, frequencies are fractions of Nyquist.
_RATE_IN_NYQUISTS = 2


class _Spectrum(NamedTuple):
    """Frequencies of both signs, and the level of each in dB."""

    frequencies: Floats
    levels: Floats


class _Quantity(NamedTuple):
    """How a column is plotted: what it is multiplied by, and the label of its axis."""

    scale: float
    label: str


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
    time = _times(len(signal), rate)
    magnitude = np.abs(signal)
    loudest = int(magnitude.argmax())
    start = max(0, min(loudest - _SHOWN // 2, len(signal) - _SHOWN))
    shown = slice(start, start + _SHOWN)
    for name, part in {"I": signal.real, "Q": signal.imag, "Envelope": magnitude}.items():
        waves.plot(time[shown], part[shown], lw=1, label=name)
    waves.set(xlabel=_time_label(rate), ylabel="Input LSBs")
    waves.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    envelope.plot(time, magnitude, lw=0.8, color="C2")
    envelope.set(xlabel=_time_label(rate), ylabel="Envelope", ylim=0)

    found = _spectrum(signal / full_scale, settled, rate)
    spectrum.plot(found.frequencies, found.levels, lw=0.7)
    spectrum.set(xlabel=_frequency_label(rate), ylabel="I + jQ, dBFS")
    for axes in waves, envelope, spectrum:
        axes.grid(alpha=0.3)
    _save(figure, path)


def plot_sidebands(
    path: Path, columns: dict[str, Floats], settled: int, rate: float | None, full_scale: int
) -> None:
    """Plot each sideband, and their spectra together."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 8), layout="constrained")
    rows = figure.subplots(3)
    spectrum = rows[-1]
    for index, (name, values) in enumerate(columns.items()):
        axes = rows[index]
        label = f"{name.capitalize()} sideband"
        axes.sharey(rows[0])
        axes.plot(_times(len(values), rate), values, lw=0.8, color=f"C{index}")
        axes.set(xlabel=_time_label(rate), ylabel=f"{label}, input LSBs")
        # Half of a real tone lies at the negative frequency, which is not shown.
        found = _spectrum(2 * values / full_scale, settled, rate)
        spectrum.plot(found.frequencies, found.levels, lw=0.7, label=label)
    spectrum.set(xlabel=_frequency_label(rate), ylabel="dBFS")
    spectrum.set(xlim=(0, (rate or _RATE_IN_NYQUISTS) / 2))
    spectrum.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    for axes in rows:
        axes.grid(alpha=0.3)
    _save(figure, path)


def _spectrum(signal: Complexes | Floats, settled: int, rate: float | None) -> _Spectrum:
    """Return the spectrum of a signal; of a long one, only from where it has `settled`."""
    steady = signal[settled:] if len(signal) > 2 * settled else signal
    window = np.kaiser(len(steady), _KAISER_BETA)
    magnitudes = np.abs(np.fft.fftshift(np.fft.fft(steady * window))) / window.sum()
    cycles = np.fft.fftshift(np.fft.fftfreq(len(steady)))
    return _Spectrum(
        frequencies=cycles * (rate or _RATE_IN_NYQUISTS),
        levels=20 * np.log10(magnitudes + _LEAST_LEVEL),
    )


def _times(count: int, rate: float | None) -> Floats:
    return np.arange(count) / (rate or 1)


def _time_label(rate: float | None) -> str:
    return "Time, s" if rate else "Sample"


def _frequency_label(rate: float | None) -> str:
    return "Frequency, Hz" if rate else "Fraction of Nyquist"


def plot_detected(path: Path, columns: dict[str, Floats], rate: float | None) -> None:
    """Plot each column on its own axes. Angles come in half turns."""
    from matplotlib.figure import Figure

    quantities = {
        "i": _Quantity(1, "I, input LSBs"),
        "q": _Quantity(1, "Q, input LSBs"),
        "log": _Quantity(1, "Envelope, dBFS"),
        "unwrapped": _Quantity(0.5, "Phase, turns"),
        "envelope": _Quantity(1, "Envelope, input LSBs"),
        "phase": _Quantity(180, "Phase, degrees"),
        "frequency": _Quantity(1, "Frequency, of Nyquist"),
    }
    if rate:
        quantities["frequency"] = _Quantity(rate / 2, "Frequency, Hz")
    figure = Figure(figsize=(9, 1 + 2.4 * len(columns)), layout="constrained")
    rows = figure.subplots(len(columns), squeeze=False)[:, 0]
    for axes, (name, values) in zip(rows, columns.items(), strict=True):
        quantity = quantities[name]
        shown = slice(None)
        if name in ("phase", "i", "q"):
            # These turn with the carrier, so all of one would be a solid band.
            middle = len(values) // 2
            shown = slice(middle, middle + _SHOWN)
        axes.plot(_times(len(values), rate)[shown], quantity.scale * values[shown], lw=0.8)
        axes.set(xlabel=_time_label(rate), ylabel=quantity.label)
        axes.grid(alpha=0.3)
    _save(figure, path)


def _save(figure: "Figure", path: Path) -> None:
    with replacing(path) as aside:
        figure.savefig(aside, format=path.suffix[1:].lower(), dpi=100)
