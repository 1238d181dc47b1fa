"""What synthesis makes of a core in each family: its size and its memories."""

import json
import re

import pytest

import hilbertgen as hg
from hilbertgen.boards.catalog import Board
from hilbertgen.boards.synth import counted, measure
from hilbertgen.system.tools import YOSYS
from support import EASY, SDR, TINY, WIDE, chain_of, core_of, run, run_cli


def assert_predicted(core, measured):
    assert measured.ram_blocks == core.cost.ram_blocks
    assert core.cost.register_bits == pytest.approx(measured.flip_flops, rel=0.1)
    assert core.cost.luts == pytest.approx(measured.luts, rel=0.1)


@pytest.mark.long
def test_plain_synthesis_keeps_every_bit_of_a_scan_that_is_deeper_than_a_block(tmp_path):
    core = chain_of("exciter")
    rom = core.stages[0].plan.rom(core.goal.family)
    assert rom.rows > 2048
    (tmp_path / "core.v").write_text(core.verilog())
    script = "read_verilog core.v; synth_ice40 -run :map_ffram; write_verilog gates.v"
    run(*YOSYS, "-q", "-p", script, cwd=tmp_path)
    gates = (tmp_path / "gates.v").read_text()
    programs = [each for each in re.findall(r"\.INIT_\w\(256'.(\w+)", gates) if each.strip("x")]
    assert len(programs) == 16 * rom.blocks and "x" not in "".join(programs)


def test_plain_synthesis_keeps_every_bit_of_a_program(tmp_path):
    core = core_of(hg.Spec(low=0.03, ripple=0.001), "serial", width=4)
    (tmp_path / "core.v").write_text(core.verilog())
    script = "read_verilog core.v; synth_ice40 -run :map_ffram; write_verilog gates.v"
    run(*YOSYS, "-q", "-p", script, cwd=tmp_path)
    contents = re.findall(r"\.INIT_0\(256'.(\w+)", (tmp_path / "gates.v").read_text())
    [program] = [each for each in contents if each.strip("x")]
    assert "x" not in program and core.filter.plan.spare_bits


@pytest.mark.parametrize(
    "device",
    ["ice40-hx8k", "ecp5-25f", "gowin", "intel", pytest.param("xilinx", marks=pytest.mark.long)],
)
@pytest.mark.parametrize("channels", [pytest.param(6, marks=pytest.mark.long), 150])
def test_each_kind_of_storage_is_inferred_as_counted(device, channels):
    core = core_of(EASY, channels=channels, device=device)
    assert core.cost.ram_blocks or channels < 100
    assert core.cost.register_bits < 0.6 * 16 * channels * 2 * core.filter.filter.delay(
        core.filter.problem
    )
    assert_predicted(core, measure(core.verilog(), core.name, device, seeds=0))


@pytest.mark.long
@pytest.mark.parametrize(
    ("spec", "clocks", "slices"), [(SDR, 1, 220), (WIDE, 1, 340), (SDR, 32, 75)]
)
def test_slices_on_amd_parts(spec, clocks, slices):
    core = hg.generate(spec, device="xilinx", clocks_per_sample=clocks)
    measured = measure(core.verilog(), core.name, "xilinx")
    assert max(measured.luts / 4, measured.flip_flops / 8) <= slices and not measured.ram_blocks
    assert_predicted(core, measured)


@pytest.mark.parametrize(
    ("device", "ram_style", "rom_style"),
    [
        ("ecp5-25f", 'syn_ramstyle = "distributed"', 'syn_romstyle = "logic"'),
        ("gowin", 'syn_ramstyle = "distributed_ram"', 'syn_romstyle = "logic"'),
        ("xilinx", 'ram_style = "distributed"', 'rom_style = "distributed"'),
        ("intel", 'ramstyle = "MLAB, no_rw_check"', 'romstyle = "logic"'),
    ],
)
def test_a_core_with_memory_in_luts_says_so_and_still_suits_another_family(
    device, ram_style, rom_style
):
    core = core_of(EASY, "serial", width=8, device=device)
    assert not core.cost.ram_blocks
    assert core.verilog().count(f"(* {ram_style} *)") == core.verilog().count("(* no_rw_check") > 0
    assert f"(* {rom_style} *)" in core.verilog()
    assert measure(core.verilog(), core.name, "ice40-hx8k", seeds=0).fits


