"""`--records`: each record is filtered alone, between zeros, and comes out with no delay."""

import numpy as np
import pytest
from amaranth.hdl import Value
from amaranth.sim import Simulator

import hilbertgen as hg
from hilbertgen.report import describe
from hilbertgen.report.summary import summary
from hilbertgen.sim import players, protocol
from hilbertgen.sim.stimuli import Burst, joined
from judge import assert_does_its_job
from support import assert_c_model_agrees, assert_readable, chain_of, icarus, noise, run_cli

ONE_FILTER = "--low 0.2 --ripple 0.01 --width 10 --records"
BAND = "--low 0.2 --high 0.3 --rejection 30 --width 8 --records"
CHANNEL = "--bandwidth 0.08 --centre 0.37 --rejection 36 --width 10 --records"
RISING = "--low 0.3 --high 0.6 --rejection 30 --width 8 --records"
FORMS = {
    "one filter": ONE_FILTER,
    "half rate in lanes": f"{ONE_FILTER} --decimate 2 --samples-per-clock 4 --offset-binary",
    "tuned last": f"{ONE_FILTER} --tunable --shift 0.1 --clocks-per-sample 6 --detect unwrapped",
    "channels": f"{BAND} --decimate 4 --channels 3 --block-dc",
    "a period across words": f"{BAND} --decimate 6 --samples-per-clock 4",
    "tuned first": f"{CHANNEL} --decimate 10 --tunable",
    "mixed": f"{CHANNEL} --decimate 10",
    "rising in turn": f"{RISING} --interpolate 4 --clocks-per-sample 4 --tunable --shift 0.5",
    "rising in lanes": f"{RISING} --interpolate 6 --clocks-per-sample 2",
}
each_form = pytest.mark.parametrize("flags", FORMS.values(), ids=FORMS)


def some_records(core, words):
    """Return records of noise, each so many rounds of words long."""
    ports = core.ports
    size = max(ports.input_lanes, ports.channels)
    return [noise(count * size, ports.input_width, seed=count) for count in words]


@each_form
def test_tones_come_out_in_phase_with_their_record(flags):
    core = chain_of(flags)
    assert core.delay == 0
    assert_does_its_job(core, tones=2)


@each_form
def test_records_that_are_played_together_are_as_each_alone(flags):
    core = chain_of(flags)
    ports = core.ports
    lengths = [40, 40, 40, 1, 1, 7, 40]
    records = [
        noise(length * ports.channels, ports.input_width, seed=seed)
        for seed, length in enumerate(lengths)
    ]
    together = players.play_model(core.golden, iter(records))
    for record, outputs in zip(records, together, strict=True):
        alone = core.golden.model().process(record)
        assert outputs.keys() == alone.keys()
        assert all(np.array_equal(outputs[name], alone[name]) for name in alone)


