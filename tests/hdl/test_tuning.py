"""--tunable: the shift comes with each input, whatever the machine and however it is held up."""

import json

import numpy as np
import pytest
from amaranth.hdl import Fragment
from amaranth.sim import Simulator

import hilbertgen as hg
from hilbertgen.sim import engines, protocol
from hilbertgen.sim.stimuli import Burst
from support import TINY, core_of, icarus, noise, replanned, run_cli, verilator


def tunable(**changes):
    return replanned(core_of(TINY, width=8), tunable=True, **changes)


@icarus
@pytest.mark.parametrize(
    "changes",
    [
        {"channels": 3, "decimate": 2, "sideband": "lower"},
        {"samples_per_clock": 3, "interface": "axis"},
        {"samples_per_clock": 2, "channels": 4},
        pytest.param({"samples_per_clock": 22, "decimate": 2}, marks=pytest.mark.long),
        pytest.param({"samples_per_clock": 8, "channels": 2}, marks=pytest.mark.long),
    ],
    ids=str,
)
def test_the_verilog_follows_a_new_tuning_at_every_word(changes):
    tunable(**changes).verify("icarus", full=False)


@pytest.mark.parametrize(
    "options", [{"clocks_per_sample": 4, "dsp": True}, {"clocks_per_sample": 40, "decimate": 2}]
)
def test_a_tuning_stays_with_its_sample_through_gaps_and_stalls(options):
    core = core_of(TINY, "serial", width=6, tunable=True, **options)
    samples, tunes, component, seen = noise(24, 6), noise(24, 32, 1), core.component(), []
    chance = np.random.default_rng(2)

    async def source(ctx):
        for sample, tune in zip(samples.tolist(), tunes.tolist(), strict=True):
            ctx.set(component.i.payload, sample)
            ctx.set(component.tune, tune)
            ctx.set(component.i.valid, 1)
            await ctx.tick().until(component.i.ready)
            ctx.set(component.i.valid, 0)
            ctx.set(component.tune, ~tune)
            await ctx.tick().repeat(int(chance.choice([1, 1, 5, 50])))

    async def sink(ctx):
        while len(seen) < 24 // core.request.decimate:
            ctx.set(component.o.ready, ready := int(chance.random() < 0.4))
            *_, valid, payload = await ctx.tick().sample(component.o.valid, component.o.payload)
            seen.extend([(payload.real, payload.imag)] * (valid & ready))

    simulator = Simulator(component)
    simulator.add_clock(1e-6)
    simulator.add_testbench(source)
    simulator.add_testbench(sink)
    simulator.run()
    assert np.array_equal(seen, np.c_[*core.model(samples, tunes)])


@verilator
def test_retuning_makes_no_step_in_phase_and_no_spur():
    core = core_of(hg.Spec(low=4000, fs=48_000, rejection=66), tunable=True)
    count, carrier = 4096, 7001 / 48_000
    samples = np.rint(30_000 * np.cos(2 * np.pi * carrier * np.arange(3 * count))).astype(int)
    tunes = np.repeat([core.tuning(shift) for shift in (1234.5, "-9.87k", 11.1)], count)
    burst = Burst(samples, 0 * samples, tunes)
    script = protocol.script([(burst, core.outputs(samples, tunes))], core.ports, core.timing)
    events = engines.simulate("verilator", core.hardware(), script.drive)
    output = events[events[:, 2] == 1, 3:] @ [1, 1j]

    steps = np.angle(output[1:] / np.where(output, output, 1)[:-1]) / (2 * np.pi)
    assert np.abs(steps - carrier - tunes[:-1] / 2**32)[200:].max() < 3e-4
    for part in np.split(output, 3):
        spectrum = np.abs(np.fft.fft(part[200:] * np.kaiser(count - 200, 16)))
        spurs = np.roll(spectrum, -spectrum.argmax())[8:-8]
        assert 20 * np.log10(spectrum.max() / spurs.max()) > 60


def test_a_steady_tuning_is_the_fixed_shift():
    samples = noise(200, 8)
    for changes in {}, {"decimate": 2, "channels": 2}:
        core, fixed = tunable(**changes), replanned(core_of(TINY, width=8), shift=-0.37, **changes)
        expected = fixed.model(samples)
        assert np.array_equal(core.model(samples, core.tuning(-0.37)), expected)
        assert np.array_equal(core.tuned(-0.37).model(samples), expected)
        stream = core.stream()
        blocks = stream.process(samples[:33], core.tuning(-0.37)), stream.process(samples[33:])
        assert np.array_equal(np.r_[blocks[0]["q"], blocks[1]["q"]], expected[1])
    assert (tunable().tuning(0.5), tunable().tuning(1)) == (1 << 30, -1 << 31)


def test_a_tuning_that_the_port_cannot_carry_is_refused():
    for core, tune, cause in [
        (core_of(TINY, width=8), 0, "no port tune"),
        (tunable(), 1 << 31, "32-bit"),
        (tunable(), 0.25, "whole numbers"),
        (tunable(), [1, 2], "one for each of the 4"),
        (tunable(samples_per_clock=2), [1, 1, 1, 2], "sample 3, inside a word"),
    ]:
        with pytest.raises(hg.RequestError, match=cause):
            core.outputs([0, 1, 2, 3], tune)


def test_the_block_alone_is_tunable():
    i, q, block = noise(50, 8), noise(50, 8, 1), hg.Shifter(8, tunable=True)
    assert np.array_equal(block.model(i, q, 1 << 24)["i"], hg.Shifter(8, 2**-7).model(i, q)["i"])
    assert Fragment.get(component := block.component(), None) and len(component.tune) == 32


@verilator
def test_simulate_and_run_take_a_shift(tmp_path):
    core, samples = tunable(shift=0.1, offset_binary=True), noise(60, 8) + 128
    np.save(tmp_path / "in.npy", samples)
    files = core.write(tmp_path)[2], tmp_path / "in.npy", "-o", tmp_path / "out.npy", "--json"
    for command, shift in [
        ("simulate", 0.1),
        ("simulate --engine amaranth --shift -0.3", -0.3),
        ("run --simulated --shift 0.7", 0.7),
    ]:
        assert json.loads(run_cli(*command.split(), *files).out)["tune"] == core.tuning(shift)
        expected = np.c_[*core.model(samples, core.tuning(shift))] @ [1, 1j]
        assert np.array_equal(np.load(tmp_path / "out.npy"), expected)
    assert "Nyquist" in run_cli("simulate", "--shift", 2, *files).err
    core_of(TINY, width=8).write(tmp_path)
    assert "--tunable" in run_cli("simulate", "--shift", 0.1, *files).err
