"""What each recipe claims, played through the core that its own command makes."""

import re

import numpy as np
import pytest
from fast_jobs import FAST_JOBS
from tones import amplitude, tone

from hilbertgen.report import describe
from judge import assert_does_its_job
from support import ROOT, chain_of

PAGE = (ROOT / "docs/recipes.md").read_text()
FLAGS = {
    name: flags
    for flags, name in re.findall(r"^    hilbertgen generate (.*) -o (\w+)$", PAGE, re.M)
}
long = pytest.mark.long


def test_every_recipe_is_played():
    assert set(FLAGS) == {"tuner", "listen", "talk", "rx", "tx", "shifter", "array"}


def test_the_tuner_stops_its_neighbours():
    core = chain_of(FLAGS["tuner"])
    assert f"−{-core.tuning(-455e3):,}" in PAGE
    assert describe.facts(core)["tuning_range"] == [15e3, 4.985e6]

    def heard(offset):
        i, q = core.model(np.rint(tone(455e3 + offset, 10e6, 40_000, 8000).real))
        return amplitude((i + 1j * q)[-120:], offset, 50e3)

    for offset in -10e3, 3.3e3, 10e3:
        assert heard(offset) == pytest.approx(8000, rel=0.012)
    for offset in 15e3, 17.7e3, 25.1e3, 35e3, 44e3:
        assert max(heard(offset), heard(-offset)) <= 8000 * 10**-3.5 + 0.3


@long
def test_the_tuner_with_no_transition_is_smaller_and_stops_from_40_khz():
    wide = chain_of(FLAGS["tuner"].replace("--transition 5k ", ""))
    assert wide.cost.area < chain_of(FLAGS["tuner"]).cost.area
    assert describe.facts(wide)["stop_edges"] == [-40e3, 40e3]


@long
def test_the_tuner_demodulates_am_and_fm():
    audio = np.cos(2 * np.pi * 1e3 / 10e6 * np.arange(200_000))
    carrier = tone(455e3, 10e6, len(audio), 4000)
    am = chain_of(f"{FLAGS['tuner']} --detect envelope")
    envelope = am.outputs(np.rint((1 + 0.5 * audio) * carrier.real))["envelope"]
    assert amplitude(envelope[-800:], 1e3, 50e3) == pytest.approx(2000, rel=0.02)
    fm = chain_of(f"{FLAGS['tuner']} --detect frequency")
    steps = fm.outputs(np.rint((carrier * np.exp(3j * audio)).real))["frequency"]
    assert amplitude(steps[-800:], 1e3, 50e3) / 2**16 * 50e3 == pytest.approx(3e3, rel=0.02)


def test_the_hf_receiver_parts_two_stations():
    assert FLAGS["listen"] == FAST_JOBS["listen"]
    core = chain_of("listen")
    assert f"−{-core.tuning(centre='7.1M'):,}" in PAGE
    offsets = np.array([[1e3], [-2.2e3], [3.3e3], [13e3]])
    seen = core.outputs(np.rint(tone(7.1e6 + offsets, 76.8e6, 1_400_000, 2000).real.sum(axis=0)))
    for port, wanted, others in ("upper", 1e3, [2.2e3, 3.3e3]), ("lower", 2.2e3, [1e3]):
        audio = seen[port][-80:] / 16
        assert amplitude(audio, wanted, 12e3) == pytest.approx(2000, rel=0.06)
        window = np.kaiser(80, 13)
        for other in others:
            assert abs(np.vdot(tone(other, 12e3, 80, window), audio)) / window.sum() * 2 <= 0.3


def test_the_hf_transmitter_sends_one_sideband():
    assert FLAGS["talk"] == FAST_JOBS["talk"]
    core = chain_of("talk")
    assert f"{core.tuning('7.1M'):,}" in PAGE and core.timing.interval == 1
    sent = core.model(np.rint(tone(2e3, 48e3, 700, 16_000).real))[0][-240 * 1600 :] * 16
    wanted, *others = (amplitude(sent, 7.1e6 + f, 76.8e6) for f in (2e3, -2e3, 0, 50e3, 98e3))
    assert wanted == pytest.approx(16_000, rel=0.025) and max(others) <= 17


