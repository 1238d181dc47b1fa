"""A machine that is added to its table is chosen, saved and lowered with no other change."""

import json

import pytest

import hilbertgen as hg
from hilbertgen.design.structures import STRUCTURES
from hilbertgen.hdl.machines import MACHINES
from hilbertgen.hdl.machines.pipelined import Pipelined
from hilbertgen.hdl.machines.unrolled import Unrolled
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.search.blocks import best_block
from hilbertgen.stages.pairs import names, pairs
from support import TINY, core_of


@pytest.fixture
def lowered(monkeypatch):
    """Add machines that are the usual ones at a tenth of the area, and list what they lower."""
    calls = []

    class Cheaper:
        def parts(self, plan, family):
            usual = super().parts(plan, family)
            return Part(usual.flip_flops // 10, paths=usual.paths)

        def lower(self, m, plan, link):
            calls.append(self.name)
            return super().lower(m, plan, link)

    class Cheap(Cheaper, Pipelined):
        name = "cheap"

        def adapt(self, structure):
            return structure if structure is STRUCTURES["transposed"] else None

    class CheapBlock(Cheaper, Unrolled):
        name = "cheap block"

    monkeypatch.setitem(MACHINES, "cheap", Cheap())
    monkeypatch.setitem(MACHINES, "cheap block", CheapBlock())
    # Workers would start with the table as it is on disk.
    monkeypatch.setattr("os.cpu_count", lambda: 1)
    best_block.cache_clear()
    yield calls
    best_block.cache_clear()


def test_one_line_adds_a_machine(lowered, tmp_path, monkeypatch):
    core = hg.generate(TINY, width=6, detect="envelope")
    assert (core.structure, core.filter.pair.machine_name) == ("transposed", "cheap")
    core.verify("amaranth", full=False)
    assert set(lowered) == {"cheap", "cheap block"}

    design = core.write(tmp_path)[2]
    saved = json.loads(design.read_text())
    assert (saved["core"]["machine"], saved["core"]["block_machine"]) == ("cheap", "cheap block")
    assert hg.load(design).plan == core.plan
    monkeypatch.delitem(MACHINES, "cheap")
    with pytest.raises(hg.RequestError, match="its machine is 'cheap'"):
        hg.load(design)


def test_serial_names_the_folded_structure_on_the_serial_machine():
    [pair] = pairs("serial")
    assert (pair.machine_name, pair.structure.build) == ("serial", STRUCTURES["folded"].build)
    assert "serial" in names()
    by_name = core_of(hg.Spec(low=0.05, ripple=0.003), "folded", clocks_per_sample=100)
    assert (by_name.structure, by_name.machine) == ("folded", "serial")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"structure": "ft-pi", "decimate": 2}, "--decimate cannot unfold. Use --structure ft,"),
        ({"structure": "iir", "transition": 0.1}, "--transition is for bandpass, not iir"),
        ({"structure": "ft", "subfilters": 2}, "--subfilters is for ft-pi, not ft"),
        (
            {"structure": "frm", "coefficients": [-1, 0, -6, 0, 6, 0, 1]},
            "direct, folded, transposed and serial",
        ),
    ],
)
def test_an_option_that_a_pair_does_not_take_is_refused(options, cause):
    with pytest.raises(hg.RequestError, match=cause):
        hg.generate(None if "coefficients" in options else TINY, **options)
