"""`--block-dc`: no offset is left, the droop counts in the ripple, and nothing overflows."""

import numpy as np
import pytest
from scipy.signal import lfilter
from tones import amplitude, tone

import hilbertgen as hg
from hilbertgen.circuit.circuit import Circuit
from hilbertgen.design.blocks.blocker import Blocker
from hilbertgen.design.problem import Goal
from hilbertgen.design.streams import Format, Timing
from hilbertgen.hdl.component import PlainCore
from hilbertgen.hdl.machines.blocker.plan import BlockerPlan
from hilbertgen.hdl.planning.stores import Store
from hilbertgen.hdl.shell import NO_SHELL
from hilbertgen.report import describe
from hilbertgen.report.summary import summary
from hilbertgen.sim import engines, protocol
from hilbertgen.sim.stimuli import Burst
from hilbertgen.stages.blocker import BlockerStage
from judge import assert_does_its_job, assert_has_no_bias
from support import (
    ROOT,
    assert_c_model_agrees,
    assert_readable,
    chain_of,
    icarus,
    noise,
    run_cli,
)

EASY = "--low 0.2 --ripple 0.01 --width 10 --block-dc"
CORES = {
    "one filter": EASY,
    "iir": f"{EASY} --structure iir --clocks-per-sample 20 --offset-binary",
    "lanes": f"{EASY} --samples-per-clock 6 --channels 2 --out-width 12",
    "receiver": "--input iq --low 0.2 --rejection 40 --width 10 --block-dc --channels 12",
    "sums in LUTs": f"{EASY} --channels 20 --device xilinx",
    "coarse": f"{EASY} --out-width 3 --shift 1",
    "tuner": "--bandwidth 0.08 --centre 0.37 --decimate 10 --rejection 40 --tunable --block-dc",
    "rising": "--low 0.3 --high 0.6 --interpolate 4 --rejection 36 --width 10 --block-dc",
}
each_core = pytest.mark.parametrize("flags", CORES.values(), ids=CORES)
#: The channels and the lanes, the lag, whether it is a trapezoid, the store, and any clocks.
FORMS = [
    (1, 1, 0, True, None),
    (1, 1, 1, False, None),
    (2, 1, 0, True, None),
    (6, 2, 0, False, None),
    (1, 3, 3, False, None),
    (2, 4, 2, False, None),
    (7, 1, 0, True, Store.BLOCK_RAM),
    (11, 1, 0, False, Store.BLOCK_RAM),
    (1, 1, 0, True, None, 2),
    (2, 2, 0, False, None, 2),
]
each_form = pytest.mark.parametrize("form", FORMS, ids=str)
WIDTH = 8


def lone(channels, lanes, lag, is_trapezoid, store, clocks=1):
    """Return a blocker with the highest corner that is ever built."""
    takes = Format({"data": WIDTH}, WIDTH, channels=channels, lanes=lanes)
    gives = Format({"data": WIDTH + 1}, WIDTH + 1, channels=channels, lanes=lanes)
    shift = (4 * takes.word_rounds * (lag + 1)).bit_length()
    blocker = Blocker(WIDTH, shift, takes.word_rounds, lag, is_trapezoid)
    return BlockerStage(
        BlockerPlan(takes, gives, Timing(0, 1, clocks, 0), blocker, store), edge=0.5
    )


