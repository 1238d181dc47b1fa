"""Filter lengths from closed formulas: where a search starts, and what is refused unsolved.

Equation numbers are those of Troncoso Romero and Jovanovic Dolecek, "Digital FIR Hilbert
Transformers: Fundamentals and Efficient Design Methods" (doi 10.5772/46451). Edges are fractions
of Nyquist.
"""

import math
from typing import Any

import numpy as np

from hilbertgen.design.errors import RequestError
from hilbertgen.design.spec import Spec

#: The most taps that a spec may need as a single filter, by its estimate; and the most samples
#: that it may span once it is stretched. Past those, designing and verifying take too long.
MAX_TAPS = 18_000
MAX_SPAN = 130_000


def length_for_small_ripple(edge: float, ripple: float) -> float:
    """Estimate a minimax filter's taps by (18), a cubic in log ripple over the transition."""
    digits = math.log10(ripple)
    cubic = 0.002655 * digits**3 + 0.031843 * digits**2 - 0.554993 * digits - 0.049788
    return cubic / (edge / 2) + 1


def length_for_any_ripple(edge: Any, ripple: Any) -> Any:
    """Estimate a minimax filter's taps by (88), which holds for any ripple. It takes arrays too."""
    digits = -np.log10(ripple)
    transition = edge / 2
    slope = 2.325 * (0.30103 + digits) ** -0.445 * transition**-1.39 / (0.5 - transition)
    correction = 2 / (3 * math.pi) * np.arctan(slope) + 1 / 6
    return 0.5 + (1.101 * digits**1.1 / transition + 1) * correction


def length_for_window(edge: float, ripple: float) -> float:
    """Estimate a Kaiser-window filter's taps. The gain jumps by 2 across a gap of two edges."""
    attenuation = max(-20 * math.log10(ripple / 2), 21)
    return (attenuation - 7.95) / (2.285 * 2 * math.pi * edge) + 1


def length_of(spec: Spec, method: str = "minimax") -> float:
    """Estimate the taps of a single filter, the zeros of Type III included."""
    estimate = length_for_window if method == "window" else length_for_small_ripple
    return estimate(max(spec.edge / spec.stride, 1e-200), spec.tolerance)


def too_many_taps(spec: Spec, taps: float, most: int = MAX_TAPS, noun: str = "taps") -> str | None:
    """Say so if a spec needs a filter that is longer than a limit."""
    if taps <= most:
        return None
    return (
        f"The band {spec.describe_band()} at a ripple of {spec.tolerance:g} needs about "
        f"{taps:.6g} {noun}, past the limit of {most}. Move the edges away from 0 and "
        "Nyquist, or allow more ripple."
    )


def check_length(spec: Spec, method: str = "minimax") -> None:
    """Refuse a spec whose filter would be too long, without solving anything."""
    reason = too_many_taps(spec, length_of(spec, method))
    if reason:
        raise RequestError(reason)
