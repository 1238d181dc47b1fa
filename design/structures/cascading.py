"""Which cascades a band-pass is worth building as, and how large each is."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters.cascade import Cascade, Section, cascades
from hilbertgen.design.filters.estimates import MAX_SPAN, MAX_TAPS, length_for_window
from hilbertgen.design.problem import Problem
from hilbertgen.design.structures.base import excess, stretch_words

#: The adders for each tap of a real filter; and the bits by which a cascade's words are wider.
_ADDERS = 1.25
_WIDER = 4
#: Cascades are designed if their estimate is within this factor of the least.
_NEAR = 1.2
#: Prices of a sample of span, against the usual price of a whole cascade over its span.
_HURRIES = (0.3, 1, 3, 10)


def promising(problem: Problem) -> list[Cascade]:
    """Return the cheapest cascade that is in time, and up to two that may be as cheap."""
    if reason := too_long(problem):
        raise RequestError(reason)

    def rank(each: Cascade) -> tuple[float, float]:
        return excess(_span(each, problem) / 2, problem), each.price

    first, *others = sorted(_cascades(problem), key=rank)
    near = [each for each in others if rank(each) <= (rank(first)[0], _NEAR * first.price)]
    return [first, *near[:2]]


def transition_of(problem: Problem) -> float:
    """Return the transition as a fraction of Nyquist.

    By default DC and Nyquist are just in the stopbands. It is never so wide that the image is not.
    """
    low, high = problem.spec.band
    room = min(low, 1 - high)
    return min(problem.transition / problem.spec.nyquist, 2 * room) if problem.transition else room


def too_long(problem: Problem) -> str | None:
    if problem.spec.type == 4 or _cascades(problem):
        return None
    if (taps := _window_taps(problem)) <= MAX_SPAN:
        return single_too_long(problem)
    return _past(problem, f"{taps:.0f} samples of history", MAX_SPAN)


def single_too_long(problem: Problem) -> str | None:
    if problem.spec.type == 4 or (taps := _window_taps(problem)) <= MAX_TAPS:
        return None
    return _past(problem, f"{taps:.0f} taps", MAX_TAPS)


def _window_taps(problem: Problem) -> float:
    return length_for_window(max(transition_of(problem), 1e-200) / 2, problem.spec.tolerance)


def _past(problem: Problem, need: str, limit: int) -> str:
    low, high = problem.spec.band
    can_widen = length_for_window(max(min(low, 1 - high), 1e-200), problem.spec.tolerance) <= limit
    advice = "Widen --transition" if can_widen else "Move the edges away from 0 and Nyquist"
    return (
        f"bandpass needs about {need} here, past the limit of {limit}. {advice}, or allow more "
        "ripple."
    )


def estimate(problem: Problem) -> float:
    """Estimate a core in lanes, which may be too large. In one lane, every machine is tried."""
    if problem.lanes == 1 or problem.spec.type == 4:
        return math.inf
    return min((_cells(each, problem) for each in _cascades(problem)), default=math.inf)


def _tap_cells(section: Section, problem: Problem, wider: float = _WIDER) -> Any:
    """Estimate a tap and its delay. On a quarter of the section's rate, half the taps are zero."""
    known = np.unique(np.geomspace(1, np.max(section.stride), 24).round())
    words = [stretch_words(stride * problem.decimate, problem) for stride in known]
    is_central = np.isclose(section.centre * section.stride % 1, 0.5)
    adders = _ADDERS * (1 + section.is_pair) * np.where(is_central, 0.52, 1)
    width = problem.width + wider
    return adders * (width + 3) + np.interp(section.stride, known, words) * width


def _cells(cascade: Cascade, problem: Problem) -> float:
    # Where nothing may be cut, each filter hands on all the bits of its coefficients.
    exact = (len(cascade.sections) - 1) * (3 - math.log2(problem.spec.tolerance)) / 2
    wider = exact if problem.max_error == 0.5 else min(exact, _WIDER)
    sizes = zip(cascade.sections, _taps(cascade, problem), strict=True)
    return float(sum(taps * _tap_cells(section, problem, wider) for section, taps in sizes))


def _taps(cascade: Cascade, problem: Problem) -> list[float]:
    tolerance = problem.spec.tolerance / 2 / math.sqrt(len(cascade.sections))
    return [float(section.likely_taps(tolerance)) for section in cascade.sections]


def _span(cascade: Cascade, problem: Problem) -> float:
    sizes = zip(cascade.sections, _taps(cascade, problem), strict=True)
    return float(sum(taps * section.stride for section, taps in sizes))


def single(problem: Problem) -> Cascade:
    """Return the pair alone, with its taps side by side."""
    if reason := single_too_long(problem):
        raise RequestError(reason)
    low, high = problem.spec.band
    return Cascade(
        0, (Section(1, (low + high) / 2, (high - low) / 2, transition_of(problem), True),)
    )


@lru_cache(maxsize=8)
def _cascades(problem: Problem) -> list[Cascade]:
    """Return those that are within the limits, each with its cells or its coefficients as a price.

    If the cheapest is too long for a limit, some that are shorter and dearer come with it.
    """
    if _window_taps(problem) > MAX_SPAN:
        return []
    by_count = problem.minimize == "coefficients"
    longest = min(MAX_SPAN, 2 * (problem.max_delay or MAX_SPAN))

    def priced(each: Cascade) -> Cascade:
        sizes = zip(each.sections, _taps(each, problem), strict=True)
        count = sum(taps * (1 + section.is_pair) for section, taps in sizes)
        return each._replace(price=round(count if by_count else _cells(each, problem), 6))

    def planned(hurry: float) -> Iterator[Cascade]:
        def tap_price(section: Section) -> Any:
            own = 1 + section.is_pair if by_count else _tap_cells(section, problem)
            return own + hurry * section.stride

        limits = transition_of(problem), problem.spec.tolerance / 2
        return map(priced, cascades(problem.spec.band, *limits, tap_price))

    found = [] if single_too_long(problem) else [priced(single(problem))]
    found += planned(0)
    for hurry in _HURRIES:
        if not found or _span(best := min(found, key=lambda each: each.price), problem) <= longest:
            break
        found += planned(hurry * best.price / _span(best, problem))
    return [
        each
        for each in dict.fromkeys(found)
        if _span(each, problem) <= MAX_SPAN and sum(_taps(each, problem)) <= MAX_TAPS
    ]
