import pytest

from hilbertgen import Spec
from hilbertgen.design.structures import fir
from support import SDR, SHARP, TEXTBOOK, WIDE, problem_for, response_error


def assert_meets(design, spec):
    taps = design.taps()
    assert response_error(taps, (len(taps) - 1) / 2, *spec.band) <= spec.tolerance


@pytest.mark.parametrize(
    ("spec", "most"), [(TEXTBOOK, 7), (WIDE, 72), pytest.param(SHARP, 1008, marks=pytest.mark.long)]
)
def test_fewest_coefficients(spec, most):
    for design in fir.search(problem_for(spec, minimize="coefficients")):
        assert design.side.nonzero <= most
        assert_meets(design, spec)


@pytest.mark.parametrize("method", ["minimax", "window", "halfband"])
@pytest.mark.parametrize(
    "spec",
    [
        Spec(low=0.3, high=0.45, ripple=1e-6),
        Spec(low=0.499, ripple=1e-8),
        Spec(low=0.1, ripple=0.5),
        Spec(low=0.8, rejection=70, type=4),
    ],
)
def test_every_method_meets_odd_specs(method, spec):
    assert_meets(fir.search(problem_for(spec, method=method))[0], spec)


def test_the_search_beats_rounding():
    searched = fir.search(problem_for(SDR))[0]
    rounded = fir.search(problem_for(SDR, method="window"))[0]
    assert (
        len(searched.side) + searched.side.digits / 4 < len(rounded.side) + rounded.side.digits / 4
    )
