"""A complex band-pass filter: Lyons' pair of a cosine filter for I and a sine filter for Q.

The two share one delay line, and together they pass the band and reject all else, negative
frequencies included. Where the edges are sharp, real prefilters go ahead of them. The filters are
those of a chain that keeps its rate; see `chains.one_rate`.
"""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains.areas import Setting, coefficients
from hilbertgen.design.chains.cascade import Cascade
from hilbertgen.design.chains.layouts import Layout, one_filter
from hilbertgen.design.chains.one_rate import cascades_of, one_rate_layouts
from hilbertgen.design.chains.scheme import Scheme
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters.analytic import measure_pair
from hilbertgen.design.filters.estimates import MAX_SPAN, MAX_TAPS, length_for_window
from hilbertgen.design.filters.response import Performance, convolved, stretch, unfolded
from hilbertgen.design.graph import Tap
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.sums import pairs, weighted_sum
from hilbertgen.design.problem import Goal, Problem
from hilbertgen.design.streams import Timing
from hilbertgen.design.structures.base import (
    Outline,
    Pair,
    Step,
    Structure,
    coefficient_count,
    excess,
    require_i,
    require_minimax,
)
from hilbertgen.design.units import counted

_PREFILTERS = "Prefilters"
_COSINE = "Cosine filter"
_SINE = "Sine filter"
#: The layouts that are designed: at most so many, with so many taps in all, and within this factor
#: of the least estimate. Others are tried in the place of any that fail, up to a limit.
_DESIGNED = 3
_DESIGNED_TAPS = 500
_NEAR = 1.2
_MOST_TRIED = 12
#: The designs that are kept of each layout, besides its shortest.
_DESIGNS_KEPT = 2
#: Layouts are for at most this ripple, as the formula gives far too few taps for more.
_MOST_LIKELY_RIPPLE = 0.15
#: A layout is refused only if its estimate is this many times a limit, as it may be too high.
_CLEARLY_PAST = 1.15
#: The bits that trimming leaves a cascade's words beyond those of its input.
_GUARD_BITS = 4
#: Stands for a transition of no width, so that it can be divided by.
_NO_WIDTH = 1e-200


@dataclass(frozen=True)
class Prefilter:
    """A symmetric filter of `length` taps, `stride` samples apart, from its centre outwards."""

    side: Coefficients
    length: int
    stride: int


@dataclass(frozen=True)
class Bandpass(Pair):
    """Each side runs from the centre outwards; with an odd `length`, from the centre tap.

    The taps are `stride` samples apart, and the input first goes through any `prefilters` in turn.
    """

    cosine: Coefficients
    sine: Coefficients
    length: int
    stride: int = field(default=1, kw_only=True)
    prefilters: tuple[Prefilter, ...] = field(default=(), kw_only=True)

    @property
    def parts(self) -> dict[str, Coefficients]:
        numbered = enumerate(self.prefilters, 1)
        ahead = {f"prefilter {number}": prefilter.side for number, prefilter in numbered}
        return ahead | {"I taps": self.cosine, "Q taps": self.sine}

    @property
    def centre(self) -> float:
        """The place of the middle tap of all its filters as one, which is their delay."""
        ahead = sum((prefilter.length - 1) * prefilter.stride for prefilter in self.prefilters)
        return (ahead + (self.length - 1) * self.stride) / 2

    def taps(self) -> Floats:
        return self._after_prefilters(unfolded(self.sine.values, self.length, -1))

    def i_taps(self) -> Floats:
        return self._after_prefilters(unfolded(self.cosine.values, self.length, 1))

    def _after_prefilters(self, taps: Floats) -> Floats:
        taps = stretch(taps, self.stride)
        for prefilter in self.prefilters:
            own = unfolded(prefilter.side.values, prefilter.length, 1)
            taps = convolved(stretch(own, prefilter.stride), taps)
        return taps

    def performance(self, problem: Problem) -> Performance:
        return measure_pair(self.i_taps(), self.taps(), problem.spec, transition_of(problem))

    def spacing(self, problem: Problem) -> str:
        if not self.prefilters:
            return ""
        strides = ", ".join(str(prefilter.stride) for prefilter in self.prefilters)
        return f"the prefilters' taps stand {strides} samples apart, and the pair's {self.stride}"

    def notes(self, problem: Problem) -> list[str]:
        built = transition_of(problem) * problem.spec.nyquist
        if problem.transition and built < problem.transition * (1 - 1e-9):
            width = problem.spec.describe_frequency(built, figures=6)
            return [f"--transition was narrowed to {width}, to stop the band's image too."]
        return []


