"""One module and one line put a new stage ahead of any core, and the promises count it."""

import numpy as np
import pytest
from scipy.signal import hilbert

import hilbertgen as hg
from hilbertgen.stages import STAGES
from judge import assert_does_its_job
from support import assert_c_model_agrees, icarus, noise, options_of, response_error
from toy_pad import CUT, DELAY, FINER, GAIN, Pad

pytestmark = pytest.mark.searches

FILTER = "--low 0.2 --ripple 0.03 --width 8 --structure folded"
CHAIN = "--low 0.1 --high 0.2 --ripple 0.004 --rejection 35 --decimate 4 --width 10"
FRAMES = "--frame 16 --width 8"
RECEIVER = f"{FILTER} --input iq --tunable --out-width 8 --interface axis"
RAISING = "--low 0.2 --high 0.6 --rejection 30 --interpolate 3 --clocks-per-sample 3 --width 8"
STALLED_FRAMES = f"{FRAMES} --interface axis --out-width 9 --decimate 2 --detect envelope"


@pytest.fixture(autouse=True)
def table(monkeypatch):
    monkeypatch.setitem(STAGES, "pad", Pad)
    # Workers would start with the table as it is on disk.
    monkeypatch.setattr("os.cpu_count", lambda: 1)


def led(flags):
    core = hg.generate(**options_of(flags))
    assert core.stages[0].kind == "pad"
    return core


@icarus
@pytest.mark.parametrize(
    "flags",
    [
        FILTER,
        CHAIN,
        FRAMES,
        *(pytest.param(f, marks=pytest.mark.long) for f in (RECEIVER, RAISING, STALLED_FRAMES)),
    ],
)
def test_it_gets_rtl_c_and_a_file_ahead_of_any_core(flags, tmp_path):
    made = led(flags)
    core = hg.load(made.write(tmp_path)[2])
    assert core.design == made.settled
    assert core.verify("icarus", full=False).samples > 30
    assert_c_model_agrees(core, tmp_path)
    assert core.error_bound <= core.request.max_error


def test_a_hilbert_filter_leaves_room_for_its_gain_and_counts_its_delay():
    core = led(FILTER)
    impulse = np.r_[127, np.zeros(len(core.impulse_response) - 1, int)]
    i, q = core.model(impulse)
    assert np.flatnonzero(i).tolist() == [core.delay] and i.max() == round(127 * GAIN)
    assert np.abs(q - 127 * core.impulse_response).max() <= core.error_bound
    ripple = response_error(core.impulse_response, core.delay, 0.2, 0.8)
    assert 1 - GAIN < ripple <= core.performance.ripple <= 0.03
    passed = CUT / 2**FINER * np.abs(core.impulse_response).sum() / GAIN
    assert core.error_bound == pytest.approx(core.filter.reference.error_bound + passed)


def test_a_gain_that_the_ripple_cannot_hold_is_refused():
    with pytest.raises(hg.RequestError, match=r"take 0\.0156 of a ripple of 0\.01, and leave"):
        led(FILTER.replace("0.03", "0.01"))


def test_a_chain_takes_its_gain_off_and_counts_its_delay():
    core = led(CHAIN)
    assert core.performance.ripple <= 0.004 < 1 - GAIN
    assert_does_its_job(core)


def test_frames_are_of_its_output():
    core, samples = led(FRAMES), noise(160, 8)
    exact = hilbert(GAIN * np.r_[np.zeros(DELAY), samples[:-DELAY]].reshape(-1, 16)).ravel()
    i, q = core.model(samples)
    bounds = core.golden.output_bounds
    assert np.abs(i - exact.real).max() <= bounds["i"] + 1e-9
    assert np.abs(q - exact.imag).max() <= bounds["q"] <= core.request.max_error
    assert (core.delay, core.performance.ripple) == (DELAY, 1 - GAIN)


@pytest.mark.parametrize("flags", [FILTER, CHAIN, FRAMES])
def test_a_core_breaks_its_promise_if_the_stage_is_worse_than_it_was_made_for(flags, monkeypatch):
    core = led(flags)
    with monkeypatch.context() as patch:
        patch.setattr(Pad, "bounds", lambda self, incoming: dict.fromkeys(incoming, 2.0**FINER))
        with pytest.raises(hg.VerificationError, match="past --max-error"):
            core.check_figures()
    if flags != FRAMES:
        monkeypatch.setattr(Pad, "gain", 0.9)
        with pytest.raises(hg.VerificationError, match="has a ripple of"):
            core.check_figures()
