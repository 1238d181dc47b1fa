"""Blocks that iterate when a sample has clocks to spare."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hilbertgen as hg
from hilbertgen.design.families import ICE40
from hilbertgen.design.graph.cordic import Polar, Shifter
from hilbertgen.design.streams import Format
from hilbertgen.hdl.planning.costs import cost
from hilbertgen.stages.blocks import BlockStage
from support import TINY, core_of, icarus, noise, on_machine, replanned, run, verilator

BLOCKS = st.builds(Shifter, st.integers(2, 40), st.just(0.1)) | st.builds(
    Polar,
    st.integers(2, 40),
    st.sampled_from([("envelope",), ("phase",), ("envelope", "frequency")]),
)


@settings(max_examples=20)
@given(BLOCKS, st.integers(20, 300), st.integers(1, 100))
def test_engines_do_each_iteration_in_time_and_shrink_with_more(block, clocks, more):
    takes = Format(dict.fromkeys("iq", block.width), block.width)
    stages = [BlockStage.on("iterative", block, takes, n, ICE40) for n in (clocks, clocks + more)]
    plan, (area, slower) = stages[0].plan, (cost(each.parts(ICE40), ICE40).area for each in stages)
    done = [k for engine in plan.engines for k in engine.iterations]
    assert done == list(range(block.cordic.iterations))
    assert plan.timing.clocks_per_sample <= clocks
    assert slower <= 1.03 * area


@icarus
@verilator
@pytest.mark.parametrize(
    "options",
    [
        {"clocks_per_sample": 14, "shift": -0.37, "sideband": "lower", "out_width": 9},
        {"clocks_per_sample": 45, "detect": "envelope,phase,frequency", "channels": 2},
        {"clocks_per_sample": 23, "shift": 0.2, "detect": "envelope", "decimate": 2},
    ],
)
def test_they_give_the_bits_of_the_unrolled_blocks(options, tmp_path):
    core = on_machine(TINY, "folded", "pipelined", width=10, **options)
    unrolled = replanned(core, clocks_per_sample=1)
    assert {block.machine for block in core.stages[1:]} == {"iterative"}
    assert 1 < core.timing.clocks_per_sample <= options["clocks_per_sample"]
    assert core.cost.area < 0.8 * unrolled.cost.area
    samples = noise(100, 10)
    assert np.array_equal(*(list(each.outputs(samples).values()) for each in (core, unrolled)))
    assert hg.load(core.write(tmp_path)[2]).timing == core.timing
    core.verify("icarus", full=False)
    assert run("verilator", "--lint-only", "-Wall", "hilbert.v", cwd=tmp_path) == ""


def test_with_no_clock_given_they_keep_the_pace_of_the_filter():
    spec = hg.Spec(low=0.1, ripple=0.01)
    alone, detecting = core_of(spec, "serial"), core_of(spec, "serial", detect="envelope")
    assert detecting.timing.clocks_per_sample == alone.timing.clocks_per_sample
    assert detecting.stages[1].machine == "iterative"
