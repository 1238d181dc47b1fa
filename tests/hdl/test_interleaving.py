"""Channels, and delay lines in RAM."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hilbertgen as hg
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.families import ICE40
from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.hdl.planning.storage import Word, allocate
from hilbertgen.sim import harness
from support import EASY, core_of, icarus, noise, realize, replanned


@pytest.mark.parametrize(
    ("structure", "channels"), [("folded", 3), ("transposed", 8), ("ft-pi", 2)]
)
def test_channels_do_not_leak(structure, channels):
    core = core_of(EASY, structure=structure, channels=channels)
    core.verify(full=False)
    samples = noise(300 * channels)
    together = core.golden.model().process(samples)
    assert together["channel"].tolist() == [k % channels for k in range(len(samples))]
    for channel in range(channels):
        mine = together["channel"] == channel
        i, q = core.model(samples * mine)
        assert not i[~mine].any() and not q[~mine].any()
        assert np.array_equal(q[mine], together["q"][mine])
        assert np.array_equal(i[mine][core.delay :], samples[mine][: -core.delay])
        assert np.abs(q[mine] - np.convolve(samples[mine], core.impulse_response)[:300]).max() <= 1


def test_the_clock_is_shared_by_the_channels():
    spec = hg.Spec(low=5000, fs=48_000, ripple=0.01)
    with pytest.raises(hg.RequestError, match="at least 3 clocks"):
        hg.generate(spec, structure="ft-pi", channels=4, clock=48_000 * 8)


@given(st.sets(st.integers(0, 600), min_size=1, max_size=12), st.integers(2, 40))
def test_storage_covers_every_step_of_a_line_once(stops, bits):
    taps = {str(stop): Tap(0, stop) for stop in stops}
    storage = allocate(Graph(bits, (Node("x", Kind.INPUT, (), 0),), taps), [Word(0, bits)], ICE40)
    in_ram = [p + k for ram in storage.rams for _, p in ram.starts for k in range(1, ram.length)]
    positions = [position for _, position in storage.registers]
    assert sorted(in_ram + positions) == list(range(max(stops) + 1))
    assert stops <= set(positions)
    assert sum(ram.saving(ICE40) for ram in storage.rams) >= 0


def test_no_ram_is_too_small_to_be_inferred_however_cheap_blocks_are():
    taps = {"a": Tap(0, 5), "b": Tap(0, 14)}
    graph = Graph(16, (Node("x", Kind.INPUT, (), 0),), taps)
    rams = allocate(graph, [Word(0, 16)], replace(ICE40, ram_cells=1)).rams
    assert [ram.length for ram in rams] == [9]


def test_equal_lengths_share_a_ram():
    taps = {str(k): Tap(0, 40 * k) for k in range(5)}
    [ram] = allocate(Graph(4, (Node("x", Kind.INPUT, (), 0),), taps), [Word(0, 4)], ICE40).rams
    assert (ram.length, ram.width, ram.blocks(ICE40)) == (40, 16, 1)


@icarus
def test_ram_never_gives_the_same_outputs():
    with_ram = core_of(EASY, channels=8)
    without = replanned(with_ram, ram="never")
    assert with_ram.cost.ram_blocks and not without.cost.ram_blocks
    assert "no_rw_check" not in without.verilog()
    without.verify("icarus", full=False)
    assert np.array_equal(with_ram.model(noise(2000)), without.model(noise(2000)))


def test_a_subfilter_whose_sum_is_held_negated_can_go_round_the_loop():
    made = core_of(EASY, "ft-pi", subfilters=2)
    inverted = replace(made.filter.filter, subfilter=Coefficients((-1,), 1))
    core = realize(made.request, "ft-pi", inverted)
    assert "first_negated" in [node.name for node in core.filter.graph.nodes]
    harness.verify(
        harness.Trial(core.golden, EASY.band, core.hardware()), [], "amaranth", full=False
    )
