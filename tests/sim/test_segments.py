"""Long chains are verified stage by stage, and their benches make their own stimuli."""

import re
from dataclasses import replace

import pytest

import hilbertgen as hg
from hilbertgen.sim import harness
from hilbertgen.sim.stimuli import Length
from support import assert_vhdl_passes, chain_of, ghdl, icarus, run, with_a_wrong_adder

long = pytest.mark.long
SMALL = "--rejection 40 --ripple 0.5dB --width 8"
DOWN = f"--bandwidth 0.0004 --decimate 2000 --output real {SMALL}"
UP = f"--input iq --bandwidth 0.8 --interpolate 400 --clocks-per-sample 1200 {SMALL}"
TUNED = f"--bandwidth 0.004 --centre 0.3 --decimate 200 --tunable --accuracy 50 {SMALL}"


@pytest.fixture
def impatient(monkeypatch):
    """Make small chains count as long."""
    monkeypatch.setattr(harness, "WHOLE", Length(2e4, 2e4))
    monkeypatch.setattr(harness, "SEGMENT", Length(1e3, 1e3))
    monkeypatch.setattr(harness, "_RAMPS", Length(2e4, 2e4))
    monkeypatch.setattr(harness, "_LISTED", Length(1e3, 1e3))
    monkeypatch.setattr(harness, "_BENCH_RAMPS", Length(1.5e4, 1.5e4))


@icarus
@pytest.mark.parametrize(
    "flags",
    [
        DOWN,
        UP,
        pytest.param(f"{TUNED} --channels 6 --samples-per-clock 3", marks=long),
        pytest.param(f"{DOWN} --out-width 40", marks=long),
    ],
)
def test_segments_cover_every_stage_and_pass(flags, impatient):
    core = chain_of(flags)
    segments = [segment for segment in core.segments() if not segment.is_joint]
    covered = [stage.name for segment in segments for stage in segment.plan.stages]
    assert set(covered) == {"feeder"} | {stage.name for stage in core.stages}
    verdict = core.verify("icarus", full=False)
    assert verdict.segments >= len(segments) > 1 and verdict.samples > 1


@icarus
def test_a_fault_in_the_last_filter_is_found_alone(impatient):
    core = chain_of(DOWN)
    last = core.stages[-1]
    subfilter = last.filter.subfilter
    cosine = replace(subfilter.cosine, integers=(0, *subfilter.cosine.integers[1:]))
    wrong = replace(last, filter=replace(last.filter, subfilter=replace(subfilter, cosine=cosine)))
    *_, segment = hg.Core(replace(core.design, stages=(*core.stages[:-1], wrong))).segments()
    with pytest.raises(hg.VerificationError, match="exact convolution"):
        harness.checked_script(segment.golden, segment.band, full=False)


@icarus
def test_a_fault_in_the_verilog_is_found_by_the_whole_run(impatient):
    core = chain_of(DOWN)
    with pytest.raises(hg.VerificationError, match="the model"):
        core.verify("icarus", full=False, verilog=with_a_wrong_adder(core.verilog()))


@icarus
@pytest.mark.parametrize(
    "flags",
    [
        TUNED,
        UP.replace("1200", "400"),
        pytest.param(f"{TUNED} --input iq --offset-binary --interface axis", marks=long),
        pytest.param(f"{TUNED} --channels 6 --samples-per-clock 3", marks=long),
        pytest.param(f"{TUNED} --clocks-per-sample 3", marks=long),
    ],
)
def test_a_bench_is_small_and_finds_a_fault(flags, impatient, tmp_path):
    core = chain_of(flags)
    core.write(tmp_path)
    assert (tmp_path / "hilbert_tb.v").stat().st_size < 500_000
    script = harness.bench_script(core.golden, core.response.band)
    assert len(re.findall(r"drive\[\d+\] =", (tmp_path / "hilbert_tb.v").read_text())) < 500
    assert len(script.drive) + len(script.events) > 3000
    run("iverilog", "-g2005", "hilbert.v", "hilbert_tb.v", cwd=tmp_path)
    assert "PASS" in run("vvp", "a.out", cwd=tmp_path)
    (tmp_path / "hilbert.v").write_text(
        re.sub(r"(_next = .*) \+ ", r"\1 - ", core.verilog(), count=1)
    )
    run("iverilog", "-g2005", "hilbert.v", "hilbert_tb.v", cwd=tmp_path)
    assert "FAIL" in run("vvp", "a.out", cwd=tmp_path, status=1)


@ghdl
@pytest.mark.parametrize("flags", [DOWN, pytest.param(UP.replace("1200", "400"), marks=long)])
def test_the_vhdl_bench_makes_the_same_stimuli(flags, impatient, tmp_path):
    assert_vhdl_passes(chain_of(flags), tmp_path)
