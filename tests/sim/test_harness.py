"""The harness passes good cores on every engine, and fails cores with a planted fault."""

import re
from dataclasses import replace

import pytest

from hilbertgen import ToolError, VerificationError
from hilbertgen.design.graph import Kind
from hilbertgen.design.graph.analysis import Range
from hilbertgen.hdl.machines.base import Job
from hilbertgen.hdl.machines.pipelined.search import best_plan
from support import (
    EASY,
    ENGINES,
    TEXTBOOK,
    core_of,
    icarus,
    run,
    verilator,
    with_a_wrong_adder,
    with_filter,
    with_graph,
)


@pytest.mark.parametrize("engine", ENGINES)
def test_every_engine_passes_a_good_core(engine):
    verdict = core_of(EASY, out_width=12).verify(engine)
    assert verdict.engines == (engine,)
    assert verdict.samples > 2000
    assert 0.4 < verdict.worst_error <= 1


def test_a_flipped_sign_in_the_graph_is_caught():
    good = core_of(TEXTBOOK)
    nodes = list(good.filter.graph.nodes)
    index = next(k for k, node in enumerate(nodes) if node.kind is Kind.SUM)
    a, b = nodes[index].taps
    nodes[index] = replace(nodes[index], taps=(a, -b))
    broken = with_graph(good, replace(good.filter.graph, nodes=tuple(nodes)))
    with pytest.raises(VerificationError, match="exact convolution"):
        broken.verify("amaranth", full=False)


def test_any_narrowed_register_is_caught():
    good = core_of(EASY)
    stage, spans = good.filter, good.filter.reference.ranges
    for index, span in enumerate(spans):
        if index and max(span.most, -span.least) > 1.01 * 2 ** (span.bits - 2):
            narrow = list(spans)
            narrow[index] = Range(-1 << span.bits - 2, (1 << span.bits - 2) - 1)
            # The model keeps the true ranges, so only the hardware is wrong.
            job = Job(stage.problem, stage.filter, stage.graph, narrow, rank=None)
            broken = with_filter(good, plan=replace(best_plan(job), gives=stage.plan.gives))
            with pytest.raises(VerificationError, match="out_q"):
                broken.verify("amaranth")


@icarus
@pytest.mark.parametrize(
    ("pattern", "fault", "symptom"),
    [
        (r"(_next = .*) \+ ", r"\1 - ", "out_q"),
        (r"(x_z9\w*);((?s:.*?))\n *\1 <= 16'\w+;", r"\1 = 0;\2", "out_[iq]"),
        (r"else if \(in_valid\) (begin\s+x\w* <=)", r"else \1", "out_[iq]"),
        (r"out_valid_reg <= in_valid .*;", "out_valid_reg <= in_ready;", "out_valid"),
        (r"out_valid_reg <= in_valid .*;", "out_valid_reg <= 1'bx;", "X or Z"),
    ],
)
def test_faults_in_the_verilog_are_caught(pattern, fault, symptom):
    core = core_of(TEXTBOOK)
    broken, count = re.subn(pattern, fault, core.verilog(), count=1)
    assert count
    with pytest.raises(VerificationError, match=symptom):
        core.verify("icarus", full=False, verilog=broken)


def test_a_missing_engine_is_named(monkeypatch):
    core = core_of(EASY)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(ToolError, match="apt install iverilog"):
        core.verify("icarus")
    assert core.verify(full=False).engines == ("amaranth",)


@icarus
@pytest.mark.parametrize("standard", ["-g2005", "-g2012"])
def test_the_test_bench_checks_by_itself(tmp_path, standard):
    core = core_of(TEXTBOOK)
    core.write(tmp_path)
    run("iverilog", standard, "hilbert.v", "hilbert_tb.v", cwd=tmp_path)
    assert "PASS" in run("vvp", "a.out", cwd=tmp_path)
    (tmp_path / "hilbert.v").write_text(with_a_wrong_adder(core.verilog()))
    run("iverilog", standard, "hilbert.v", "hilbert_tb.v", cwd=tmp_path)
    assert "FAIL" in run("vvp", "a.out", cwd=tmp_path, status=1)


@verilator
def test_the_test_bench_runs_in_verilator(tmp_path):
    core_of(EASY).write(tmp_path)
    flags = "--binary -j 2 --top-module hilbert_tb -CFLAGS -O0 hilbert.v hilbert_tb.v"
    run("verilator", *flags.split(), "-MAKEFLAGS", "OPT_FAST= OPT_GLOBAL=", cwd=tmp_path)
    assert "PASS" in run(tmp_path / "obj_dir/Vhilbert_tb", cwd=tmp_path)