def build(builder: Builder, design: Bandpass, problem: Problem, variant: int) -> tuple[Tap, Tap]:
    def filtered(x: Tap, by: Prefilter, name: str, sign: int = 1) -> Tap:
        inputs = pairs(builder, x, by.side, (by.length - 1) * by.stride, by.stride, name, sign)
        return weighted_sum(builder, inputs, by.side, name, variant)

    x = builder.input
    builder.part = _PREFILTERS
    for number, prefilter in enumerate(design.prefilters, 1):
        x = filtered(x, prefilter, f"pre{number}")
    builder.part = _COSINE
    i = filtered(x, Prefilter(design.cosine, design.length, design.stride), "i")
    builder.part = _SINE
    q = filtered(x, Prefilter(design.sine, design.length, design.stride), "q", sign=-1)
    return i, q


def transition_of(problem: Problem) -> float:
    """Return the transition as a fraction of Nyquist.

    By default DC and Nyquist are just in the stopbands. It is never so wide that the image is not.
    """
    low, high = problem.spec.band
    room = min(low, 1 - high)
    if not problem.transition:
        return room
    return min(problem.transition / problem.spec.nyquist, 2 * room)


def search(problem: Problem) -> list[Bandpass]:
    """Return designs of the cheapest layout that is in time, and of any that may be as cheap."""
    _require_options(problem, too_long(problem))
    waiting = sorted(_layouts(problem), key=lambda layout: _rank(layout, problem))
    found = list[Bandpass]()
    designed = list[Layout]()
    for _ in range(_MOST_TRIED):
        if not waiting or not _is_worth_designing(waiting[0], designed, problem):
            break
        layout = waiting.pop(0)
        designs = _designs(problem, layout, by_digits=False)
        if not designs:
            continue
        found += designs
        # A design may come out later than its layout promised. Then those that are shorter by as
        # much take over.
        lateness = min(excess(design.centre, problem) for design in designs)
        shorter = [other for other in waiting if _span(other) <= _span(layout) - 2 * lateness]
        if lateness and shorter and not designed:
            waiting = shorter
        else:
            designed.append(layout)
    if not found and not single_too_long(problem):
        found = _singles(problem, by_digits=False)
    return _in_order(found, problem)


def search_single(problem: Problem) -> list[Bandpass]:
    """Return designs that are the pair alone, for a program that adds up their digits."""
    _require_options(problem, single_too_long(problem))
    return _in_order(_singles(problem, by_digits=True), problem)


def _singles(problem: Problem, by_digits: bool) -> list[Bandpass]:
    layouts = one_filter(_setting(problem))
    return [design for layout in layouts for design in _designs(problem, layout, by_digits)]


def _require_options(problem: Problem, too_long_because: str | None) -> None:
    require_minimax(problem, "bandpass")
    require_i(problem, "bandpass")
    if too_long_because:
        raise RequestError(too_long_because)


def _scheme(problem: Problem, tolerance: float) -> Scheme:
    low, high = problem.spec.band
    half_width = (high - low) / 2
    stop_edge = half_width + transition_of(problem)
    # The gain of Q is off by that of the band and that of its image, so each may take half.
    return Scheme(
        centre=(low + high) / 2,
        band=(-half_width, half_width),
        stop_edges=(-stop_edge, stop_edge),
        ripple=tolerance / 2,
        leak=tolerance / (2 - tolerance),
        ratio=1,
        keeps_half=True,
    )


def _setting(problem: Problem) -> Setting:
    return Setting(
        _scheme(problem, min(problem.spec.tolerance, _MOST_LIKELY_RIPPLE)),
        problem.takes,
        clocks=problem.clocks_per_sample or 1,
        bits=problem.width,
        goal=Goal(device=problem.device, ram=problem.ram),
        centres=False,
        is_free=True,
        keeps_phase=False,
        has_whole_delay=problem.records,
        only_firs=True,
    )


def _layouts(problem: Problem) -> list[Layout]:
    """Return the layouts that are within the limits on taps and on history."""
    if _window_taps(problem) > MAX_SPAN:
        return []
    return [
        layout
        for layout in one_rate_layouts(_setting(problem))
        if max(_span(layout) / MAX_SPAN, _taps(layout) / MAX_TAPS) <= _CLEARLY_PAST
    ]


def _span(layout: Layout) -> int:
    return sum((place.length - 1) * place.slot.stride for place in layout.places)


def _taps(layout: Layout) -> int:
    return sum(place.length for place in layout.places)


def _area(layout: Layout, problem: Problem) -> float:
    if problem.max_error > 0.5:
        return layout.area
    # Where nothing may be cut, each filter hands on all the bits of its coefficients.
    coefficient_bits = 3 - math.log2(problem.spec.tolerance)
    mean_growth = (len(layout.places) - 1) * coefficient_bits / 2
    return layout.area * (problem.width + mean_growth) / (problem.width + _GUARD_BITS)


class _Rank(NamedTuple):
    """The samples by which a layout is likely to be past `max_delay`, and then its price."""

    lateness: float
    price: float


