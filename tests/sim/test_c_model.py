"""The C model against the NumPy one, compiled strictly and run under the sanitizer."""

import json
from pathlib import Path

import pytest

import hilbertgen as hg
from hilbertgen.compiler import make_request
from support import EASY, TINY, assert_c_model_agrees, core_of, realize, replanned, run, run_cli

pytestmark = pytest.mark.needs("gcc")
SAVED = sorted(Path(__file__).parent.parent.glob("release/*/*.json"))


@pytest.mark.parametrize("design", SAVED, ids=lambda path: path.stem)
def test_every_structure_machine_and_block(design, tmp_path):
    assert_c_model_agrees(hg.load(design), tmp_path)


@pytest.mark.parametrize("structure", "folded frm pps ft ft-pi bandpass iir".split())  # noqa: SIM905
def test_32_bits_need_no_wider_type(structure, tmp_path):
    """With next to no error allowed, words outgrow 64 bits."""
    [saved] = [path for path in SAVED if path.stem == f"{structure.replace('-', '_')}_core"]
    old = hg.load(saved)
    options = {"width": 32, "out_width": 40, "max_error": 0.5000001, "structure": structure}
    request = make_request(old.request.spec, subfilters=old.request.subfilters, **options)
    core = realize(request, structure, old.filter.filter)
    assert_c_model_agrees(core, tmp_path)
    assert "LIMBS" in core.c_model() or structure not in ("iir", "ft-pi")


@pytest.mark.parametrize(
    "changes",
    [
        {"tunable": True, "sideband": "lower", "channels": 3, "decimate": 2},
        {"shift": -0.3, "detect": "envelope,phase,frequency", "channels": 2},
        {"detect": "envelope", "offset_binary": True},
    ],
    ids=str,
)
def test_blocks_at_the_widest(changes, tmp_path):
    assert_c_model_agrees(replanned(core_of(TINY, width=32, out_width=40), **changes), tmp_path)


def test_two_models_share_a_program_and_any_input_is_safe(tmp_path):
    for name in "one", "two":
        design = replanned(core_of(EASY), name=name).write(tmp_path)[2]
        report = json.loads(run_cli("export", design, "-o", tmp_path / f"{name}.c", "--json").out)
    assert (report["inputs"], report["outputs"]) == (["data"], ["i", "q"])
    (tmp_path / "main.c").write_text(
        """#include "one.c"
        #define two_DECLARATIONS_ONLY
        #include "two.c"
        int main(void) {
          one_state a; two_state b; one_reset(&a); two_reset(&b);
          int64_t wild = INT64_MAX, wrapped = -1, x[2], y[2];
          for (int k = 0; k < 50; k++) {
            one_step(&a, &wild, x); two_step(&b, &wrapped, y);
            if (x[0] != y[0] || x[1] != y[1]) return 1;
          }
          return x[0] != -1;
        }"""
    )
    run("gcc", "-fsanitize=undefined", "-fno-sanitize-recover", "main.c", "two.c", cwd=tmp_path)
    run(tmp_path / "a.out", cwd=tmp_path)
    assert "bit-true" in run_cli("export", design, "-o", tmp_path / "m.c", "--bits", 8).err


def test_a_users_text_stays_in_the_comment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a*").mkdir()
    name = "a*/*@??.txt"
    Path(name).write_text("-0.2 0 -0.6 0 0.6 0 0.2")
    assert_c_model_agrees(hg.generate(coefficients=name, structure="direct", width=6), tmp_path)
    with pytest.raises(hg.RequestError, match="not a C identifier"):
        replanned(core_of(EASY), name="a$b").c_model()
