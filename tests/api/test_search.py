"""The search is quick to refuse, no worse for a looser request, and alike on every processor."""

import random
import re
import sys
from itertools import product

import numpy as np
import pytest

import hilbertgen as hg
from hilbertgen.design.csd import digit_count
from hilbertgen.design.digits.beam import cheap_sets
from hilbertgen.design.digits.quantize import Pricing
from hilbertgen.design.digits.sides import Limits
from hilbertgen.design.filters import minimax
from hilbertgen.design.filters.fit import LinearModel, least_squares
from hilbertgen.design.filters.response import sine_basis
from hilbertgen.design.structures import splines
from hilbertgen.search.hilbert import choice, drafts
from support import EASY, TINY, VOICE, cost_of_stages, problem_for, run

pytestmark = pytest.mark.searches


@pytest.mark.parametrize("seed", range(6))
def test_the_beam_finds_as_few_digits_as_trying_every_set(seed):
    chance = random.Random(seed)
    edge, bits = chance.uniform(0.3, 0.5), 8
    side, ripple = minimax.minimax(3, edge)
    mask = Limits.of(max(ripple * chance.uniform(1.5, 3), 0.012)).mask(edge, 64)
    model = LinearModel(sine_basis(3, mask.frequencies), mask)
    every = np.rint(side * 2**bits) + np.array(list(product(range(-14, 15), repeat=3)))
    errors = every / 2**bits @ model.slopes(side).T + model.errors(0 * side)

    def digits(integers):
        return sum(digit_count(int(each)) for each in integers)

    found = cheap_sets(model, side, bits, Pricing(nonzero=1))
    assert all(np.abs(model.errors(values)).max() < 1 for values in found)
    assert digits(found[0] * 2**bits) == min(map(digits, every[np.abs(errors).max(axis=1) < 1]))


@pytest.mark.parametrize("degree", [1, 3, 6])
def test_the_tables_hold_the_responses_of_truncated_powers(degree):
    placer, layout = splines.Placer(0.05, 0.001), splines.Layout(degree, 2, (3, 9, 20, 41))
    sides = np.c_[np.eye(42, 2), splines.powers(layout.knots, degree, 42)]
    plain = LinearModel(sine_basis(42, placer.mask.frequencies) @ sides, placer.mask)
    wanted, found = plain.slopes(None), placer.model(layout).slopes(None)
    assert (np.abs(found - wanted) <= 1e-10 * np.abs(wanted).max(axis=0)).all()


def test_a_fit_keeps_its_digits_where_the_normal_equations_would_lose_them():
    matrix = np.vander(np.linspace(0, 1, 200), 10)
    assert np.linalg.cond(matrix) > 1e6
    wanted = matrix @ np.arange(10.0)
    assert np.abs(matrix @ least_squares(matrix, wanted) - wanted).max() < 1e-8


@pytest.mark.parametrize("options", [{}, {"structure": "frm"}, {"clocks_per_sample": 30}], ids=str)
def test_a_delay_under_the_bound_is_refused_with_no_search_and_its_advice_works(
    options, monkeypatch
):
    with monkeypatch.context() as patch, pytest.raises(hg.RequestError) as refusal:
        patch.setattr(drafts, "drafted", None)
        hg.generate(EASY, width=8, max_delay=2, **options)
    least = int(re.search(r"Give --max-delay (\d+)", str(refusal.value))[1])
    assert hg.generate(EASY, width=8, max_delay=least, **options).delay <= least


def test_the_bound_on_delay_is_that_of_the_shortest_filter():
    def may_meet(most):
        problem = problem_for(VOICE, max_delay=most)
        return hg.design.structures.STRUCTURES["folded"].may_meet(problem)

    assert (may_meet(146), may_meet(147)) == (False, True)


def test_blocks_that_overfill_the_part_are_refused_with_no_filter_finished(monkeypatch):
    monkeypatch.setattr(choice, "finished", None)
    with pytest.raises(hg.RequestError, match="ice40-hx1k has 1280"):
        hg.generate(TINY, structure="folded", width=24, detect="phase", device="ice40-hx1k")


def test_leave_to_multiply_makes_auto_no_larger():
    request = {"low": 0.015, "ripple": 0.003, "width": 16, "clocks_per_sample": 400}
    plain, allowed = (hg.generate(**request, dsp=dsp) for dsp in (False, True))
    assert allowed.cost.area <= plain.cost.area and not allowed.cost.multipliers
    assert any("adders are smaller" in note for note in allowed.notes)


@pytest.mark.thorough
def test_a_limit_on_delay_finds_nothing_that_was_missed_without_it():
    free, limited = (hg.generate(low=0.19, ripple=0.01, width=12, max_delay=n) for n in (None, 8))
    assert free.cost.area <= 1.02 * limited.cost.area and cost_of_stages(limited).area <= 1.02 * 292


@pytest.mark.long
def test_voice_shrinks_as_it_is_allowed_more_delay():
    areas = [hg.generate(VOICE, max_delay=most).cost.area for most in (160, 180, 200, None)]
    assert all(area <= 1.02 * min(areas[: k + 1]) for k, area in enumerate(areas))


_FILTERS = """
from hilbertgen.compiler import make_request
from hilbertgen.design.structures import STRUCTURES
from hilbertgen.reading import read
for name, low in ("ft", 0.15), ("folded", 0.04), ("frm", 0.02), ("pps", 0.01):
    print(STRUCTURES[name].search(read(make_request(low=low, ripple=0.01)).source.problem))
"""


def test_the_filters_do_not_depend_on_the_kernels_of_blas(monkeypatch):
    """Where the kernel has no such name, both runs use the processor's own."""
    own = run(sys.executable, "-Pc", _FILTERS, cwd=".")
    monkeypatch.setenv("OPENBLAS_CORETYPE", "Nehalem")
    assert run(sys.executable, "-Pc", _FILTERS, cwd=".") == own


def test_compare_finishes_and_checks_a_core_that_does_not_fit(monkeypatch):
    seen = []
    monkeypatch.setattr(choice, "checked", seen.append)
    request = hg.compiler.make_request(TINY, width=24, detect="phase", device="ice40-hx1k")
    [found] = hg.compiler.candidates(request, ["folded"])
    assert not found.core.fits and seen[-1].stages == found.core.stages
