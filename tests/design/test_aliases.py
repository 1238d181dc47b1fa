"""The response of a chain from its strong copies alone, against that of all its taps."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import firwin

from hilbertgen.compiler import make_request
from hilbertgen.design.chains import aliases
from hilbertgen.design.chains.cascade import CIC, FIR, Cascade, Slot, Subfilter
from hilbertgen.design.chains.layouts import layouts
from hilbertgen.design.chains.scheme import Scheme
from hilbertgen.reading import read
from support import options_of


def low_pass(slot, length, cutoff):
    side = np.round(firwin(length, cutoff)[length // 2 :] * 4096) / 4096
    return Subfilter.of_sides(slot, length, side, 0 * side)


@st.composite
def cascades(draw):
    """Any filters in a row. Most are far from meeting their scheme, so any copy may be worst."""
    filters, stride = [], 1
    for _ in range(draw(st.integers(1, 3))):
        factor = draw(st.integers(2, 11))
        if order := draw(st.integers(0, 4)):
            filters.append(Subfilter.cic(Slot(CIC, stride, factor), order))
        else:
            length = draw(st.integers(3, 20))
            filters.append(low_pass(Slot(FIR, stride, factor), length, 0.9 / factor))
        stride *= factor
    filters.append(low_pass(Slot(FIR, stride, 1), draw(st.integers(9, 41)), 0.3))
    edge = draw(st.floats(0.02, 0.2)) / stride
    scheme = Scheme(
        centre=draw(st.floats(0.2, 0.8)),
        band=(-edge, edge),
        stop_edges=(-0.6 / stride, 0.5 / stride),
        ripple=0.1,
        leak=0.01,
        ratio=2 * stride,
        ignores_mirror=draw(st.booleans()),
        stops_dc=draw(st.booleans()),
    )
    return Cascade(scheme, tuple(filters))


@given(cascades())
@settings(max_examples=40)
def test_no_alias_is_missed(cascade):
    scheme = cascade.scheme
    size = 1 << (100 * cascade.length).bit_length()
    offsets = np.r_[2 * np.arange(size) / size, scheme.edges]
    at_edges = np.exp(-1j * np.pi * np.outer(scheme.edges, np.arange(cascade.length)))
    gains = np.abs(np.r_[np.fft.fft(cascade.taps, size), at_edges @ cascade.taps])
    found = aliases.response(cascade)
    worst = (found.gains * scheme.weights(found.offsets)).max()
    assert worst == pytest.approx((gains * scheme.weights(offsets)).max(), rel=2e-3)
    assert found.gains.max() == pytest.approx(gains.max(), rel=1e-3)


def test_few_copies_are_followed_at_the_largest_ratio():
    scheme = Scheme(
        centre=0,
        band=(-4e-7, 4e-7),
        stop_edges=(-1.5e-6, 1.5e-6),
        ripple=0.1,
        leak=1e-4,
        ratio=2**20,
    )
    first, second = Slot(CIC, 1, 1024), Slot(CIC, 1024, 256)
    ahead = Cascade(scheme, (Subfilter.cic(first, 2), Subfilter.cic(second, 4)))
    assert 3 <= len(aliases.strong_aliases(ahead, 2**18, np.zeros(1))) <= 16


@pytest.mark.parametrize(
    ("flags", "prime"),
    [
        ("kiwi", 823),
        ("--input iq --bandwidth 8e-6 --decimate 100003 --rejection 60", 100_003),
        (
            "--input iq --bandwidth 0.8 --interpolate 8198 --rejection 60 --clocks-per-sample 8198",
            4099,
        ),
    ],
)
def test_a_large_prime_goes_to_a_cic_whole(flags, prime):
    best, *_ = layouts(read(make_request(**options_of(flags))).source.setting)
    assert (CIC, prime) in [(slot.kind, slot.factor) for slot in best.slots]
