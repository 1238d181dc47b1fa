import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hilbertgen as hg
from hilbertgen.design.csd import Coefficients
from hilbertgen.hdl.machines.serial.arms import arms_of, fewest_arms, programs_of, steps_of
from support import SDR, VOICE, core_of, icarus, noise, on_machine, run, verilator


@given(
    st.lists(st.integers(-4000, 4000), min_size=1, max_size=30).filter(any),
    st.integers(1, 40),
    st.booleans(),
)
def test_a_program_adds_up_to_its_coefficients(integers, steps, multiply):
    side = Coefficients(tuple(integers), 12)
    [program] = programs_of([side], multiply)
    ends = fewest_arms([side], multiply, most_steps=steps, most_arms=8)
    if not ends:
        assert steps < len(steps_of(program, [len(side)]))
        return
    assert len(steps_of(program, ends)) <= steps
    total = np.zeros(len(side))
    for step in steps_of(program, ends):
        if step.halve:
            total /= 2
        for arm, read in zip(arms_of(ends), step.reads, strict=True):
            if read:
                [term] = read.terms
                assert read.tap in arm and (multiply or abs(term.factor) == 1)
                total[read.tap] += term.factor
    assert np.array_equal(total * 2.0**program.top_weight, side.values)


@icarus
@verilator
@pytest.mark.parametrize(
    "options",
    [
        {"clocks_per_sample": 30},
        {"clocks_per_sample": 32, "channels": 3, "out_width": 12},
        {"clocks_per_sample": 4, "dsp": True, "out_width": 20},
        {"clocks_per_sample": 5, "dsp": True, "type": 4},
    ],
)
def test_lanes_are_added_to_meet_the_clock_budget(options, tmp_path):
    spec = hg.Spec(low=SDR.low, ripple=SDR.ripple, type=options.pop("type", 3))
    core = core_of(spec, structure="serial", **options)
    assert core.timing.clocks_per_sample <= options["clocks_per_sample"]
    assert len(core.filter.filter.arms) > 1
    assert (" * " in core.verilog()) == ("dsp" in options)
    assert core.verify("icarus", full=False).worst_error <= 0.5 + 1e-6
    core.write(tmp_path)
    assert run("verilator", "--lint-only", "-Wall", "hilbert.v", cwd=tmp_path) == ""
    assert hg.load(tmp_path / "hilbert.json").verilog() == core.verilog()


def test_audio_rates_get_one_lane():
    core = core_of(VOICE, "auto", clocks_per_sample=250)
    assert (core.structure, core.filter.filter.arms) == ("serial", (len(core.filter.filter.side),))
    samples = noise(1000)
    assert np.array_equal(
        core.model(samples)[1], np.rint(np.convolve(samples, core.impulse_response)[:1000])
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"clocks_per_sample": 6}, r"about \d+ clocks"), ({"ram": "never"}, "RAM")],
)
def test_what_cannot_work_is_refused(options, cause):
    with pytest.raises(hg.RequestError, match=cause):
        hg.generate(SDR, structure="serial", **options)


@icarus
@pytest.mark.parametrize(
    ("spec", "structure", "options"),
    [
        (hg.Spec(low=0.2, ripple=0.01), "serial", {"decimate": 2, "clocks_per_sample": 10}),
        (hg.Spec(low=0.3, ripple=0.05), "bandpass", {"decimate": 2, "channels": 3, "out_width": 9}),
        (hg.Spec(low=0.2, high=0.5, ripple=0.03), "bandpass", {"clocks_per_sample": 30}),
        (hg.Spec(low=0.2, high=0.5, ripple=0.03), "bandpass", {"dsp": True, "width": 5}),
    ],
)
def test_band_pass_and_half_rate(spec, structure, options, tmp_path):
    core = on_machine(spec, structure, "serial", **{"clocks_per_sample": 99} | options)
    assert core.timing.decimation == core.request.decimate
    hg.load(core.write(tmp_path)[2]).verify("icarus", full=False)
