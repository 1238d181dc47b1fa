import math

import pytest

from hilbertgen import RequestError, Spec


def test_edges_in_hertz():
    spec = Spec(low=300, high=3000, fs=48_000, ripple=1e-3)
    assert spec.band == (0.0125, 0.125)
    assert spec.edge == 0.025


def test_the_high_edge_defaults_to_the_mirror_or_nyquist():
    assert Spec(low=0.1, ripple=0.01).band == (0.1, 0.9)
    assert Spec(low=0.7, ripple=0.01, type=4).band == (0.7, 1)


def test_a_lopsided_band_takes_its_tighter_side():
    assert Spec(low=0.3, high=0.98, ripple=0.01).edge == pytest.approx(0.04)


def test_rejection_gives_the_ripple():
    ripple = Spec(low=0.1, rejection=60).tolerance
    assert 20 * math.log10((2 - ripple) / ripple) == pytest.approx(60)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"low": 0}, "low edge is 0"),
        ({"low": 1}, "Nyquist"),
        ({"low": 300}, "--fs"),
        ({"low": 0.5}, "mirror"),
        ({"low": [0.1]}, "finite number"),
        ({"low": True}, "finite number"),
        ({"low": 10**400}, "too large"),
        ({"high": 1}, "Nyquist"),
        ({"high": 0.05}, "wrong order"),
        ({"low": 300, "high": 24_000, "fs": 48_000}, "under 24 kHz"),
        ({"fs": math.inf}, "sample rate"),
        ({"ripple": 0}, "ripple is 0"),
        ({"ripple": -0.1}, "ripple is -0.1"),
        ({"ripple": math.nan}, "ripple is nan"),
        ({"ripple": 1e-12}, "1e-08"),
        ({"ripple": None}, "--ripple or --rejection"),
        ({"bandwidth": 0.2}, "takes the place of --low"),
        ({"low": None, "bandwidth": 2}, "under the sample rate"),
        ({"ripple": None, "rejection": 1e9}, "166"),
        ({"type": 2}, "type is 2"),
    ],
)
def test_a_bad_spec_names_its_fault(fields, cause):
    with pytest.raises(RequestError, match=cause):
        Spec(**{"low": 0.1, "ripple": 0.01, **fields})
