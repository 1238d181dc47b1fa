"""Every stream says how large a sample can be and how far it can be off, and both hold."""

import numpy as np
import pytest

from hilbertgen.design.streams import TUNE
from hilbertgen.promises.base import up_to_last_filter
from hilbertgen.sim import stimuli
from support import chain_of

REQUESTS = [
    "--low 0.3 --ripple 0.05 --width 6 --structure folded --shift 0.13",
    "--low 0.3 --ripple 0.05 --width 6 --structure folded --input iq --tunable --out-width 7",
    "--bandwidth 0.1 --centre 0.37 --decimate 8 --rejection 30 --width 8",
    "--low 0.2 --high 0.5 --interpolate 3 --clocks-per-sample 3 --rejection 30 --width 8",
    "--frame 16 --width 8 --out-width 8",
]


@pytest.fixture(params=REQUESTS)
def core(request):
    return chain_of(request.param)


def test_no_sample_is_past_the_peaks_of_its_stream(core):
    """The stimuli hold the worst cases. Random full-scale signs are added."""
    top = 1 << core.ports.input_width - 1
    signs = np.random.default_rng(3).choice([-top, top - 1], (2000, *core.ports.sample_shape))
    samples = np.r_[stimuli.bursts(core.golden, core.response.band, full=True)[1].samples, signs]
    codes = dict(zip(core.ports.inputs, samples.reshape(len(samples), -1).T, strict=True))
    codes[TUNE] = np.full(len(samples), 0x1234_5678)
    for stage in core.stages:
        codes = stage.model().process({name: codes[name] for name in stage.reads})
        gives = stage.plan.gives
        i, q = (np.abs(codes[name]) for name in gives.parts)
        assert i.max() <= gives.peaks.i and q.max() <= gives.peaks.q
        assert gives.peaks.magnitude / 3 < np.hypot(i, q).max() <= gives.peaks.magnitude


def test_no_stream_has_spent_more_error_than_it_says(core):
    errors = dict.fromkeys(core.ports.inputs, 0.0)
    for stage in up_to_last_filter(core.stages):
        errors = stage.spent_errors(errors)
        assert max(errors.values()) <= stage.plan.gives.error + 1e-9
    assert 0 < stage.plan.gives.error <= core.request.max_error
