"""auto, compare and synth."""

import json

import pytest

import hilbertgen as hg
from support import EASY, WIDE, core_of, run_cli

pytestmark = pytest.mark.searches


def test_compare_ranks_the_structures_and_gives_reasons():
    result = json.loads(run_cli("compare", "--low", 0.2, "--ripple", 0.01, "--json").out)
    rows = {row["structure"]: row for row in result["candidates"]}
    assert result["best"] == core_of(EASY, "auto").structure
    assert "clocks a sample" in rows["serial"]["ruled_out"]
    assert "at least 3 clocks" in rows["ft-pi"]["ruled_out"]
    assert rows["iir"]["caveat"] == "not linear in phase" and rows["iir"]["core"]
    assert rows["ft"]["core"]["estimated_cells"] > rows["folded"]["core"]["estimated_cells"]


def test_compare_prints_a_table_with_measurements():
    flags = "--low 0.3 --ripple 0.05 --width 6 --structure folded --measure --seeds 0"
    header, row = run_cli("compare", *flags.split()).out.splitlines()[:2]
    assert "Real LUTs  Real FFs  Real RAMs  Real area" in header
    area, _, luts, flip_flops, rams = map(int, row.split()[4:9])
    assert [luts, flip_flops, rams, area] == pytest.approx([*map(int, row.split()[-5:-1])], rel=0.1)


def test_a_sharp_spec_gets_a_sparse_structure():
    assert core_of(WIDE, "auto").structure in ("pps", "frm")


def test_a_core_that_cannot_fit_is_refused_with_the_numbers():
    with pytest.raises(hg.RequestError, match="ice40-hx1k has 1280"):
        hg.generate(
            hg.Spec(low=0.05, ripple=0.01), structure="folded", width=32, device="ice40-hx1k"
        )


@pytest.mark.long
def test_a_device_with_few_rams_gets_fewer():
    options = {"structure": "folded", "channels": 5, "width": 32}
    roomy, tight = (
        core_of(hg.Spec(low=0.07, ripple=0.01), **options, device=d)
        for d in ("ecp5-85f", "ice40-hx8k")
    )
    assert tight.cost.ram_blocks <= 32
    assert tight.fits and roomy.fits
    assert "_n;" not in roomy.verilog()


def test_synth_measures_cells_and_fmax(tmp_path):
    core = core_of(EASY, width=8)
    core.write(tmp_path)
    result = json.loads(
        run_cli("synth", tmp_path / "hilbert.json", "--device", "ice40-hx1k", "--json").out
    )
    assert result["cells"] == pytest.approx(core.cost.cells, rel=0.05)
    assert result["fits"] and result["fmax_mhz"] > 0
    assert (result["ram_blocks"], result["dsp_blocks"]) == (0, 0)


def test_a_missing_system_tool_is_named(tmp_path, monkeypatch):
    core_of(EASY).write(tmp_path)
    monkeypatch.setenv("PATH", "")
    result = run_cli("synth", tmp_path / "hilbert.json", "--tools", "system")
    assert result.status == 1
    assert "nextpnr-ice40 is not on PATH" in result.err