@pytest.mark.parametrize(
    ("device", "style", "other"),
    [
        ("ice40-hx8k", 'syn_ramstyle = "no_rw_check"', "ecp5-25f"),
        ("ecp5-25f", 'syn_ramstyle = "block_ram,no_rw_check"', "ice40-hx8k"),
        ("intel", 'ramstyle = "no_rw_check"', "ice40-hx8k"),
    ],
)
def test_a_core_with_block_ram_waives_collisions_and_still_suits_another_family(
    device, style, other
):
    core = core_of(EASY, channels=150, device=device)
    assert f"(* {style} *)" in core.verilog()
    assert measure(core.verilog(), core.name, other, seeds=0).ram_blocks


@pytest.mark.parametrize(("device", "shifts"), [("xilinx", True), ("ecp5-25f", False)])
def test_ram_never_has_no_array_but_may_shift(device, shifts):
    core = core_of(EASY, channels=6, device=device, ram="never")
    assert "no_rw_check" not in core.verilog()
    assert (
        core.cost.register_bits < 16 * 6 * 2 * core.filter.filter.delay(core.filter.problem)
    ) == shifts


def test_an_mlab_is_counted_whole():
    verilog = """module m (input clk, we, input [4:0] a, b, input [20:0] d, output [20:0] q);
    reg [20:0] words [0:31]; always @(posedge clk) if (we) words[a] <= d; assign q = words[b];
    endmodule"""
    assert measure(verilog, "m", "intel").luts == 2 * 20


def test_a_gowin_part_without_lut_memory_gets_none():
    usual, core = (
        core_of(TINY, width=8, channels=8, device=device) for device in ("gowin", "gowin-no-lutram")
    )
    arrays = [each.verilog().count("(* no_rw_check") for each in (usual, core)]
    assert arrays[0] > usual.cost.ram_blocks and arrays[1] == core.verilog().count('"block"')
    assert_predicted(core, measure(core.verilog(), core.name, "gowin-no-lutram"))


@pytest.mark.parametrize(
    ("part", "device"),
    [
        ("GW1N-LV1QN48C6/I5", "gowin-no-dsp"),
        ("GW1NSR-LV4CQN48PC7/I6", "gowin-no-lutram"),
        *((part, "gowin-no-lutram") for part in ("GW1N-UV4LQ144C6/I5", "GW5A-LV25MG121NES")),
        *((part, "gowin") for part in ("GW1NZ-LV1QN48C6/I5", "GW1N-UV1P5QN48XC7/I6")),
        *((part, "gowin") for part in ("GW1NR-LV9QN88PC6/I5", "GW2AR-LV18QN88C8/I7")),
    ],
)
def test_a_gowin_board_knows_if_it_has_lut_memory(part, device):
    assert Board("any", object, "gowin", part, 27e6).device == device


def test_lut_memory_and_carries_count_as_luts():
    types = {"MISTRAL_ALUT_ARITH": 5, "RAM16SDP4": 3, "MISTRAL_NOT": 9, "RAM64M": 1, "SRL16E": 2}
    assert counted(types, "luts") == 5 + 3 * 6 + 4 + 2


@pytest.mark.parametrize(("device", "unit"), [("xilinx", "slice"), ("intel", "ALM")])
def test_costs_are_shown_in_the_units_of_the_family(device, unit, tmp_path):
    flags = "--low", 0.3, "--ripple", 0.05, "--structure", "folded", "--device", device
    made = run_cli("generate", *flags, "--no-verify", "-o", tmp_path)
    facts = json.loads((tmp_path / "hilbert.json").read_text())["core"]
    luts, flip_flops = facts["estimated_luts"], facts["estimated_flip_flops"]
    units = -(-max(2 * luts, flip_flops) // (8 if device == "xilinx" else 4))
    assert f"{luts} LUTs and {flip_flops} flip-flops" in made.out
    assert f"about {units} {unit}s of {device}" in made.out
    assert f"<td>{luts}<td>{flip_flops}<td>0<td>{units}" in (tmp_path / "hilbert.html").read_text()
    titles, row = map(str.split, run_cli("compare", *flags).out.splitlines()[:2])
    assert titles[4].lower() == f"{unit}s".lower()
    assert row[5:9] == list(map(str, [units, luts, flip_flops, 0]))


def test_a_part_with_no_multipliers_pays_for_them_in_luts():
    core = core_of(EASY, "serial", dsp=True, device="ice40-hx8k")
    measured = measure(core.verilog(), core.name, "ice40-hx8k", seeds=0)
    assert core.cost.cells == pytest.approx(measured.cells, rel=0.1) and not measured.dsp_blocks
