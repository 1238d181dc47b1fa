"""Every arithmetic of a block keeps its computed bound, and that keeps the promise."""

import random
from fractions import Fraction

import numpy as np
import pytest

from hilbertgen.design.blocks import lean, periodic, plain
from hilbertgen.design.blocks.bounds import keeps_promise
from hilbertgen.design.blocks.drawing import Drawing
from hilbertgen.design.blocks.ends import tone_phase
from hilbertgen.design.blocks.gain import approximations
from hilbertgen.design.blocks.tabled import sizing as tabled
from hilbertgen.design.blocks.tabled import waves
from hilbertgen.design.blocks.tabled.waves import Wave
from hilbertgen.design.graph.analysis import ranges
from hilbertgen.design.graph.cordic import LEAN_GAIN, TABLE_GAIN, Polar, Shifter
from hilbertgen.design.problem import Goal
from hilbertgen.design.streams import Ends, Format, Peaks, Timing
from hilbertgen.saving import formats_1_to_5
from hilbertgen.sim.blocks import BlockModel
from hilbertgen.sim.model import Model
from hilbertgen.stages.blocks import stream_after
from support import seeds


def sizes_of(chance):
    """Return a width, an accuracy, and sometimes the peaks of a filter's outputs."""
    width = chance.choice([2, 3, 40, *(chance.randint(4, 39) for _ in range(9))])
    accuracy = chance.choice([0, 10 ** -chance.uniform(1, 5), 10 ** -chance.uniform(1, 10)])
    i, q = (chance.randint(max(1 << width - 1 >> 3, 1), 1 << width - 1) for _ in "iq")
    peaks = Peaks(i, q, int(np.hypot(i, q)) + 1) if chance.random() < 0.5 else None
    return width, {"accuracy": accuracy, "proved_peaks": peaks}


def vectors(block, seed, count=3000):
    """Return I + jQ: silence, the corners, the axes and the diagonals, and some of every size."""
    chance, peaks = np.random.default_rng(seed), block.peaks[:2]
    ends = [sorted({-top, -min(peaks), -1, 0, min(1, top - 1), top - 1}) for top in peaks]
    corners = np.tile(np.array(np.meshgrid(*ends)).reshape(2, -1), 17)
    sizes = chance.integers(block.width, size=count) * chance.integers(2, size=count)
    spread = [chance.integers(-top, top, count) >> sizes for top in peaks]
    return np.c_[np.zeros((2, 100), int), corners, spread]


def outputs_of(block, arithmetic, i, q, tune=None):
    takes = Format(dict.fromkeys("iq", block.width), block.width)
    model = BlockModel(
        block, arithmetic, Ends(takes, stream_after(block, takes), Timing(0, 0, 1, 0))
    )
    assert keeps_promise(block, arithmetic.bound)
    return model.checked({"i": i, "q": q} | ({} if tune is None else {"tune": tune}))


def from_tables(block, chance):
    """Return every likely shifter from a table, with DSP blocks and without, on some family."""
    goal = Goal(device=chance.choice(["ice40-up5k", "ecp5-25f", "xilinx"]), dsp=True)
    return tabled.smallest(block, goal, count=12)


def turned(radians):
    return np.abs(np.angle(np.exp(1j * radians)))


@pytest.mark.parametrize("seed", seeds(16, 400))
def test_a_detector_keeps_every_promise(seed):
    chance = random.Random(seed)
    (width, options), bits = sizes_of(chance), chance.choice([8, 16, 32, chance.randint(9, 31)])
    names = "envelope", "phase", "frequency", "log", "unwrapped"
    block = Polar(width, tuple(chance.sample(names, chance.randint(1, 5))), 1, {}, bits, **options)
    i, q = vectors(block, seed)
    size, angle, lsb = np.hypot(i, q), np.arctan2(q, i), 2 * np.pi / 2**bits
    off, slip = 2 + block.accuracy * size, lsb + block.accuracy + 0.25 / np.maximum(size, 1e-9)
    for arithmetic in *lean.smallest(block), plain.smallest(block):
        got = outputs_of(block, arithmetic, i, q)
        if "envelope" in got:
            assert (np.abs(got["envelope"] - size) <= off).all()
            assert 0 <= got["envelope"].min() <= got["envelope"].max() < 2**width
            assert not got["envelope"][:100].any()
        if "log" in got:
            decibels = got["log"] / 256 * 20 * np.log10(2)
            assert (decibels >= 20 * np.log10(np.maximum(size - off, 1)) - 0.05).all()
            assert (decibels <= 20 * np.log10(size + off) + 0.05).all()
            assert got["log"].max() < 2 ** block.outputs["log"] and not got["log"][:100].any()
        for name in {"phase", "unwrapped"} & got.keys():
            assert (turned(got[name] * lsb - angle) <= slip).all()
        if "frequency" in got:
            error = turned(got["frequency"][1:] * lsb - np.diff(angle))
            assert (error <= slip[1:] + slip[:-1]).all()