def hard_signal(stage):
    """Return a column for each channel: steps across the scale that each settle, then noise."""
    settling = -(-stage.plan.blocker.settling // 12) * 12
    steps = np.repeat([127, -128, 127], settling)
    signal = np.r_[steps, noise(120, WIDTH)]
    return np.column_stack([~signal if k % 2 else signal for k in range(stage.plan.takes.channels)])


@each_form
def test_the_model_is_within_its_bound_of_exact_arithmetic_and_settles(form):
    stage = lone(*form)
    blocker, samples = stage.plan.blocker, hard_signal(stage)
    model = stage.model()
    pieces = np.split(samples.ravel(), [1, 2, 50, 51, 200])
    blocked = np.concatenate([model.process({"data": piece})["data"] for piece in pieces])
    blocked = blocked.reshape(samples.shape)

    rounds, corner = blocker.rounds, blocker.corner
    scaled = samples * (1 - corner / 2 * blocker.is_trapezoid)
    sums = scaled.reshape(-1, rounds, samples.shape[1]).sum(axis=1)
    late = np.eye(1, blocker.lag + 2, blocker.lag + 1)[0] * corner
    feedback = np.r_[1, -1, np.zeros(blocker.lag)] + rounds * late
    exact = scaled - lfilter(late, feedback, sums, axis=0).repeat(rounds, axis=0)
    assert np.abs(blocked - exact).max() <= blocker.error
    assert blocked.min() >= -256 and blocked.max() < 256
    step = (len(samples) - 120) // 3
    for start in range(0, 3 * step, step):
        assert not blocked[start + blocker.settling - 1 : start + step].any()


@each_form
def test_the_hardware_equals_the_model_over_the_whole_scale(form):
    stage = lone(*form)
    circuit = Circuit([stage], Goal(), shell=NO_SHELL)
    ports, samples = circuit.ports, hard_signal(stage).ravel()
    before_reset = samples[: 60 * ports.channels]
    bursts = [Burst(x, noise(len(x) // ports.input_lanes) % 2) for x in (before_reset, samples)]
    runs = [(burst, circuit.golden.model().process(burst.samples)) for burst in bursts]
    script = protocol.script(runs, ports, circuit.timing)
    hardware = engines.Hardware("blocker", ports, 0, lambda: PlainCore(circuit.plan), str)
    both = script.events, engines.simulate("amaranth", hardware, script.drive)
    expected, seen = (events[events[:, protocol.OUT_VALID] == 1] for events in both)
    assert len(seen) > len(bursts[1].gaps)
    assert np.array_equal(seen[:, protocol.FIRST_OUTPUT :], expected[:, protocol.FIRST_OUTPUT :])


@pytest.mark.parametrize("form", [FORMS[0], FORMS[1], FORMS[4], FORMS[5], (1, 8, 4, False, None)])
def test_the_response_and_the_spurs_are_those_of_the_model(form):
    stage = lone(*form)
    blocker = stage.plan.blocker
    wide = Blocker(30, blocker.shift, blocker.rounds, blocker.lag, blocker.is_trapezoid)
    takes = Format({"data": 30}, 30, lanes=blocker.rounds)
    stage = BlockerStage(BlockerPlan(takes, takes, Timing(0, 1, 1, 0), wide, None), edge=0.5)
    for cycles in 7, 50, 119, 161, 230:
        samples = np.rint(tone(cycles, 480, 9600, 2**28).real).astype(np.int64)
        lines = np.abs(np.fft.rfft(stage.model().process({"data": samples})["data"][-480:])) / 240
        assert lines[cycles] / 2**28 == pytest.approx(wide.response(np.r_[cycles / 240])[0], 1e-6)
        assert np.delete(lines, cycles).max() <= wide.spur * 2**28 + 1


@each_core
def test_a_core_keeps_its_spec_with_an_offset_on_its_input(flags):
    core = chain_of(flags)
    core.check_figures()
    assert core.performance.ripple >= core.stages[0].droop > 0
    assert_does_its_job(core, tones=1)
    assert_has_no_bias(core)


@each_core
def test_a_step_ends_as_silence_does_after_the_settling_time(flags):
    core = chain_of(flags)
    ports, timing = core.ports, core.timing
    settling = describe.facts(core)["dc_settling"]
    periods = settling // timing.decimation + 10
    top = 1 << (ports.input_width - 1)
    shape = periods * timing.decimation, ports.channels, *ports.sample_shape
    stream = core.stream()
    for level in 0, top - 1, -top, 0:
        seen = stream.process(
            np.full(shape, level + ports.input_zero), 0 if ports.tunable else None
        )
        for name in core.plan.ends.gives.parts:
            assert not seen[name][-9 * timing.interpolation :].any(), (level, name)


@icarus
@pytest.mark.needs("gcc")
@each_core
def test_the_verilog_and_the_c_model_agree_with_the_model(flags, tmp_path):
    core = chain_of(flags)
    core.write(tmp_path)
    loaded = hg.load(tmp_path / "hilbert.json")
    loaded.verify("icarus", full=False, verilog=core.verilog())
    assert_readable(core)
    assert_c_model_agrees(loaded, tmp_path)


def test_it_settles_within_a_few_times_the_least_that_the_ripple_allows():
    core = chain_of(EASY)
    highest_corner = 0.2 * np.pi * np.sqrt(2 * 0.01)
    assert describe.facts(core)["dc_settling"] <= 8 * np.log(2**10) / highest_corner


def test_a_fast_clock_gets_the_form_with_one_carry_chain():
    core = chain_of(f"{EASY} --fs 150M --low 15M --clock 150M --device ice40-hx8k")
    assert not core.stages[0].plan.blocker.is_trapezoid and core.fmax_mhz >= 150


def test_an_audio_shifter_has_no_line_at_its_shift():
    flags = "--fs 48k --low 1k --rejection 50 --shift 200 --output real"
    samples = np.rint(tone(3e3, 48e3, 24_000, 9000).real + 200.4)
    lines = [
        amplitude(chain_of(flags + more).model(samples)[0][-9600:], 200, 48e3)
        for more in ("", " --block-dc")
    ]
    assert lines[0] == pytest.approx(200, abs=1) and lines[1] <= 0.05


def test_the_notch_of_i_and_q_is_as_wide_as_the_summary_says():
    core = chain_of("--fs 48k --input iq --bandwidth 20k --decimate 2 --rejection 40 --block-dc")
    width = float(summary(core).results["DC notch"].split()[0])
    assert 20 < width <= 40
    i, q = core.model(np.rint(tone(width / 2, 48e3, 12_000, 20_000)))
    assert np.hypot(i, q)[-100:] == pytest.approx(20_000 / np.sqrt(2), rel=0.03)


@pytest.mark.parametrize("limit", [None, 0.05])
def test_imported_taps_stay_as_they_are(limit):
    options = {"coefficients": ROOT / "examples/taps.coe", "ripple": limit, "structure": "folded"}
    options |= {"low": 0.2} if limit else {}
    plain, blocked = hg.generate(**options), hg.generate(**options, block_dc=True)
    assert np.array_equal(
        np.trim_zeros(plain.impulse_response), np.trim_zeros(blocked.impulse_response)
    )
    assert plain.performance.ripple < blocked.performance.ripple <= (limit or 1)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--bandwidth 0.1 --output real --decimate 4 --rejection 40 --block-dc", "keeps DC"),
        ("--frame 64 --block-dc", "keeps all from DC"),
        ("--low 0.2 --ripple 0.01 --balance", "Give --input iq"),
    ],
)
def test_what_does_not_apply_is_refused_with_the_reason(flags, reason, tmp_path):
    result = run_cli("generate", *flags.split(), "-o", tmp_path)
    assert result.status == 2 and reason in " ".join(result.err.split())
