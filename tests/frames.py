"""Holding a core of frames to `scipy.signal.hilbert`, by a method that shares no code with ours."""

import numpy as np
from scipy.signal import hilbert


def frames_for(frame, width, seed=0):
    """Return rows of noise, worst-case signs, the most negative code, an off-bin tone and more."""
    chance, top, times = np.random.default_rng(seed), 1 << width - 1, np.arange(frame)
    taps = hilbert(times == chance.integers(frame)).imag
    turns = chance.uniform(0, frame / 2) * times / frame + chance.random()
    rows = [
        chance.integers(-top, top, frame),
        np.where(taps > 1e-9, top - 1, -top),
        np.full(frame, -top),
        np.rint((top - 1) * np.cos(2 * np.pi * turns)),
        np.where(taps < -1e-9, top - 1, -top),
        np.where(turns % 1 < 0.5, top - 1, -top),
        np.resize(chance.integers(-top, top, 4), frame),
        np.zeros(frame),
    ]
    return np.array(rows, np.int64)


def assert_equals_scipy(core, run=None, seed=0, count=None):
    """`run` takes the codes of some frames in a row, and returns the outputs by name."""
    ports, frame, every = core.ports, core.request.spec.frame, core.request.decimate
    frames = frames_for(frame, ports.input_width, seed)[:count]
    got = run(frames.ravel()) if run else core.outputs(frames.ravel() + ports.input_zero)
    exact = hilbert(frames)[:, ::every].ravel() / 2.0**ports.output_lsb
    assert np.flatnonzero(got["last"]).tolist() == [
        *range(frame // every - 1, len(exact), frame // every)
    ]
    i, q, top = np.rint(frames[:, ::every].ravel() / 2.0**ports.output_lsb), exact.imag, np.inf
    if core.request.out_width:
        top = 1 << core.request.out_width - 1
    i, q, most = np.clip(i, -top, top - 1), np.clip(q, -top, top - 1), core.request.max_error
    if "q" in got:
        assert np.array_equal(got["i"], i)
        assert np.abs(got["q"] - q).max() <= most
    if "overflow" in got:
        assert got["overflow"][np.abs(exact.imag) > top + most].all()
        assert not got["overflow"][np.abs(exact) < top - 1 - most].any()
    if "envelope" in got:
        size, share = np.hypot(i, q), 10 ** (-(core.request.accuracy or 999) / 20)
        assert (np.abs(got["envelope"] - size) <= most + 2 + share * (size + most)).all()
    return got
