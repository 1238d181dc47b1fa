"""Blocks that iterate when a sample has clocks to spare."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hilbertgen as hg
from hilbertgen.design.graph.cordic import Polar, Shifter
from hilbertgen.hdl.machines.iterative.plan import plan_engines
from support import TINY, core_of, icarus, noise, on_machine, run, verilator

BLOCKS = st.builds(Shifter, st.integers(2, 40), st.just(0.1)) | st.builds(
    Polar,
    st.integers(2, 40),
    st.sampled_from([("envelope",), ("phase",), ("envelope", "frequency")]),
)


@settings(max_examples=20)
@given(BLOCKS, st.integers(20, 300), st.integers(1, 100))
def test_engines_do_each_iteration_in_time_and_shrink_with_more(block, clocks, more):
    plan, slower = plan_engines(block, clocks), plan_engines(block, clocks + more)
    done = [k for engine in plan.engines for k in engine.iterations]
    assert done == list(range(block.cordic.iterations))
    assert plan.interval <= clocks
    assert slower.cost.area <= 1.03 * plan.cost.area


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
    unrolled = on_machine(
        TINY, "folded", "pipelined", width=10, **options | {"clocks_per_sample": 1}
    )
    assert {block.machine for block in core.plan.parts[1]} == {"iterative"}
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
    assert detecting.plan.parts[1][0].machine == "iterative"
