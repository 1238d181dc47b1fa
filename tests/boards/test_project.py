"""The project that `build` leaves: its top, its clock, its Makefile, and a user's edits."""

import gc
import json
import os
import re
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hilbertgen as hg
from hilbertgen.boards.catalog import find_board, named_boards
from hilbertgen.boards.project.clocks import clock_for
from hilbertgen.boards.project.folder import RECORD, Folder
from hilbertgen.boards.tools import Toolchain
from hilbertgen.running.deploy import Deployment
from hilbertgen.system.files import write_all
from support import TINY, chain_of, core_of, icarus, replanned, run, run_cli

#: A PLL that locks late, and a bench that says when the core first runs and what the LEDs show.
BENCH = """\
`timescale 1ns / 1ps
module hilbert_pll (input wire clock_in, output reg clock_out = 0, output reg locked = 0);
  always #7 clock_out = !clock_out;
  initial #150_000 locked = 1;
endmodule
module bench;
  reg clock = 0;
  always #41.7 clock = !clock;
  wire [4:0] led;
  top fpga (.board_clk(clock), .led(led){rx});
  initial begin
    wait (fpga.in_valid) $display("%0d", $time);
    #30_000 $display("%b %b", led[1:0], fpga.failed);
    $finish;
  end
endmodule
"""
FILTER = "--low 0.3 --ripple 0.05 --width 10"
RECEIVER = "--bandwidth 0.05 --centre 0.3 --decimate 6 --rejection 40 --ripple 1dB --width 10"
KINDS = (
    f"{FILTER} --structure serial --offset-binary",
    f"{FILTER} --tunable --detect envelope,phase --clocks-per-sample 20",
    f"{FILTER} --interpolate 4 --clocks-per-sample 8 --out-width 9",
    f"{FILTER} --channels 40 --type 4 --block-dc",
    f"{RECEIVER} --channels 3",
    f"{RECEIVER} --input iq --tunable --balance",
)


def at_clock(core, clock):
    return replanned(core, spec=hg.Spec(low=150e3, ripple=0.05, fs=1e6), clock=clock)


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_an_edited_top_of_an_audio_build_is_what_make_builds(tmp_path, monkeypatch, programmers):
    folder = tmp_path / "my radio"
    design = core_of(TINY, width=8).write(folder)[2]
    arguments = "build", design, "--board", "icestick", "--top", "i2s", "-o", folder, "--json"
    assert run_cli(*arguments).status == 0
    first = (folder / "hilbert.bin").read_bytes()
    top = (folder / "top.v").read_text().replace("wire [4:0] lit = clipping;", "wire [4:0] lit;")
    edited = top.replace("endmodule", "  meter bars (.level(out_i[7:3]), .lit(lit));\nendmodule")
    (folder / "top.v").write_text(edited)
    (folder / "meter.v").write_text(
        "module meter (input [4:0] level, output [4:0] lit); assign lit = level; endmodule\n"
    )
    assert len(edited.splitlines()) < 80

    # No venv is active.
    monkeypatch.setenv("PATH", os.pathsep.join([str(tmp_path / "bin"), os.defpath]))
    run(shutil.which("make"), "program", cwd=folder)
    made = (folder / "hilbert.bin").read_bytes()
    assert made != first and programmers() == [["iceprog"], len(made)]

    assert "top.v" in json.loads(run_cli(*arguments).out)["notes"][0]
    assert (folder / "top.v").read_text() == edited
    assert (folder / "hilbert.bin").read_bytes() == made
    refusal = run_cli("build", design, "--board", "icestick", "-o", folder)
    assert refusal.status == 2 and re.search(r"top\.v was edited.*--overwrite", refusal.err)
    assert (folder / "top.v").read_text() == edited and hg.load(design).verify(full=False)


@given(st.booleans(), st.booleans(), st.booleans(), st.booleans())
def test_only_overwrite_loses_an_edit(tmp_path_factory, recorded, edited, changed, overwrite):
    path = tmp_path_factory.mktemp("project")
    old = {"top.v": "old\n", "link.v": "link\n"}
    write_all(path, old | ({RECORD: Folder(path).record_of(old)} if recorded else {}))
    # An editor may change the line ends alone, which is no edit.
    (path / "top.v").write_bytes(b"mine\n" if edited else b"old\r\n")
    folder, new = Folder(path, overwrite), {"top.v": "new\n" if changed else "old\n"}
    is_users = edited or (changed and not recorded)
    if is_users and not overwrite and (changed or not recorded):
        with pytest.raises(hg.RequestError, match="--overwrite"):
            folder.kept(new)
    else:
        assert folder.kept(new) == (["top.v"] if is_users and not overwrite else [])
    assert folder.outdated(new) == ([path / "link.v"] if recorded else [])


def test_a_design_s_own_verilog_is_never_replaced(tmp_path):
    (tmp_path / "hilbert.v").write_text("from an earlier release")
    folder = Folder(tmp_path, overwrite=True, designs=["hilbert.v"])
    assert folder.kept({"hilbert.v": "new"}) == ["hilbert.v"]
    core_of(TINY, width=8).write(tmp_path / "one")
    core_of(TINY, width=12).write(tmp_path / "other")
    flags = "--board", "icestick", "-o", tmp_path / "other", "--overwrite"
    assert "a file of the design" in run_cli("build", tmp_path / "one/hilbert.json", *flags).err