@pytest.mark.parametrize("seed", seeds(16, 400))
def test_a_shifter_keeps_its_promise(seed):
    chance = random.Random(seed)
    (width, options), period = sizes_of(chance), chance.choice([1, 2, 4, chance.randint(3, 48)])
    tone, is_short = Fraction(chance.randint(-period, period), period), chance.random() < 0.4
    options |= {"tunable": not is_short, "is_real": chance.random() < 0.3}
    block = Shifter(width, float(tone), chance.random() < 0.5, chance.random() < 0.3, **options)
    i, q = vectors(block, seed)
    if is_short:
        ways, tune = [periodic.smallest(block)], None
        turns = np.arange(len(i)) * tone.numerator % tone.denominator / tone.denominator
    else:
        ways = [*lean.smallest(block), plain.smallest(block), *from_tables(block, chance)]
        ways.append(plain.smallest(block, coasts=True))
        # Phases next to an eighth of a turn, and then any.
        phases = np.random.default_rng(seed).integers(2**32, size=len(i) + 1)
        phases[:1000] = (phases[:1000] >> 29 << 29) + phases[:1000] % 3 - 1
        tune, turns = np.diff(phases), (phases[:-1] - phases[0]) % 2**32 / 2**32
    wanted = (i + (-1j if block.conjugate else 1j) * q) * np.exp(2j * np.pi * turns)
    top = 2 ** (block.outputs["i"] - 1)
    for arithmetic in ways:
        got = outputs_of(block, arithmetic, i, q, tune)
        for name, part in zip("iq"[: 2 - block.is_real], (wanted.real, wanted.imag), strict=False):
            error = np.abs(got[name] - np.clip(part, -top, top - 1))
            assert (error <= 2 + block.accuracy * np.abs(wanted)).all()
            assert -top <= got[name].min() <= got[name].max() < top
            assert not got[name][:100].any()
            assert not is_short or 4 % tone.denominator or error.max() < 1e-3


@pytest.mark.parametrize("width", [2, 3, 8, 18, 27, 40])
def test_the_blocks_of_old_design_files_have_bounds_that_keep_the_promise(width):
    for block in Polar(width), Polar(width, ("envelope",)), Shifter(width, 0.123):
        outputs_of(block, formats_1_to_5.arithmetic_of(block), *vectors(block, width, 300))


def test_log_is_within_its_share_of_the_envelope_beside_it():
    block, i = Polar(14, ("envelope", "log")), np.arange(-8192, 8192)
    got = outputs_of(block, lean.smallest(block)[0], i, i)
    exact = 256 * np.log2(np.maximum(got["envelope"], 1))
    assert np.abs(got["log"] - exact).max() <= 0.05 / (20 * np.log10(2)) * 256
    assert (np.diff(got["log"][np.argsort(got["envelope"])]) >= 0).all()


@pytest.mark.parametrize("cycles", [0.49, -0.3, 0.001])
def test_unwrapped_counts_turns_and_wraps_after_16_bits_of_them(cycles):
    block, turns = Polar(10, ("unwrapped",), phase_bits=8), cycles * np.arange(70_000)
    vector = 400 * np.exp(2j * np.pi * turns)
    i, q = (np.rint(part).astype(int) for part in (vector.real, vector.imag))
    got = outputs_of(block, lean.smallest(block)[0], i, q)["unwrapped"] / 256
    assert np.abs((got - turns + 2**15) % 2**16 - 2**15).max() < 0.005
    assert (got.min() < -32_000) == (cycles == 0.49)


def test_factors_come_ever_closer_to_a_gain():
    for wanted in np.random.default_rng(0).uniform(0.01, 1, 5):
        misses = [abs(each.value / wanted - 1) for each in approximations(wanted, 1e-9)]
        assert misses == sorted(misses, reverse=True) and misses[-1] <= 1e-9 < misses[-2]


