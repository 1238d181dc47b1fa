"""The models' quick ways of working, against Python's own integers taken step by step."""

import random

import numpy as np
import pytest

from hilbertgen.design.blocks.blocker import GUARD_BITS, Blocker
from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.design.graph.analysis import ranges, rescale
from hilbertgen.design.streams import Ends, Format, Timing
from hilbertgen.sim.blocker import BlockerModel
from hilbertgen.sim.model import Model, feedback
from hilbertgen.sim.model.feedback import Digit, in_turn, recursed
from hilbertgen.sim.model.integers import as_array, held, wrapped


def signed(value, bits):
    half = 1 << (bits - 1)
    return (value + half) % (2 * half) - half


def ends_of(width, channels=1):
    stream = Format({"data": width}, width, channels=channels)
    return Ends(stream, stream, Timing(0, 0, 1, 0))


def in_pieces(chance, samples):
    return np.split(samples, sorted(chance.randrange(len(samples)) for _ in range(4)))


@pytest.mark.parametrize("seed", range(40))
def test_codes_of_any_width_wrap_as_twos_complement(seed):
    chance = random.Random(seed)
    bits = chance.choice([20, 32, 33, 64, 65, 93, 94, chance.randint(65, 200)])
    extremes = [0, -1, -(1 << (bits - 1)), (1 << (bits - 1)) - 1]
    drawn = [signed(chance.getrandbits(bits), bits) >> chance.randrange(bits) for _ in range(60)]
    a = np.array(extremes + drawn, object)
    b = a[::-1]
    shift = chance.randrange(bits)
    number = signed(chance.getrandbits(bits), bits) >> chance.randrange(bits)
    operations = [
        lambda x, y: x + y,
        lambda x, y: x - y,
        lambda x, _: -x,
        lambda x, _: x + number,
        lambda x, _: x * number,
        lambda x, _: x & 1,
        lambda x, _: x << shift,
        lambda x, _: x >> shift,
        lambda x, _: x >> (shift + bits),
    ]
    for operation in operations:
        got = wrapped(operation(held(a, bits), held(b, bits)), bits)
        expected = signed(operation(a, b), bits)
        assert as_array(got).tolist() == expected.tolist()
        assert (got.min(), got.max()) == (expected.min(), expected.max())
    other = chance.randint(2, 200)
    converted = wrapped(held(held(a, bits), other), other)
    assert as_array(converted).tolist() == signed(a, other).tolist()


@pytest.mark.parametrize("seed", range(12))
def test_integrators_and_combs_of_any_width_equal_plain_sums(seed):
    chance = random.Random(seed)
    channels = chance.choice([1, 3])
    top = chance.choice([30, 62, 70, 130])
    nodes = [Node("x", Kind.INPUT, (), 0, bits=16)]
    for before, lsb in enumerate(sorted(chance.randrange(top - 20) for _ in range(4))):
        feeding = Tap(before, shift=0 if before else top - 18)
        other = Tap(before + 1, 1) if before < 2 else Tap(before, 5, sign=-1)
        nodes.append(Node(f"sum{before}", Kind.SUM, (feeding, other), lsb, bits=top - lsb))
    graph = Graph(16, tuple(nodes), {"q": Tap(4, shift=20 - top)})
    samples = np.random.default_rng(seed).integers(-(1 << 15), 1 << 15, 200)

    lines = [samples.tolist()]
    for node in nodes[1:]:
        lines.append([])
        for time in range(len(samples)):
            total = 0
            for tap in node.taps:
                earlier = time - tap.delay * channels
                code = lines[tap.node][earlier] if earlier >= 0 else 0
                total += tap.sign * rescale(code, graph.lsb(tap) - node.lsb)
            lines[-1].append(signed(total, node.bits))
    expected = [rescale(code, graph.lsb(graph.outputs["q"])) for code in lines[-1]]

    model = Model(graph, ranges(graph), ends_of(16, channels), checked=True)
    got = [model.outputs(piece)["q"] for piece in in_pieces(chance, samples)]
    assert np.concatenate(got).tolist() == expected
    in_rows = model.fresh().of_columns([np.array([~samples, samples])])
    assert in_rows["q"][1].tolist() == expected


def signals(chance, count):
    noise = np.random.default_rng(chance.randrange(1000)).integers(-(1 << 40), 1 << 40, count)
    times = np.arange(count)
    return {
        "noise": noise,
        "quiet noise": noise >> 39,
        "silence after noise": np.where(times < 100, noise, 0),
        "dc": np.full(count, noise[0]),
        "a short tone": noise[times % 6],
        "bursts": np.where(times % 3000 < 50, noise, 0),
    }


@pytest.mark.parametrize("seed", range(8))
def test_a_pole_in_pieces_equals_one_taken_step_by_step(seed):
    chance = random.Random(seed)
    sign = chance.choice([1, 1, -1])
    first = chance.randint(1, 4)
    digits = [Digit(sign, 0), Digit(-sign, first), Digit(chance.choice([1, -1]), first + 2)]
    history = np.array([chance.randint(-999, 999) for _ in range(chance.choice([1, 2, 6]))])
    for name, values in signals(chance, 9001).items():
        got = recursed(history, values, digits)
        assert np.array_equal(got, in_turn(history, values, digits)), name
        assert np.array_equal(recursed(history, np.array([~values, values]), digits)[1], got), name


@pytest.mark.parametrize("name", ["noise", "silence after noise", "dc", "a short tone"])
def test_few_states_of_a_pole_are_worked_out_one_by_one(name, monkeypatch):
    counts = []

    def counted(history, values, digits):
        counts.append(len(values))
        return in_turn(history, values, digits)

    monkeypatch.setattr(feedback, "in_turn", counted)
    values = signals(random.Random(0), 100_000)[name]
    recursed(np.zeros(2, np.int64), values, [Digit(1, 0), Digit(-1, 4), Digit(1, 7)])
    assert sum(counts) < len(values) / 20


@pytest.mark.parametrize("seed", range(12))
def test_a_blocker_equals_its_loop_taken_sample_by_sample(seed):
    chance = random.Random(seed)
    is_trapezoid = seed % 3 == 0
    rounds = 1 if is_trapezoid else chance.randint(1, 4)
    lag = 0 if is_trapezoid else chance.randint(0, 3)
    blocker = Blocker(12, chance.randint(7, 10), rounds, lag, is_trapezoid)
    samples = np.random.default_rng(seed).integers(-500, 2000, 601)

    expected = []
    total = blocker.first_sum
    cut = blocker.shift - GUARD_BITS
    for count, sample in enumerate(samples.tolist(), 1):
        half = sample >> (cut + 1) if is_trapezoid else 0
        expected.append(sample - (((total >> cut) + half) >> GUARD_BITS))
        end = count - lag * rounds
        if count % rounds == 0 and end > 0:
            total += sum(expected[end - rounds : end])

    model = BlockerModel(blocker, ends_of(12))
    got = [model.process({"data": piece})["data"] for piece in in_pieces(chance, samples)]
    assert np.concatenate(got).tolist() == expected
