"""A complex band-pass filter: a low-pass prototype mixed up to the centre of the band.

The prototype times a cosine gives I, and times a sine gives Q. The two share one delay line, and
together they pass the band and reject all else, negative frequencies included.
"""

import contextlib
import itertools
import math
import warnings
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.digits.quantize import Pricing, quantize
from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters import halfband, minimax
from hilbertgen.design.filters.analytic import measure_pair
from hilbertgen.design.filters.estimates import MAX_TAPS, length_for_window
from hilbertgen.design.filters.fit import LinearModel, Mask
from hilbertgen.design.filters.response import Performance
from hilbertgen.design.graph import Tap
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.sums import pairs, weighted_sum
from hilbertgen.design.problem import Problem
from hilbertgen.design.streams import Timing
from hilbertgen.design.structures.base import (
    Outline,
    Pair,
    Step,
    Structure,
    coefficient_count,
    require_i,
    require_minimax,
    stretch_words,
)
from hilbertgen.design.units import counted

_FILTERS = {"i": "Cosine filter", "q": "Sine filter"}
#: The share of the tolerance that the prototype takes; the rest is for quantizing.
_SHARES = {"coefficients": 0.95, "area": 0.75}
_SEARCH_LIMIT = 128
#: SciPy's exchange is tried up to this length, and always measured; past it, a window serves.
_EXCHANGE_LIMIT = 1200


@dataclass(frozen=True)
class Bandpass(Pair):
    """Each side runs from the centre outwards; with an odd `length`, from the centre tap."""

    cosine: Coefficients
    sine: Coefficients
    length: int

    @property
    def parts(self) -> dict[str, Coefficients]:
        return {"I taps": self.cosine, "Q taps": self.sine}

    def taps(self) -> Floats:
        return _whole(self.sine.values, self.length, -1)

    def i_taps(self) -> Floats:
        return _whole(self.cosine.values, self.length, 1)

    def performance(self, problem: Problem) -> Performance:
        return measure_pair(self.i_taps(), self.taps(), problem.spec, transition_of(problem))

    def notes(self, problem: Problem) -> list[str]:
        built = transition_of(problem) * problem.spec.nyquist
        if problem.transition and built < problem.transition * (1 - 1e-9):
            return [f"--transition was narrowed to {built:g}, to stop the band's image too."]
        return []


