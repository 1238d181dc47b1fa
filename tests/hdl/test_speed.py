"""Limbs and spread loops change no bit, and a clock is met or refused."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import hilbertgen as hg
from hilbertgen.circuit.solution import Design
from hilbertgen.hdl.machines.pipelined.pipeline import Pipeline
from hilbertgen.hdl.machines.pipelined.search import planned
from hilbertgen.reading import read
from hilbertgen.search.hilbert.task import job_of, stage_of
from hilbertgen.sim import harness
from support import EASY, TEXTBOOK, core_of, icarus, run


def with_pipeline(core, changes, **options):
    """Return a core's graph for another request, planned with some options, if it can be."""
    request, stage = replace(core.request, **changes), core.filter
    job = job_of(read(request).source.problem, stage.pair, stage.filter, stage.graph)
    plan = planned(job, Pipeline(1, (), **options), copies_clear=bool(request.device))
    return plan and hg.Core(Design(request, (stage_of(job, stage.pair, plan),), core.promises))


def assert_sound(core):
    harness.verify(
        harness.Trial(core.golden, core.request.spec.band, core.hardware()),
        [],
        "icarus",
        full=False,
    )
    if shutil.which("verilator"):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "hilbert.v").write_text(core.verilog())
            run("verilator", "--lint-only", "-Wall", "hilbert.v", cwd=folder)


def chains(core):
    return [each.chain for stage in core.filter.plan.sections for each in stage.section.wiring]


RATES = [
    {},
    {"channels": 3},
    {"decimate": 2},
    {"samples_per_clock": 3},
    {"samples_per_clock": 4, "channels": 2, "decimate": 2},
]


@icarus
@pytest.mark.parametrize("structure", ["pps", "frm", "transposed", "ft-pi"])
@settings(max_examples=2, phases=[Phase.generate])
@given(st.integers(6, 16), st.sampled_from(RATES), st.sampled_from([None, "ecp5-25f"]))
def test_limbs_change_no_bit(structure, bits, rate, device):
    whole = core_of(TEXTBOOK, structure)
    rate = {"channels": rate.get("channels", 1)} if structure == "ft-pi" else rate
    core = with_pipeline(whole, rate | {"device": device}, chain_bits=bits, cuts_loops=True)
    assert max(chains(core)) <= max(bits, 2 + max(n.guard for n in whole.filter.graph.nodes))
    assert max(chains(whole)) > 16
    assert_sound(core)


@icarus
@pytest.mark.parametrize(("channels", "bits"), [(1, 0), (1, 12), (4, 0), (4, 14)])
def test_a_loop_uses_all_its_delays(channels, bits):
    whole, rate = core_of(TEXTBOOK, "iir"), {"channels": channels}
    core = with_pipeline(whole, rate, spreads=True, chain_bits=bits, cuts_loops=channels > 1)
    most = max(len(node.taps) for node in whole.filter.graph.nodes)
    operands = max(len(each.operands) for each in core.filter.plan.sections[0].section.wiring)
    assert most > 2 and operands == (2 if channels > 1 else max((most + 1) // 2, 2))
    assert_sound(core)


@icarus
@pytest.mark.parametrize("rate", [{}, {"decimate": 2, "channels": 2, "device": "xilinx"}])
def test_carry_save_leaves_only_adders_of_two(rate):
    whole = core_of(hg.Spec(low=0.05, ripple=0.0003), "iir", width=10)
    core = with_pipeline(whole, rate, spreads=True, saves_carries=True)
    assert max(len(node.taps) for node in whole.filter.graph.nodes) > 4
    assert {
        len(each.operands) for each in core.filter.plan.sections[-1].section.wiring if each.chain
    } == {2}
    assert_sound(core)


@icarus
def test_adders_of_three_take_a_long_loop_in_two_steps():
    whole = core_of(hg.Spec(low=0.05, ripple=0.0003), "iir", width=10)
    assert_sound(core := with_pipeline(whole, {}, spreads=True))
    assert max(len(each.operands) for each in core.filter.plan.sections[0].section.wiring) > 2


def test_limbs_that_would_outlast_a_loop_have_no_schedule():
    assert not with_pipeline(core_of(EASY, "iir"), {}, spreads=True, chain_bits=6, cuts_loops=True)
