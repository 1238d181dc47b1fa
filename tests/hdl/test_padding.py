"""A shell can make a core later, slower and longer to wake, and changes nothing else."""

from dataclasses import replace

import pytest

import hilbertgen as hg
from hilbertgen.report import describe
from hilbertgen.saving import designfile
from support import EASY, assert_readable, core_of, icarus


def padded(core, latency, pace, wake):
    """Return a core with so many more clocks of each."""
    shell = replace(
        core.plan.shell,
        has_output_register=core.plan.shell.holds_outputs,
        startup_clocks=wake,
        extra_latency=latency,
        least_clocks_per_sample=core.timing.clocks_per_sample + pace,
    )
    return hg.Core(replace(core.design, shell=shell, estimate=None))


@icarus
@pytest.mark.parametrize("interface", ["plain", "axis"])
@pytest.mark.parametrize(
    ("options", "latency", "pace", "wake"),
    [
        ({}, 3, 0, 1),
        ({}, 11, 3, 5),
        ({"channels": 3, "decimate": 2}, 7, 1, 0),
        ({"samples_per_clock": 2}, 2, 0, 0),
        ({"decimate": 2, "tunable": True, "width": 8}, 13, 2, 8),
    ],
)
def test_a_padded_core_has_the_timing_that_it_states(options, latency, pace, wake, interface):
    core = core_of(EASY, interface=interface, **options)
    unpadded = padded(core, 0, 0, 0).timing
    slower = padded(core, latency, pace, wake)
    assert slower.timing == replace(
        unpadded,
        latency_clocks=unpadded.latency_clocks + latency,
        clocks_per_sample=unpadded.clocks_per_sample + pace,
        wake_clocks=unpadded.wake_clocks + wake,
    )
    slower.verify("icarus", full=False)


def test_one_register_pads_as_long_as_words_are_apart():
    core = padded(core_of(EASY), latency=11, pace=3, wake=0)
    assert core.plan.shell.padding_waits(core.plan.ends) == [4, 4, 3]
    assert_readable(core)


def test_padding_is_saved(tmp_path):
    core = padded(core_of(EASY), latency=11, pace=3, wake=5)
    path = tmp_path / "padded.json"
    path.write_text(designfile.dumps(core.settled, describe.facts(core)))
    assert hg.load(path).timing == core.timing
    assert hg.load(path).verilog() == core.verilog()