def _rank(layout: Layout, problem: Problem) -> _Rank:
    if problem.minimize == "coefficients":
        price = sum(coefficients(place.slot, place.length) for place in layout.places)
    else:
        price = _area(layout, problem)
    return _Rank(excess(_span(layout) / 2, problem), round(price, 3))


def _is_worth_designing(layout: Layout, designed: list[Layout], problem: Problem) -> bool:
    """Whether a layout may be as good as the first of some others, and there is time for it."""
    if not designed:
        return True
    taps = sum(_taps(other) for other in (*designed, layout))
    if len(designed) >= _DESIGNED or taps > _DESIGNED_TAPS:
        return False
    best = _rank(designed[0], problem)
    return _rank(layout, problem) <= _Rank(best.lateness, _NEAR * best.price)


def _designs(problem: Problem, layout: Layout, by_digits: bool) -> list[Bandpass]:
    """Return the cheapest designs of a layout that meet the spec, and for a limit the shortest."""
    cascades = cascades_of(_scheme(problem, problem.spec.tolerance), layout, by_digits)
    designs = [_as_bandpass(cascade) for cascade in cascades]
    chosen = designs[:_DESIGNS_KEPT]
    if designs and problem.max_delay:
        chosen.append(min(designs, key=lambda design: design.centre))
    return [design for design in dict.fromkeys(chosen) if _meets(design, problem)]


@lru_cache(maxsize=32)
def _meets(design: Bandpass, problem: Problem) -> bool:
    return design.performance(problem).meets(problem.spec.tolerance)


def _as_bandpass(cascade: Cascade) -> Bandpass:
    """Return a cascade's filters with the sharpest first and the pair last.

    A filter that found nothing left to stop is a single tap of 1, and is left out.
    """
    prefilters = tuple(
        Prefilter(subfilter.cosine, subfilter.length, subfilter.slot.stride)
        for subfilter in reversed(cascade.filters)
        if not subfilter.slot.is_pair and subfilter.taps.tolist() != [1]
    )
    pair = next(subfilter for subfilter in cascade.filters if subfilter.slot.is_pair)
    stride = pair.slot.stride
    return Bandpass(pair.cosine, pair.sine, pair.length, stride=stride, prefilters=prefilters)


def _in_order(designs: list[Bandpass], problem: Problem) -> list[Bandpass]:
    if not designs:
        raise RequestError(
            f"No bandpass filter reaches this spec on {problem.spec.describe_band()}."
        )
    return sorted(
        designs, key=lambda design: (excess(design.centre, problem), coefficient_count(design))
    )


def too_long(problem: Problem) -> str | None:
    """Say if neither the pair alone nor any cascade would be within the limits."""
    reason = single_too_long(problem)
    if not reason or _layouts(problem):
        return None
    taps = _window_taps(problem)
    if taps > MAX_SPAN:
        return _past_limit(problem, f"{taps:.0f} samples of history", MAX_SPAN)
    return reason


def single_too_long(problem: Problem) -> str | None:
    """Say if the pair alone would have too many taps. Type IV has a refusal of its own."""
    taps = _window_taps(problem)
    if problem.spec.type == 4 or taps <= MAX_TAPS:
        return None
    return _past_limit(problem, f"{taps:.0f} taps", MAX_TAPS)


def _window_taps(problem: Problem) -> float:
    """Estimate the taps of the pair alone."""
    return length_for_window(max(transition_of(problem), _NO_WIDTH) / 2, problem.spec.tolerance)


def _past_limit(problem: Problem, need: str, limit: int) -> str:
    low, high = problem.spec.band
    room = max(min(low, 1 - high), _NO_WIDTH)
    if length_for_window(room, problem.spec.tolerance) <= limit:
        advice = "Widen --transition"
    else:
        advice = "Move the edges away from 0 and Nyquist"
    return (
        f"bandpass needs about {need} here, past the limit of {limit}. {advice}, or allow more "
        "ripple."
    )


def _estimate(problem: Problem) -> float:
    """Estimate one of several lanes, as they may be too large. In one, every machine is tried."""
    if problem.lanes == 1 or problem.spec.type == 4:
        return math.inf
    areas = (_area(layout, problem) for layout in _layouts(problem))
    return min(areas, default=math.inf) / problem.lanes


def _outline(design: Bandpass, problem: Problem, timing: Timing) -> Outline:
    sine = Step(_SINE, counted(design.sine.nonzero, "coefficient"), tapped=not design.prefilters)
    if not design.prefilters:
        return Outline([sine], upper="Delay line, and the cosine filter on it")
    ahead = Step(_PREFILTERS, f"{len(design.prefilters)} in a row")
    return Outline([ahead, sine], upper="The same prefilters, and then the cosine filter")


BANDPASS = Structure(
    Bandpass,
    search,
    build,
    _outline,
    _estimate,
    takes=frozenset({"transition"}),
    caveat="filters I too",
    too_long=too_long,
    stretches=False,
    may_meet=lambda _: True,
)