@each_form
def test_a_record_is_as_if_zeros_lay_behind_it(flags):
    core = chain_of(flags)
    ports, timing = core.ports, core.timing
    for length in 1, 2, 7, 30:
        record = noise(length * ports.channels, ports.input_width).reshape(length, -1)
        alone = core.outputs(record + ports.input_zero)
        longer = core.outputs(np.pad(record, [(0, 200), (0, 0)]) + ports.input_zero)
        count = -(-length // timing.decimation) * timing.interpolation
        assert np.flatnonzero(alone.pop("last")).tolist() == [count * ports.channels - 1]
        for name, codes in alone.items():
            assert np.array_equal(codes, longer[name][:count])


def test_one_filter_gives_its_input_and_the_convolution_of_it():
    core = chain_of(ONE_FILTER)
    record = noise(50, 10)
    i, q = core.model(record)
    assert np.array_equal(i, record)
    assert np.abs(q - np.convolve(record, core.impulse_response, "same")).max() <= 1
    assert [len(codes) for codes in core.model([])] == [0, 0]


def test_the_count_of_turns_starts_with_the_record():
    core = chain_of(FORMS["tuned last"])
    turns = core.outputs(np.rint(400 * np.cos(0.5 * np.pi * np.arange(80))))["unwrapped"] / 2**16
    assert turns[20:60] == pytest.approx(0.3 * np.arange(20, 60), abs=0.01)


@icarus
@pytest.mark.needs("gcc")
@each_form
def test_the_hardware_and_the_c_model_agree_with_the_model(flags, tmp_path):
    core = chain_of(flags)
    core.write(tmp_path)
    loaded = hg.load(tmp_path / "hilbert.json")
    assert loaded.timing == core.timing
    loaded.verify("icarus", full=False, verilog=core.verilog())
    assert_readable(core)
    assert_c_model_agrees(loaded, tmp_path)


@each_form
def test_the_summary_gives_the_longest_wait_between_two_records(flags):
    core = chain_of(flags)
    ports = core.ports
    records = some_records(core, range(1, 2 * core.timing.kept.period + 2))
    tune = 0 if ports.tunable else None
    burst = joined([Burst.steady(x, ports.input_lanes, tune).ending_a_record() for x in records])
    outputs = [core.golden.model().process(record) for record in records]
    outputs = {name: np.concatenate([each[name] for each in outputs]) for name in ports.outputs}
    events = protocol.script([(burst, outputs)], ports, core.timing).events
    changes = events[np.diff(events[:, protocol.IN_READY], prepend=0) != 0, protocol.CLOCK]
    longest = np.diff(changes)[1::2].max()
    assert describe.facts(core)["clocks_between_records"] == longest
    assert f"at most {longest} clocks between" in summary(core).results["Records"]


@each_form
def test_stalls_change_nothing_and_a_mark_on_any_channel_ends_its_round(flags):
    core = chain_of(flags)
    ports, component = core.ports, core.component()
    records = [x + ports.input_zero for x in some_records(core, [3, 1, 12])]
    tunes = [1 << 28, -(1 << 29), 123_456_789] if ports.tunable else [None] * 3
    expected = [core.outputs(record, tune) for record, tune in zip(records, tunes, strict=True)]
    chance, seen = np.random.default_rng(0), []

    async def source(ctx):
        round_words = core.plan.ends.takes.round_words
        for record, tune in zip(records, tunes, strict=True):
            words = record.reshape(-1, ports.input_lanes) % (1 << ports.input_width)
            marked = len(words) - 1 - chance.integers(round_words)
            for number, word in enumerate(words.tolist()):
                packed = sum(code << lane * ports.input_width for lane, code in enumerate(word))
                ctx.set(Value.cast(component.i.payload), packed)
                ctx.set(component.last, int(number == marked))
                if ports.tunable:
                    ctx.set(component.tune, tune)
                ctx.set(component.i.valid, 1)
                await ctx.tick().until(component.i.ready)
                ctx.set(component.i.valid, 0)
                if chance.random() < 0.3:
                    await ctx.tick().repeat(3)

    name = next(iter(ports.outputs))
    field = component.o.payload[{"i": "real"}.get(name, name)]
    lanes = list(field) if ports.output_lanes > 1 else [field]

    async def sink(ctx):
        while sum(last for last, _ in seen) < len(records):
            ctx.set(component.o.ready, is_ready := int(chance.random() < 0.5))
            if is_ready and ctx.get(component.o.valid):
                seen.append((ctx.get(component.o.payload.last), [ctx.get(x) for x in lanes]))
            await ctx.tick()

    simulator = Simulator(component)
    simulator.add_clock(1e-6)
    simulator.add_testbench(source)
    simulator.add_testbench(sink)
    simulator.run()
    lasts, words = zip(*seen, strict=True)
    assert np.array_equal(np.ravel(words), np.concatenate([each[name] for each in expected]))
    marks = np.concatenate([each["last"] for each in expected])
    assert np.array_equal(lasts, marks[ports.output_lanes - 1 :: ports.output_lanes])


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (f"{ONE_FILTER} --structure iir", "not the same at all frequencies"),
        (f"{ONE_FILTER} --type 4", "half a sample"),
        (f"{ONE_FILTER} --max-delay 9", "no delay"),
        (f"{ONE_FILTER} --input iq --balance", "learns from a long signal"),
        (f"{CHANNEL} --decimate 10 --width 1", "has no zero"),
        (f"{BAND} --decimate 3 --samples-per-clock 4", "Give --samples-per-clock 6"),
        ("--frame 64 --records", "stands alone already"),
        ("--frame 680", "give --records"),
        ("--frame 680", "gives hilbert(x, 1024) and differs from hilbert(x) near the ends"),
        ("--frame 16384", "give --records and a band in its place."),
    ],
)
def test_what_does_not_suit_records_is_refused_with_the_reason(flags, reason, tmp_path):
    result = run_cli("generate", *flags.split(), "-o", tmp_path)
    assert result.status == 2 and reason in " ".join(result.err.split())


def test_a_record_must_end_on_the_last_channel():
    with pytest.raises(hg.RequestError, match="must end on the last of the 3 channels"):
        chain_of(FORMS["channels"]).outputs([1, 2, 3, 4])
