"""examples/hf_receiver.v, simulated round the core of the job listen."""

import re
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest
from fast_jobs import FAST_JOBS
from tones import tone

from hilbertgen.boards.synth import measure
from hilbertgen.sim.engines import compile_bench
from support import ROOT, chain_of, icarus, noise, run, verilator

EXAMPLE = ROOT / "examples/hf_receiver.v"
BENCH = ROOT / "tests/hf_receiver_bench.v"

TUNE, MODE, KNEE, LEVEL, FLAGS = range(5)
LOWER, MUTE, AGC = 1, 2, 4
CORE_SATURATED, AUDIO_SATURATED = 1, 2
RATE, CLOCKS_PER_SAMPLE, HALF_SCALE = 12_000, 6400, 1 << 14
#: In samples of audio: how long the core's filters remember, and how long the AGC delays.
MEMORY, DELAY = 130, 128


class Radio:
    """The running bench: two stations on the air, the bus, and the audio."""

    def __init__(self, process):
        self.process = process
        # The first sample is late by the core's latency, and the rest keep time.
        self._ask("p", 0, CLOCKS_PER_SAMPLE)

    def _ask(self, letter, index, value=0):
        print(letter, index, value, file=self.process.stdin, flush=True)
        return [int(word) for word in self.process.stdout.readline().split()]

    def station(self, index, hertz, size):
        self._ask("f", index, hertz)
        self._ask("a", index, size)

    def write(self, address, data):
        self._ask("w", address, data)

    def read(self, address):
        return self._ask("r", address)[-1]

    def audio(self, count=120, after=0):
        samples = self._ask("p", 0, (after + count) * CLOCKS_PER_SAMPLE)[:-1]
        assert len(samples) == after + count
        return np.array(samples[after:])


def listen():
    """Return the core's Verilog, renamed: to ask for it under its own name would take a search."""
    return chain_of("listen").verilog().replace("module hilbert (", "module listen (")


@contextmanager
def radio_in(folder):
    """Lint the example, and start its bench."""
    core = listen()
    (folder / "listen.v").write_text(core)
    assert run("verilator", "--lint-only", "-Wall", EXAMPLE, "listen.v", cwd=folder) == ""
    (folder / "core.v").write_text(core + EXAMPLE.read_text())
    # The AGC's bench has delays, which Verilator would refuse.
    (folder / "bench.v").write_text(BENCH.read_text().partition("// The AGC alone")[0])
    command = compile_bench("verilator", "receiver_bench", folder)
    pipe = subprocess.PIPE
    with subprocess.Popen(command, cwd=folder, stdin=pipe, stdout=pipe, text=True) as process:
        yield Radio(process)
        process.communicate()


def pitch(audio):
    """Return that of the strongest tone, to the nearest hertz."""
    spectrum = np.fft.rfft(audio * np.blackman(len(audio)), RATE)
    return np.abs(spectrum).argmax()


def fitted(audio, *pitches):
    """Return the amplitudes of some tones, fitted together so that none leaks into another."""
    tones = tone(np.c_[list(pitches)], RATE, len(audio), 1)
    weights = np.linalg.lstsq(np.r_[tones.real, tones.imag].T, audio, rcond=None)[0]
    return np.hypot(*weights.reshape(2, -1))


def test_the_header_asks_for_the_job_listen():
    header = re.sub(r" \\\n// +", " ", EXAMPLE.read_text())
    assert f"hilbertgen generate {FAST_JOBS['listen']} --name listen -o out\n" in header


@verilator
def test_the_receiver_is_worked_through_its_registers(tmp_path):
    """This is one test, as each worker that had a part of it would compile the core again."""
    tuning = chain_of("listen").tuning
    with radio_in(tmp_path) as radio:
        defaults = [tuning(centre="7.1M") % 2**32, AGC, 64, 0, 0, 0, 0, 0]
        assert [radio.read(address) for address in range(8)] == defaults
        for address in range(8):
            radio.write(address, -1)
        assert [radio.read(address) for address in range(8)] == [2**32 - 1, 7, 2**17 - 1, *[0] * 5]
        radio.write(KNEE, 0)
        assert radio.read(KNEE) == 1

        # A weak station and then one 52 dB stronger come out alike, each at its own pitch.
        radio.write(KNEE, 64)
        radio.write(MODE, AGC)
        for carrier, hertz, size in (3_700_000, 700, 10), (14_200_000, 1300, 4000):
            radio.write(TUNE, tuning(centre=carrier))
            radio.station(0, carrier + hertz, size)
            audio = radio.audio(after=MEMORY + DELAY)
            assert pitch(audio) == pytest.approx(hertz, abs=2)
            assert fitted(audio, hertz)[0] == pytest.approx(HALF_SCALE, rel=0.03)
            assert radio.read(LEVEL) == pytest.approx(16 * size, rel=0.06)
        assert radio.read(FLAGS) == 0

        # With a station on each side and a fixed gain, the switch picks one and stops the other.
        radio.station(1, 14_200_000 - 2200, 4000)
        radio.write(KNEE, 1 << 16)
        for mode, pitches, wait in (0, (1300, 2200), MEMORY + DELAY), (LOWER, (2200, 1300), DELAY):
            radio.write(MODE, mode)
            wanted, other = fitted(radio.audio(after=wait + 1), *pitches)
            assert wanted == pytest.approx(16 * 4000 * HALF_SCALE / (1 << 16), rel=0.06)
            assert other <= wanted * 10 ** (-80 / 20)

        radio.write(MODE, LOWER | MUTE)
        assert not radio.audio(10).any()
        assert radio.read(LEVEL) == pytest.approx(16 * 4000, rel=0.06)

        # Too much gain saturates the audio, and the flag stays when that is over.
        radio.write(MODE, LOWER)
        radio.write(KNEE, 1 << 14)
        assert np.abs(radio.audio(40)).max() == 32767
        radio.write(KNEE, 2**17 - 1)
        assert np.abs(radio.audio(10, after=40)).max() < HALF_SCALE
        assert radio.read(FLAGS) == AUDIO_SATURATED

        # A converter that clips gives a square wave, whose fundamental is past full scale.
        radio.station(0, 14_200_000 + 1300, 100_000)
        radio.audio(MEMORY)
        assert radio.read(FLAGS) == CORE_SATURATED | AUDIO_SATURATED
        radio.write(FLAGS, AUDIO_SATURATED)
        assert radio.read(FLAGS) == CORE_SATURATED