@icarus
@pytest.mark.parametrize(
    ("options", "board", "is_good"),
    [
        ({}, "icestick", True),
        ({}, "icestick", False),
        ({"interface": "axis", "width": 12, "input": "iq", "tunable": True}, "icestick", True),
        ({"interface": "axis", "channels": 2, "out_width": 7}, "tinyfpga-bx", True),
    ],
)
def test_the_self_test_waits_for_the_pll_and_lights_an_led(options, board, is_good, tmp_path):
    core = at_clock(core_of(TINY, **({"width": 8} | options)), 72e6)
    files = Deployment(find_board(board)).project(core).sources
    if not is_good:
        # This core is right only if it has a clock to spare after each input.
        files["top.v"] = files["top.v"].replace(".in_data(in_data),", ".in_data(late),", 1)
        delay = "reg [7:0] late = 0; always @(posedge clk) late <= in_data;"
        files["top.v"] = files["top.v"].replace("  hilbert core", f"{delay}\n  hilbert core")
    files["hilbert_pll.v"] = BENCH.format(rx=", .uart_rx(1'b1)" if board == "icestick" else "")
    write_all(tmp_path, files)
    run("iverilog", "-s", "bench", *(name for name in files if name.endswith(".v")), cwd=tmp_path)
    start, leds, failed = run("vvp", "-n", "a.out", cwd=tmp_path).split()[:3]
    assert int(start) > 150_000 + 100_000 and failed == "10"[is_good]
    assert leds == ("01" if board == "tinyfpga-bx" else "10" if is_good else "00")


@icarus
@pytest.mark.long
@pytest.mark.parametrize("interface", ["plain", "axis"])
@pytest.mark.parametrize("flags", KINDS)
def test_each_kind_of_core_passes_its_self_test_in_a_top(flags, interface, tmp_path):
    project = Deployment(find_board("icestick")).project(
        chain_of(f"{flags} --interface {interface}")
    )
    write_all(tmp_path, project.sources)
    (tmp_path / "bench.v").write_text(
        "module bench; reg clock = 0; always #1 clock = !clock;\n"
        "top fpga (.board_clk(clock), .uart_rx(1'b1));\n"
        "initial begin wait (fpga.passed || fpga.failed) $display(fpga.passed); $finish; end\n"
        "initial #4_000_000 $finish; endmodule\n"
    )
    run("iverilog", "-s", "bench", *(path.name for path in tmp_path.glob("*.v")), cwd=tmp_path)
    assert run("vvp", "-n", "a.out", cwd=tmp_path).split()[0] == "1"


@settings(max_examples=6)
@given(st.sampled_from(["icestick", "ulx3s-25f", "tang-nano-9k"]), st.floats(5, 8.3))
def test_a_clock_is_within_two_percent_or_refused_with_one_that_is(name, exponent):
    board, wanted = find_board(name), 10**exponent
    try:
        clock = clock_for(wanted, board, "pll", Toolchain())
    except hg.RequestError as error:
        wanted = 1e6 * float(re.search(r"--clock ([\d.]+)M\.", str(error))[1])
        clock = clock_for(wanted, board, "pll", Toolchain())
    assert clock.hertz == pytest.approx(wanted, rel=0.02)


def test_the_board_s_clock_or_a_half_needs_no_pll():
    board = find_board("nandland-go")
    clocks = [clock_for(hertz, board, "pll", Toolchain()) for hertz in (None, 25e6, 6.2e6)]
    assert [(clock.hertz, clock.pll) for clock in clocks] == [(25e6, None)] * 2 + [(6.25e6, None)]
    with pytest.raises(hg.RequestError, match=r"no PLL.*--clock 25M"):
        clock_for(40e6, board, "pll", Toolchain())
    with pytest.raises(hg.RequestError, match=r"over 2% off.*--clock 276M"):
        clock_for(300e6, find_board("icestick"), "pll", Toolchain())


@pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")
def test_each_port_of_each_board_s_top_has_its_own_pins(monkeypatch):
    monkeypatch.setattr("hilbertgen.boards.project.top.verilog_of", lambda *_: "")
    core = core_of(TINY, width=8)
    for board in named_boards().values():
        project = Deployment(board).project(core)
        ports = re.findall(r"put +wire (?:\[(\d+):0\] )?(\w+)", project.sources["top.v"])
        bits = {
            f"{name}[{k}]" if top else name for top, name in ports for k in range(int(top or 0) + 1)
        }
        pin_file = project.sources[project.flow.pin_file].replace('"', "")
        placed = dict(
            re.findall(r"(?m)^(?:set_io(?: -pullup yes)?|LOCATE COMP|IO_LOC) (\S+) (.*)", pin_file)
        )
        assert placed.keys() == bits and len(set(placed.values())) == len(bits), board.name
    gc.collect()


def test_a_core_may_be_called_top():
    core = replanned(core_of(TINY, width=8), name="top")
    files = Deployment(find_board("icestick")).project(core).sources
    assert files["top.v"] == core.verilog() and "module board (" in files["board.v"]
