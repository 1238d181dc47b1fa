"""A complex band-pass filter: a low-pass prototype mixed up to the centre of the band.

The prototype times a cosine gives I, and times a sine gives Q. The two share one delay line, and
together they pass the band and reject all else, negative frequencies included. Where the edges are
sharp, that pair is the last of a cascade; see `filters.cascade`.
"""

from dataclasses import dataclass, field
from functools import lru_cache

from hilbertgen.design.arrays import Floats
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.digits.sections import Allowance, Quantized, quantized
from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters.analytic import measure_pair
from hilbertgen.design.filters.cascade import Cascade, Section
from hilbertgen.design.filters.response import Performance, convolved, stretch, unfolded
from hilbertgen.design.graph import Tap
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.sums import pairs, weighted_sum
from hilbertgen.design.problem import Problem
from hilbertgen.design.spec import GAIN_CEILING
from hilbertgen.design.streams import Timing
from hilbertgen.design.structures import cascading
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
from hilbertgen.design.structures.cascading import transition_of
from hilbertgen.design.units import counted

_PREFILTERS = "Prefilters"
_COSINE = "Cosine filter"
_SINE = "Sine filter"
#: The share of the tolerance that a prototype takes; the rest is for quantizing.
_SHARES = {"coefficients": 0.95, "area": 0.75}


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
        ahead = {f"prefilter {number}": each.side for number, each in numbered}
        return ahead | {"I taps": self.cosine, "Q taps": self.sine}

    def taps(self) -> Floats:
        return self._after_prefilters(unfolded(self.sine.values, self.length, -1))

    def i_taps(self) -> Floats:
        return self._after_prefilters(unfolded(self.cosine.values, self.length, 1))

    def _after_prefilters(self, taps: Floats) -> Floats:
        taps = stretch(taps, self.stride)
        for each in self.prefilters:
            taps = convolved(stretch(unfolded(each.side.values, each.length, 1), each.stride), taps)
        return taps

    def performance(self, problem: Problem) -> Performance:
        return measure_pair(self.i_taps(), self.taps(), problem.spec, transition_of(problem))

    def spacing(self, problem: Problem) -> str:
        if not (strides := ", ".join(str(each.stride) for each in self.prefilters)):
            return ""
        return f"the prefilters' taps stand {strides} samples apart, and the pair's {self.stride}"

    def notes(self, problem: Problem) -> list[str]:
        built = transition_of(problem) * problem.spec.nyquist
        if problem.transition and built < problem.transition * (1 - 1e-9):
            return [f"--transition was narrowed to {built:g}, to stop the band's image too."]
        return []


def build(builder: Builder, design: Bandpass, problem: Problem, variant: int) -> tuple[Tap, Tap]:
    def filtered(x: Tap, by: Prefilter, name: str, sign: int = 1) -> Tap:
        inputs = pairs(builder, x, by.side, (by.length - 1) * by.stride, by.stride, name, sign)
        return weighted_sum(builder, inputs, by.side, name, variant)

    x = builder.input
    builder.part = _PREFILTERS
    for number, each in enumerate(design.prefilters, 1):
        x = filtered(x, each, f"pre{number}")
    builder.part = _COSINE
    i = filtered(x, Prefilter(design.cosine, design.length, design.stride), "i")
    builder.part = _SINE
    return i, filtered(x, Prefilter(design.sine, design.length, design.stride), "q", -1)


def search(problem: Problem) -> list[Bandpass]:
    """Return the designs of the cheapest cascade, and of any that may be as cheap."""
    _require_options(problem)
    return _designs(problem, cascading.promising(problem))


def search_single(problem: Problem) -> list[Bandpass]:
    """Return designs that are the pair alone."""
    _require_options(problem)
    return _designs(problem, [cascading.single(problem)])


def _require_options(problem: Problem) -> None:
    require_minimax(problem, "bandpass")
    require_i(problem, "bandpass")


def _designs(problem: Problem, chosen: list[Cascade]) -> list[Bandpass]:
    found = [design for each in chosen for design in _of_cascade(problem, each.sections)]
    if not found:
        raise RequestError(
            f"No bandpass filter reaches this spec on {problem.spec.describe_band()}."
        )
    return sorted(found, key=coefficient_count)


@lru_cache(maxsize=8)
def _of_cascade(problem: Problem, sections: tuple[Section, ...]) -> list[Bandpass]:
    """The gain of Q is off by that of the band and that of its image, so each may take half."""
    half = problem.spec.tolerance / 2
    count = len(sections)
    ripple = (1 + half) ** (1 / count) - 1
    ceiling = (GAIN_CEILING - 0.01 + half) ** (1 / count)
    allowed = Allowance(ripple, half / ceiling ** (count - 1), ceiling, _SHARES[problem.minimize])
    *reals, last = found = [quantized(section, allowed) for section in sections]
    if not all(found):
        return []

    def cheapest(section: Section, filters: list[Quantized]) -> Prefilter:
        storage = stretch_words(section.stride, problem)
        best = min(filters, key=lambda each: round(each.price + storage * each.length, 6))
        return Prefilter(best.cosine, best.length, section.stride)

    ahead = tuple(map(cheapest, sections, reals))
    stride = sections[-1].stride
    designs = (Bandpass(*each[1:], stride=stride, prefilters=ahead) for each in last)
    return [each for each in designs if each.performance(problem).meets(problem.spec.tolerance)]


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
    cascading.estimate,
    takes=frozenset({"transition"}),
    caveat="filters I too",
    too_long=cascading.too_long,
    stretches=False,
    may_meet=lambda _: True,
)
