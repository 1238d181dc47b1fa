"""Files that a release wrote, which later code must keep working.

Never regenerate them: users hold such files. Each folder is one release, with the design file,
the Verilog and the test bench of each core. `faulty_core` breaks its error bound, as it did then.
"""

import json
import lzma
import shutil
from pathlib import Path

import pytest

import hilbertgen as hg
from hilbertgen import describe
from hilbertgen.design.structures import STRUCTURES
from support import icarus, run

DESIGNS = sorted(Path(__file__).parent.glob("*/*.json"))
PORTS_AND_TIMING = """name structure input_width output_width output_lsb interface channels
decimation outputs delay latency_clocks clocks_per_sample wake_clocks coefficient_count"""

every_design = pytest.mark.parametrize("design", DESIGNS, ids=lambda path: path.stem)


def unpacked(design, folder):
    """Put a saved core's files in a folder, as the release left them."""
    for name in f"{design.stem}.v", f"{design.stem}_tb.v":
        (folder / name).write_bytes(lzma.decompress(design.with_name(f"{name}.xz").read_bytes()))
    return Path(shutil.copy(design, folder))


def test_every_structure_and_block_is_pinned():
    saved = [json.loads(path.read_text())["core"] for path in DESIGNS]
    assert {core["structure"] for core in saved} == set(STRUCTURES)
    assert {name for core in saved for name in core["outputs"]} == set(
        "i q overflow channel envelope phase frequency".split()  # noqa: SIM905
    )


@icarus
@every_design
def test_an_old_bench_passes_on_new_verilog(design, tmp_path):
    core, saved = hg.load(unpacked(design, tmp_path)), json.loads(design.read_text())["core"]
    now = describe.facts(core)
    for key in PORTS_AND_TIMING.split():
        assert now[key] == saved[key], key
    assert now.get("impulse_response") == pytest.approx(saved.get("impulse_response"), abs=1e-15)
    (tmp_path / "new.v").write_text(core.verilog())
    run("iverilog", "-g2005", "new.v", f"{core.name}_tb.v", cwd=tmp_path)
    assert "PASS" in run("vvp", "a.out", cwd=tmp_path)
