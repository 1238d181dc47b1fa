import numpy as np
import pytest
from numpy.polynomial import chebyshev

from hilbertgen import RequestError, Spec, generate
from hilbertgen.design.filters.minimax import minimax
from hilbertgen.design.filters.response import antisymmetric
from hilbertgen.design.structures import ft
from hilbertgen.design.structures.base import coefficient_count
from support import SHARP, TEXTBOOK, WIDE, core_of, problem_for, response_error

pytestmark = pytest.mark.searches


def ripple(taps, spec):
    return response_error(taps, (len(taps) - 1) / 2, *spec.band)


def test_example_5():
    assert ft.best_prototype_edge(WIDE) == pytest.approx(0.2237, abs=2e-4)
    counts = ft.estimated_counts(WIDE, 0.2237)
    gain = (1 + np.sin(np.pi * 0.2237 / 2)) / 2
    subfilter = gain * antisymmetric(minimax(counts[0], WIDE.edge)[0], 2)
    prototype = minimax(counts[1], 0.2237)[0]
    assert (len(subfilter), 2 * len(prototype), sum(counts)) == (31, 14, 15)
    taps = ft.transformed(subfilter, prototype)
    assert ripple(taps, WIDE) == pytest.approx(0.00307, abs=2e-5)

    # The paper's own form (77), a polynomial in z^-2D + 2 G², gives the same filter.
    cosines = 4 * np.cumsum(prototype[::-1])[::-1]
    cosines[0] /= 2
    alphas = chebyshev.cheb2poly(cosines)
    assert alphas == pytest.approx(
        [1.4164, 0.7379, 0.4818, 0.1083, 0.4383, 1.1750, 0.6878], abs=2e-3
    )
    block = 2 * np.convolve(subfilter, subfilter) + np.pad([1], 30)
    branch, by_paper = subfilter, alphas[0] * subfilter
    for alpha in alphas[1:]:
        branch = np.convolve(branch, block)
        by_paper = np.pad(by_paper, 30) + alpha * branch
    assert taps == pytest.approx(by_paper, abs=1e-12)


@pytest.mark.parametrize(
    ("spec", "most"), [(WIDE, 15), pytest.param(SHARP, 54, marks=pytest.mark.long)]
)
def test_fewest_coefficients(spec, most):
    design = ft.search(problem_for(spec, structure="ft", minimize="coefficients"))[0]
    assert coefficient_count(design) <= most
    assert ripple(design.taps(), spec) <= spec.tolerance
    assert np.abs(design.prototype.values).max() < 1
    assert np.abs(np.fft.rfft(antisymmetric(design.subfilter.values), 1 << 16)).max() <= 1 + 1e-9


@pytest.mark.parametrize("subfilters", [1, 2, 3])
def test_the_clock_budget_bounds_k(subfilters):
    core = core_of(TEXTBOOK, structure="ft-pi", subfilters=subfilters, clocks_per_sample=5)
    count = len(core.filter.filter.prototype)
    wanted = {1: 2 * count - 1, 2: 2 * count - 2, 3: count - 1}[subfilters]
    assert core.timing.clocks_per_sample == wanted <= 5
    nodes = [node for stage in core.filter.plan.sections for node in stage.section.graph.nodes]
    assert sum(node.name.endswith("_pair0") for node in nodes) == subfilters


def test_too_few_clocks_are_refused_with_the_least_k():
    with pytest.raises(RequestError, match="at least 3 clocks"):
        generate(Spec(low=300, fs=48e3, ripple=0.01), structure="ft-pi", clock=96e3)


@pytest.mark.parametrize("options", [{"max_error": 0.5}, {"method": "window"}, {"subfilters": 2}])
def test_options_that_cannot_work_are_refused(options):
    with pytest.raises(RequestError, match=next(iter(options)).replace("_", "-")):
        generate(TEXTBOOK, structure="ft", **options)