def through_the_agc(samples, folder, enable=1, knee=64):
    """Return the AGC's output and its flag for each sample, with the delay taken out."""
    padded = np.r_[samples, np.zeros(DELAY, int)]
    np.savetxt(folder / "samples.txt", np.c_[*np.broadcast_arrays(enable, knee, padded)], "%d")
    run("iverilog", "-g2005", "-s", "agc_bench", BENCH, EXAMPLE, cwd=folder)
    rows = np.array(run("vvp", "-n", "a.out", cwd=folder).split(), int).reshape(-1, 2)
    assert len(rows) == len(padded) and not rows[:DELAY].any()
    return rows[DELAY:].T


@icarus
def test_the_agc_is_down_in_time_and_comes_back_slowly(tmp_path):
    # With a steady size, each output shows the gain. The burst is at full scale, 66 dB up.
    samples = np.r_[np.full(400, 64), np.full(100, -(1 << 17)), np.full(1200, 1 << 15)]
    audio, clipped = through_the_agc(samples, tmp_path)
    assert not clipped.any()
    assert (audio[100 : 400 - DELAY] == HALF_SCALE).all()
    assert audio[400:500] == pytest.approx(-HALF_SCALE, rel=0.035)
    gain = 20 * np.log10(audio / samples)
    assert (gain[-1] - gain[-1001]) * RATE / 1000 == pytest.approx(25, abs=1)
    # The output's own rounding would pass for a step where it is only a few LSBs.
    assert np.abs(np.diff(gain))[np.abs(audio[1:]) > 200].max() < 0.6


@icarus
def test_the_agc_leaves_a_steady_tone_clean(tmp_path):
    audio, _ = through_the_agc(np.rint(tone(310, RATE, 900, 20_000).real).astype(int), tmp_path)
    steady = audio[100:700]
    (size,) = fitted(steady, 310)
    assert size == pytest.approx(HALF_SCALE, rel=0.01)
    assert np.std(steady - tone(310, RATE, 700, size).real[100:]) < size * 10 ** (-55 / 20)


@icarus
def test_the_agc_holds_bursts_of_any_size_to_half_scale(tmp_path):
    shifts = np.random.default_rng(1).integers(0, 18, 40).repeat(150)
    samples = noise(len(shifts), 18) >> shifts
    audio, clipped = through_the_agc(samples, tmp_path)
    assert not clipped.any() and (audio * samples >= 0).all()
    assert np.abs(audio).max() == pytest.approx(HALF_SCALE, rel=0.035)


@icarus
@pytest.mark.parametrize("knee", [1, 3000, 2**17 - 1])
def test_a_manual_gain_is_exact_and_saturates(knee, tmp_path):
    samples = np.r_[noise(300, 18) >> np.arange(300) % 18, -(1 << 17), (1 << 17) - 1, 0]
    # With the delay, this gives the gain time to glide from one end of its range to the other.
    quiet = np.zeros(60, int)
    audio, clipped = through_the_agc(np.r_[quiet, samples], tmp_path, 0, knee)[:, len(quiet) :]
    exact = np.trunc(samples * HALF_SCALE / knee)
    assert np.array_equal(audio, np.clip(exact, -32767, 32767))
    assert np.array_equal(clipped, np.abs(exact) > 32767)


@pytest.mark.long
def test_the_receiver_meets_its_clock_with_no_multiplier():
    built = measure(listen() + EXAMPLE.read_text(), "hf_receiver", "ecp5-25f")
    assert built.fits and built.fmax_mhz >= 76.8 and built.dsp_blocks == 0