def _whole(side: Floats, length: int, sign: int) -> Floats:
    return np.r_[sign * side[::-1][: length // 2], side]


def build(builder: Builder, design: Bandpass, problem: Problem, variant: int) -> tuple[Tap, Tap]:
    def filtered(side: Coefficients, name: str, sign: int) -> Tap:
        builder.part = _FILTERS[name]
        inputs = pairs(builder, builder.input, side, design.length - 1, 1, name, sign)
        return weighted_sum(builder, inputs, side, name, variant)

    return filtered(design.cosine, "i", 1), filtered(design.sine, "q", -1)


def transition_of(problem: Problem) -> float:
    """Return the transition as a fraction of Nyquist.

    By default DC and Nyquist are just in the stopbands. It is never so wide that the image is not.
    """
    low, high = problem.spec.band
    room = min(low, 1 - high)
    return min(problem.transition / problem.spec.nyquist, 2 * room) if problem.transition else room


@lru_cache(maxsize=2)
def search(problem: Problem) -> list[Bandpass]:
    require_minimax(problem, "bandpass")
    require_i(problem, "bandpass")
    (low, high), transition = problem.spec.band, transition_of(problem)
    tolerance = problem.spec.tolerance / 2
    if (taps := length_for_window(transition / 2, 2 * tolerance)) > MAX_TAPS:
        can_widen = length_for_window(min(low, 1 - high), 2 * tolerance) <= MAX_TAPS
        advice = "Widen --transition" if can_widen else "Move the edges away from 0 and Nyquist"
        raise RequestError(
            f"bandpass needs about {taps:.0f} taps here, past the limit of {MAX_TAPS}. "
            f"{advice}, or allow more ripple."
        )
    passband, aim = (high - low) / 2, _SHARES[problem.minimize] * tolerance
    if math.isclose(2 * passband + transition, 1) and math.isclose(low + high, 1):
        count = minimax.shortest(1 - 2 * passband, 2 * aim)
        prototypes = [halfband.halfband(count, passband)[0]]
    else:
        prototypes = [_prototype(passband, transition, aim, odd) for odd in (1, 0)]
    found = [design for taps in prototypes for design in _quantized(problem, taps)]
    if not found:
        raise RequestError(
            f"No bandpass filter reaches this spec on {problem.spec.describe_band()}."
        )
    return sorted(found, key=coefficient_count)


def estimate(problem: Problem) -> float:
    """Estimate a core in lanes, which may be too large. In one lane, every machine is tried."""
    if problem.lanes == 1 or problem.spec.type == 4:
        return math.inf
    taps = 0.8 * length_for_window(transition_of(problem) / 2, problem.spec.tolerance)
    # A band that is centred on a quarter of the sample rate has zeros for half its taps.
    adders = (1.3 if math.isclose(sum(problem.spec.band), 1) else 2.5) * (problem.width + 3)
    return taps * (adders + stretch_words(problem.decimate, problem) * problem.width)


def _prototype(passband: float, transition: float, tolerance: float, odd: int) -> Floats:
    """Return the shortest low-pass of odd or of even length, by halving the range of lengths."""
    from scipy.signal import firwin, kaiser_beta, remez

    stopband = passband + transition

    def attempt(length: int) -> Floats | None:
        beta = kaiser_beta(-20 * math.log10(tolerance) + 2)
        tries = [firwin(length, passband + transition / 2, window=("kaiser", beta))]
        if 3 <= length <= _EXCHANGE_LIMIT:
            with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError):
                density = max(32, math.ceil(40 / (length * passband)))
                edges = [0, passband, stopband, 1]
                tries.insert(0, remez(length, edges, [1, 0], fs=2, grid_density=min(density, 2000)))
        for taps in tries:
            gain = np.abs(np.fft.rfft(taps, 1 << max(14, (32 * length).bit_length())))
            grid = np.linspace(0, 1, len(gain))
            errors = np.r_[gain[grid <= passband + grid[1]] - 1, gain[grid >= stopband - grid[1]]]
            if np.abs(errors).max() <= tolerance and gain.max() < 1.03 + tolerance:
                return taps
        return None

    fails, passes = 0, math.ceil(length_for_window(transition / 2, 2 * tolerance) / 2)
    while (best := attempt(2 * passes + odd)) is None:
        fails, passes = passes, passes + 1 + passes // 8
    while passes - fails > 1:
        middle = (fails + passes) // 2
        if (taps := attempt(2 * middle + odd)) is None:
            fails = middle
        else:
            best, passes = taps, middle
    return best


def _quantized(problem: Problem, prototype: Floats) -> list[Bandpass]:
    """Mix the prototype up, and quantize both filters together. Taps that mix to zero stay zero."""
    spec, transition, length = problem.spec, transition_of(problem), len(prototype)
    (low, high), offsets = spec.band, np.arange(length // 2, length) - (length - 1) / 2
    turn = 2 * prototype[length // 2 :] * np.exp(0.5j * np.pi * (low + high) * offsets)
    mixed = np.r_[turn.real, turn.imag]
    used = np.abs(mixed) > 1e-12

    def design(values: Floats) -> Bandpass:
        whole = np.zeros(len(mixed))
        whole[used] = values
        cosine, sine = map(Coefficients.exactly, np.split(whole, 2))
        return Bandpass(cosine, sine, length)

    def accept(values: Floats) -> bool:
        return design(values).performance(problem).meets(spec.tolerance)

    steps = (2.0**-bits for bits in range(int(-math.log2(spec.tolerance)), 48))
    found = [*itertools.islice(filter(accept, (np.rint(mixed[used] / s) * s for s in steps)), 1)]
    if (count := int(used.sum())) <= _SEARCH_LIMIT:
        band = np.linspace(low, high, round(12 * length * (high - low)) + 12)
        rest = np.linspace(high + transition, 2 + low - transition, 16 * length + 12)
        target = np.r_[np.ones(len(band)), np.zeros(len(rest))]
        mask = Mask(np.r_[band, rest], target, np.full(len(target), 0.497 * spec.tolerance))
        angles = np.pi * np.outer(mask.frequencies, offsets)
        basis = np.c_[np.cos(angles) * np.where(offsets, 1, 0.5), np.sin(angles)][:, used]
        pricing = Pricing(np.repeat([0, 1], len(offsets))[used].tolist())
        rounds = min(24, 20_000 // count**2 + 2)
        searched = quantize(LinearModel(basis, mask), mixed[used], pricing, accept, rounds)
        found = [values for _, values in searched[:2]] or found
    return list(map(design, found))


def _outline(design: Bandpass, problem: Problem, timing: Timing) -> Outline:
    sine = Step(_FILTERS["q"], counted(design.sine.nonzero, "coefficient"), tapped=True)
    return Outline([sine], upper="Delay line, and the cosine filter on it")


BANDPASS = Structure(
    Bandpass,
    search,
    build,
    _outline,
    estimate,
    takes=frozenset({"transition"}),
    caveat="filters I too",
    may_meet=lambda _: True,
)
