import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cocotb_tools.runner import get_runner

import hilbertgen as hg
from support import EASY, TEXTBOOK, core_of, icarus, noise, run, verilator


def as_axis(core, **changes):
    return hg.Core(replace(core.design, request=replace(core.request, interface="axis", **changes)))


@icarus
@verilator
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"structure": "ft-pi"},
        {"structure": "serial"},
        {"channels": 3, "width": 12, "out_width": 12},
        {"clocks_per_sample": 5},
        {"structure": "iir", "clocks_per_sample": 30, "shift": 0.1},
    ],
    ids=["parallel", "ft-pi", "serial", "channels", "distributed", "digit-serial and iterative"],
)
def test_nothing_is_lost_repeated_or_changed(options, tmp_path, monkeypatch):
    core = as_axis(core_of(TEXTBOOK, **options))
    core.write(tmp_path)
    core.verify("icarus", full=False)
    assert run("verilator", "--lint-only", "-Wall", "hilbert.v", cwd=tmp_path) == ""
    samples, channels = noise(150, core.ports.input_width), core.ports.channels
    packets = [part.tolist() for part in np.split(samples % 65_536, [1, 2, 40, 41, 99])]
    (tmp_path / "job.json").write_text(json.dumps(packets))
    monkeypatch.syspath_prepend(Path(__file__).parent)
    runner = get_runner("icarus")
    runner.build(
        sources=[tmp_path / "hilbert.v"],
        hdl_toplevel="hilbert",
        build_dir=tmp_path,
        timescale=("1ns", "1ns"),
    )
    settings = {"AXIS_JOB": str(tmp_path / "job.json"), "COCOTB_LOG_LEVEL": "WARNING"}
    runner.test("axis_bench", "hilbert", extra_env=settings)

    outputs = core.golden.model().process(samples)
    field = 1 << -(-core.ports.output_width // 8) * 8
    words = (outputs["i"] % field + outputs["q"] % field * field).tolist()
    users = outputs["channel"] + 256 * outputs["overflow"] if channels > 1 else 0 * samples
    steady, stalled = json.loads((tmp_path / "seen.json").read_text())
    for frames in steady["frames"], stalled["frames"]:
        assert [word for frame in frames for word in frame["data"]] == words
        assert [user for frame in frames for user in frame["user"]] == users.tolist()
        lengths = [channels] * 50 if channels > 1 else list(map(len, packets))
        assert [len(frame["data"]) for frame in frames] == lengths
    timing = core.timing
    assert (
        steady["clocks"]
        <= 150 * timing.clocks_per_sample + timing.wake_clocks + timing.latency_clocks + 3
    )


def test_amaranth_verifies_the_axis_ports_too():
    core = as_axis(core_of(EASY))
    core.verify("amaranth", full=False)
    attribute = '(* X_INTERFACE_INFO = "xilinx.com:interface:axis:1.0 M_AXIS_DATA TDATA" *)'
    assert f"{attribute}\n  output wire [47:0] m_axis_data_tdata" in core.verilog()


@icarus
def test_fusesoc_runs_two_cores_in_one_project(tmp_path):
    as_axis(core_of(EASY), name="null_").write(tmp_path / "a")
    core_of(TEXTBOOK).write(tmp_path / "b")
    (tmp_path / "both.v").write_text(
        'module both; null_ a (); hilbert b (); initial $display("together"); endmodule\n'
    )
    (tmp_path / "both.core").write_text(
        "CAPI=2:\nname: ::both:0\nfilesets:\n  all: {files: [both.v], file_type: verilogSource, "
        'depend: ["hilbertgen:cores:null_", "hilbertgen:cores:hilbert"]}\n'
        "targets:\n  sim: {filesets: [all], toplevel: both, default_tool: icarus}\n"
    )
    fusesoc = [
        Path(sys.executable).with_name("fusesoc"),
        "--cores-root",
        ".",
        "run",
        "--target",
        "sim",
    ]
    assert "PASS" in run(*fusesoc, "hilbertgen:cores:null_", cwd=tmp_path)
    assert "together" in run(*fusesoc, "both", cwd=tmp_path)
