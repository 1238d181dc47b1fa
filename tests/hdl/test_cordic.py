"""The blocks that follow a core."""

import numpy as np
import pytest
from amaranth.sim import Simulator
from hypothesis import given, settings
from hypothesis import strategies as st

import hilbertgen as hg
from hilbertgen.sim import players
from support import EASY, core_of, icarus, noise, offer, run, run_cli, verilator


def vectors(width):
    """Return I and Q of every size, the corners and the axes included."""
    top = 1 << width - 1
    corners = np.array(np.meshgrid(*[[-top, -1, 0, 1, top - 1]] * 2)).reshape(2, -1)
    sizes = np.arange(3000) % width
    return np.c_[corners, [noise(3000, width, seed) >> sizes for seed in (1, 2)]]


def turned(angle):
    return np.abs(np.angle(np.exp(1j * angle)))


@pytest.mark.parametrize("width", [2, 5, 12, 18, 26, 40])
def test_polar_errors_are_within_their_bounds(width):
    i, q = vectors(width)
    magnitude, angle = np.hypot(i, q), np.arctan2(q, i)
    outputs = hg.Polar(width).model(i, q)
    for envelope in outputs["envelope"], hg.Polar(width, "envelope").model(i, q)["envelope"]:
        assert np.abs(envelope - magnitude).max() <= 2
        assert envelope.min() >= 0
    bound = hg.Polar.phase_error(np.maximum(magnitude, 1e-9))
    assert (turned(outputs["phase"] * np.pi / 32_768 - angle) <= bound).all()
    step = outputs["frequency"][1:] * np.pi / 32_768
    assert (turned(step - np.diff(angle)) <= bound[1:] + bound[:-1]).all()


@settings(max_examples=30)
@given(st.integers(2, 34), st.integers(-(2**31), 2**31), st.sampled_from(["upper", "lower"]))
def test_the_shifter_is_within_2_lsb(width, step, sideband):
    i, q = vectors(width)
    outputs = hg.Shifter(width, step / 2**31, sideband=sideband).model(i, q)
    tone = np.exp(2j * np.pi * (step * np.arange(len(i)) % 2**32) / 2**32)
    wanted = (i + (1j if sideband == "upper" else -1j) * q) * tone
    assert np.abs(outputs["i"] - wanted.real).max() <= 2
    assert np.abs(outputs["q"] - wanted.imag).max() <= 2


@pytest.mark.parametrize(
    "block",
    [
        hg.Polar(9),
        hg.Shifter(9, -0.37, sideband="lower"),
        hg.Polar(9, "log", "unwrapped", "iq", clocks_per_sample=3),
    ],
    ids=["polar", "shifter", "shared"],
)
def test_components_equal_their_models_under_backpressure(block):
    i, q = vectors(9)[:, :120]
    dut, seen, chance = block.component(), [], np.random.default_rng(0)

    async def source(ctx):
        pairs = zip(i.tolist(), q.tolist(), strict=True)
        await offer(ctx, dut.i, ({"real": real, "imag": imag} for real, imag in pairs), chance)

    async def sink(ctx):
        while True:
            ctx.set(dut.o.ready, ready := bool(chance.integers(3)))
            *_, valid, payload = await ctx.tick().sample(dut.o.valid, dut.o.payload)
            if valid and ready:
                seen.append([payload[name] for name, _ in payload.shape()])

    simulator = Simulator(dut)
    simulator.add_clock(1e-6)
    simulator.add_testbench(source)
    simulator.add_testbench(sink)
    simulator.run_until(8e-4)
    assert np.array_equal(np.transpose(seen), list(block.model(i, q).values()))


@icarus
def test_lyons_shift_from_25_to_20_khz():
    """Everything but the wanted line, the image at 30 kHz included, is 60 dB down."""
    core = hg.generate(hg.Spec(low=15e3, fs=100e3, rejection=66), structure="folded", shift=-5e3)
    time = np.arange(2200)
    tone = np.rint(30_000 * np.cos(2 * np.pi * 25e3 / 100e3 * time + 0.4)).astype(np.int64)
    [outputs] = players.play_hardware(core.golden, core.hardware(), "icarus", iter([tone]))
    lines = np.abs(np.fft.rfft(outputs["i"][200:])) / 1000
    assert lines.argmax() * 50 == 20_000 and lines.max() == pytest.approx(30_000, rel=2e-3)
    assert np.sort(lines)[-2] < lines.max() / 1000


@icarus
@verilator
@pytest.mark.parametrize(
    "options",
    [
        {"detect": "frequency,envelope", "channels": 2},
        {"shift": 0.3, "sideband": "lower", "out_width": 8, "channels": 3},
        {"shift": -0.1, "detect": "phase", "decimate": 2, "interface": "axis"},
    ],
)
def test_one_verilog_core_holds_the_blocks(options, tmp_path):
    core = core_of(EASY, width=10, **options)
    core.verify("icarus", full=False)
    core.write(tmp_path)
    assert run("verilator", "--lint-only", "-Wall", "hilbert.v", cwd=tmp_path) == ""
    assert hg.load(tmp_path / "hilbert.json").verilog() == core.verilog()


def test_simulate_writes_what_is_detected(tmp_path):
    core_of(EASY, detect="envelope,frequency").write(tmp_path)
    np.save(tmp_path / "in.npy", 0.5 * np.cos(0.4 * np.pi * np.arange(200)))
    run_cli("simulate", tmp_path / "hilbert.json", tmp_path / "in.npy", "-o", tmp_path / "out.npy")
    envelope, frequency = np.load(tmp_path / "out.npy")[50:].T
    assert envelope == pytest.approx(16_384, rel=0.011)
    assert frequency == pytest.approx(0.4, abs=0.004)