def test_the_receiver_mends_its_mixer():
    core, fs = chain_of(FLAGS["rx"]), 46_875

    def heard(hertz):
        """Return both sidebands after 3 s, for a station at some distance from the oscillator."""
        z = tone(hertz, fs, 3 * fs, 2e6)
        q = 10 ** (0.2 / 20) * (z * np.exp(1j * np.radians(1))).imag
        sides = core.model(np.rint(z.real + 83_886) + 1j * np.rint(q - 83_886))
        return [side[-fs // 5 :] for side in sides]

    upper, lower = heard(11e3)
    assert amplitude(upper, 1e3, fs) == pytest.approx(2e6, rel=0.06) and np.abs(lower).max() <= 2e3
    assert np.abs(heard(-11e3)).max() <= 2e3
    # With the carrier 1 kHz from DC, the offset lies in the lower sideband.
    offset = np.full(2 * fs, 83_886 * (1 - 1j))
    assert not np.any([side[-100:] for side in core.model(offset, core.tuning(centre=1e3))])


@long
def test_the_receiver_has_a_form_at_a_lower_rate():
    core = chain_of(f"{FLAGS['rx'].replace('46875', '48k')} --out-rate 8k")
    assert core.timing.decimation == 6
    assert_does_its_job(core, tones=1)


@pytest.mark.parametrize("side", [1, pytest.param(-1, marks=long)])
def test_the_transmitter_is_fit_for_the_air(side):
    core = chain_of(FLAGS["tx"] + " --sideband lower" * (side < 0))
    timing, tune = core.timing, core.tuning(136e3)
    assert f"{tune:,}" in PAGE and core.ports.holds_outputs
    assert (timing.clocks_per_sample, timing.burst, timing.interval) == (6144, 192, 32)

    def lines(samples, *offsets):
        sent = core.outputs(np.rint(samples) + 2048, tune)["i"][-160 * 192 :] / 4
        return [amplitude(sent, 136e3 + side * offset, 1.536e6) for offset in offsets]

    assert lines(np.full(300, 1000), 0)[0] <= 1.1
    wanted, other, image = lines(tone(1e3, 8e3, 300, 1000).real, 1e3, -1e3, 7e3)
    assert wanted == pytest.approx(1000, rel=0.012) and max(other, image) <= 1.1
    assert max(lines(tone(3.6e3, 8e3, 300, 1000).real, 4.4e3, -3.6e3)) <= 1.1
    square = np.where(np.arange(300) % 16 < 8, 4095, 0)
    assert core.outputs(square, tune)["overflow"].any()


def test_the_shifter_moves_all_of_its_band_with_little_delay():
    core, fs = chain_of(FLAGS["shifter"]), 46_875
    for hertz in 30, 20e3:
        left = core.model(np.rint(tone(hertz, fs, fs, 4e6).real))[0][fs // 4 :]
        assert amplitude(left, hertz + 5, fs) == pytest.approx(4e6, rel=0.002)
        assert amplitude(left, hertz - 5, fs) <= 4e3 * 1.05
    left = core.model(np.rint(tone(1e3, fs, 5 * fs, 4e6).real) + 200)[0][-fs:]
    assert amplitude(left, 5, fs) <= 0.1
    i, q = core.model(np.eye(1, fs, dtype=int)[0] << 22, tune=0)
    phase = np.unwrap(np.angle(np.fft.fft(i + 1j * q)[1000:20_000]))
    assert -np.diff(phase).min() / (2 * np.pi) < 1e-3


@long
def test_the_shifter_of_linear_phase_has_the_delay_that_is_said():
    core = chain_of(FLAGS["shifter"].replace("--structure iir ", ""))
    said = int(re.search(r"with about (\d+) ms of delay", PAGE)[1])
    assert 1e3 * core.delay / 46_875 == pytest.approx(said, rel=0.15)


@pytest.mark.parametrize("pixels", [False, pytest.param(True, marks=long)])
def test_the_array_gives_each_channel_its_own_envelope(pixels):
    flags = FLAGS["array"].replace("--detect envelope", "--decimate 4 --detect log")
    core, sizes = chain_of(flags if pixels else FLAGS["array"]), np.array([200, 2000, 700, 1400])
    echoes = tone(np.array([[3e6], [5.1e6], [8.3e6], [12e6]]), 40e6, 800, sizes[:, None]).real.T
    seen = core.outputs(np.rint(echoes) + 40)
    levels = 2 ** (seen["log"] / 256) if pixels else seen["envelope"]
    assert len(levels) == (200 if pixels else 800)
    middle = levels[len(levels) // 4 : -len(levels) // 4]
    assert np.abs(middle - sizes).max(axis=0) / sizes == pytest.approx(0, abs=0.05)
    assert (seen["channel"] == range(4)).all()