def tabled_block(chance):
    """Return a tunable shifter such as a chain asks for, of sizes that a table can serve."""
    bits, zero_bits = chance.randint(2, 16), chance.choice([0, chance.randint(1, 6)])
    peak = 1 << (bits + zero_bits - 1)
    return Shifter(
        bits + zero_bits,
        0,
        conjugate=chance.random() < 0.3,
        tunable=True,
        is_real=chance.random() < 0.3,
        gain=chance.choice([1, TABLE_GAIN, LEAN_GAIN]),
        accuracy=chance.choice([0, 10 ** -chance.uniform(2, 5)]),
        most_spur=10 ** -chance.uniform(2, 5.5),
        proved_peaks=Peaks.of_parts(peak, chance.choice([0, 0, peak])),
        zero_bits=zero_bits,
    )


@pytest.mark.parametrize("seed", seeds(12, 300))
def test_a_table_keeps_its_bound_and_its_spurs_for_any_input_and_gain(seed):
    chance, noise = random.Random(seed), np.random.default_rng(seed)
    block = tabled_block(chance)
    sizes = noise.integers(block.width, size=6000) * noise.integers(2, size=6000)
    i, q = (noise.integers(-top, max(top, 1), 6000) >> sizes for top in block.peaks[:2])
    i[:50], q[:50] = 0, 0
    i[50:1000], q[50:1000] = -block.peaks.i, -block.peaks.q
    i, q = (part >> block.zero_bits << block.zero_bits for part in (i, q))
    ways = from_tables(block, chance)
    assert ways or block.width < 4
    for arithmetic in ways:
        got = outputs_of(block, arithmetic, i, q, noise.integers(2**32, size=6000))
        assert not got["i"][:50].any()
        assert arithmetic.bound.share <= max(block.most_spur, 0.25 / block.peaks.magnitude)


@pytest.mark.parametrize("seed", seeds(6, 100))
def test_the_tone_of_a_table_is_within_its_miss_at_every_phase(seed):
    chance = random.Random(seed)
    multiplies = chance.random() < 0.5
    table_bits = chance.randint(6, 20)
    wave = Wave(
        gain=chance.choice([1, TABLE_GAIN, LEAN_GAIN]),
        folds=chance.choice([2, 3]),
        address_bits=chance.randint(2, 7),
        angle_bits=chance.randint(2, 9),
        table_bits=table_bits,
        tone_bits=table_bits + chance.randint(0, 2),
        multiplies=multiplies,
        chunk_bits=chance.choice([4, 6]),
    )
    drawing = Drawing()
    cosine, sine = waves.drawn(drawing, wave, tone_phase(drawing))
    outputs = {"i": cosine.scaled(wave.tone_bits), "q": sine.scaled(wave.tone_bits)}
    graph = drawing.finished(32, outputs)
    stream = Format({"phase": 32}, 32)
    model = Model(graph, ranges(graph), Ends(stream, stream, Timing(0, 0, 1, 0)))
    # The first and the last phase of every code that the table can tell from the next.
    unread_bits = 32 - wave.folds - wave.address_bits - wave.angle_bits
    firsts = np.arange(1 << (wave.address_bits + wave.angle_bits)) << unread_bits
    phases = np.r_[firsts, firsts + (1 << unread_bits) - 1]
    got = model.evaluated(phases[:, None])
    tone = (got["i"] + 1j * got["q"]) / 2**wave.tone_bits
    miss = np.abs(tone - wave.gain * np.exp(2j * np.pi * phases / 2**32)).max()
    assert wave.miss / 3 < miss <= wave.miss


def test_rows_treat_an_input_and_its_negative_alike_and_keep_the_gain_of_a_weak_one():
    block = Shifter(14, 0, tunable=True, accuracy=1e-4, proved_peaks=Peaks(8192, 0, 8192))
    [arithmetic] = tabled.smallest(block, Goal(), count=1)
    noise = np.random.default_rng(0)
    tune, zeros = noise.integers(2**32, size=20_000), np.zeros(20_000, int)
    cosine = np.cos(2 * np.pi * (np.cumsum(tune) - tune) / 2**32)
    for peak in 8, 60, 8191:
        i = noise.integers(-peak, peak + 1, 20_000)
        got = outputs_of(block, arithmetic, i, zeros, tune)["i"]
        assert np.array_equal(outputs_of(block, arithmetic, -i, zeros, tune)["i"], -got)
        exact = i * cosine
        assert abs((got - exact) @ np.sign(exact)) / len(i) < 0.1
