"""A Gowin device stands for a whole family, and is routed and estimated on one part of it."""

import json
from dataclasses import replace

import pytest

import hilbertgen as hg
from hilbertgen.boards.synth import measure
from hilbertgen.boards.tools import Toolchain
from hilbertgen.design.devices import DEVICES
from hilbertgen.report.summary import summary
from support import TINY, core_of, run_cli

GOWIN_DEVICES = "gowin", "gowin-no-lutram", "gowin-no-dsp"
#: More LUTs than a GW1N-1 has, though neither its carry cells nor its other LUTs alone are.
MANY_LUTS = """module m(input [599:0] a, b, c, d, output [599:0] sum, both);
  assign sum = a + b, both = c & d;
endmodule"""
#: A GW1N-1 has 864.
MANY_FLIP_FLOPS = """module m(input clk, d, output reg [899:0] q);
  always @(posedge clk) q <= {q, d};
endmodule"""


class YosysAlone(Toolchain):
    def command(self, tool):
        assert tool == "yosys"
        return super().command(tool)


def allpass_at(clock):
    spec = hg.Spec(fs=clock, low=0.1 * clock, ripple=0.02)
    return hg.generate(spec, clock=clock, structure="iir", device="gowin")


@pytest.mark.parametrize("device", GOWIN_DEVICES)
def test_a_core_is_routed_and_its_counts_need_no_router(device):
    core = core_of(TINY, width=12, device=device)
    routed = measure(core.verilog(), core.name, device)
    assert routed.fits and routed.reference_part == DEVICES[device].reference.number
    assert core.fmax_mhz == pytest.approx(routed.fmax_mhz, rel=0.3)
    counted = measure(core.verilog(), core.name, device, seeds=0, toolchain=YosysAlone())
    assert counted == replace(routed, fits=None, fmax_mhz=None, reference_part=None)


def test_synth_names_the_part(tmp_path):
    core_of(TINY, width=12, device="gowin").write(tmp_path)
    assert " MHz on GW1NR-LV9QN88PC6/I5\n" in run_cli("synth", tmp_path / "hilbert.json").out


@pytest.mark.parametrize(
    ("verilog", "counts"),
    [(MANY_LUTS, (1200, 0)), (MANY_FLIP_FLOPS, (0, 900))],
    ids=["luts", "flip-flops"],
)
def test_a_core_too_large_for_the_part_is_still_counted(verilog, counts):
    measured = measure(verilog, "m", "gowin-no-dsp")
    assert measured.fits is False and measured.fmax_mhz is None
    assert (measured.luts, measured.flip_flops) == counts


def test_the_size_of_the_part_does_not_limit_a_request(tmp_path):
    core = core_of(TINY, width=32, channels=256, device="gowin-no-dsp")
    core.write(tmp_path)
    assert core.fits
    result = run_cli("synth", tmp_path / "hilbert.json")
    assert result.status == 0
    assert "none: the core does not fit on GW1N-LV1QN48C6/I5" in result.out


def test_the_clock_is_a_goal():
    slow = allpass_at(50e6)
    fast = allpass_at(140e6)
    assert slow.fmax_mhz < 140 <= fast.fmax_mhz
    assert slow.cost.area < fast.cost.area
    assert "MHz on GW1NR-LV9QN88PC6/I5; the clock is 140 MHz" in summary(fast).cost["Fmax"]
    assert measure(fast.verilog(), fast.name, "gowin").fmax_mhz >= 140


def test_a_clock_that_needs_a_faster_part_gets_a_note_and_no_refusal(tmp_path):
    flags = "--fs 300M --clock 300M --low 45M --ripple 0.02 --structure folded --device gowin"
    result = run_cli("generate", *flags.split(), "--no-verify", "--json", "-o", tmp_path)
    assert result.status == 0
    [note] = json.loads(result.out)["notes"]
    assert "short of --clock. It needs a faster Gowin part" in note
