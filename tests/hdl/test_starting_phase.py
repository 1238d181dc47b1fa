"""A shifter's tone may start at any phase, however the shifter is built."""

from dataclasses import replace

import numpy as np
import pytest

import hilbertgen as hg
from hilbertgen.design.problem import Goal
from hilbertgen.search.blocks import best_block
from support import TINY, assert_c_model_agrees, core_of, icarus, noise, replanned


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


@icarus
@pytest.mark.parametrize(
    ("shift", "start", "lanes", "clocks", "goal", "method"),
    [
        (0.123, 0.3, 1, 80, Goal(), "CORDIC, iterative"),
        (0.123, 0.3, 2, 1, Goal(device="ice40-hx8k", goal_mhz=190), "unrolled, in limbs"),
        (0.5, 0.75, 1, 1, Goal(), "swaps and signs"),
        long(0.5, 0.125, 1, 1, Goal(), "constants"),
        long(0.4, 0.1, 3, 1, Goal(), "constants"),
        long(0.25 + 2**-10, 0.3, 2, 1, Goal(), "CORDIC, unrolled"),
        long(0.123, 0.3, 1, 1, Goal(device="ice40-up5k", dsp=True), "a table and multipliers"),
    ],
)
def test_every_form_starts_where_it_is_told(shift, start, lanes, clocks, goal, method, tmp_path):
    plain = replanned(core_of(TINY, width=14), shift=shift, samples_per_clock=lanes)
    first, last = plain.stages
    stage = best_block(replace(last.block, start=start), last.plan.takes, clocks, goal)
    assert method in stage.method
    core = hg.Core(replace(plain.design, stages=(first, stage), estimate=None))
    samples = noise(120, 14)
    (i, q), (plain_i, plain_q) = core.model(samples), plain.model(samples)
    assert np.abs(i + 1j * q - (plain_i + 1j * plain_q) * np.exp(2j * np.pi * start)).max() <= 6
    core.verify("icarus", full=False)
    assert_c_model_agrees(core, tmp_path)
