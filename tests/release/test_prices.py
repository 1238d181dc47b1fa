"""No price can change a saved core."""

import json
import random
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

import hilbertgen as hg
from hilbertgen.design.devices import DEVICES
from hilbertgen.hdl.machines.iterative import parts as engine_prices
from hilbertgen.hdl.machines.iterative import search as engine_search
from hilbertgen.report import describe
from hilbertgen.report.summary import summary
from hilbertgen.saving import designfile
from hilbertgen.sim import stimuli
from support import assert_old_bench_passes, icarus, replanned

DESIGNS = sorted(Path(__file__).parent.glob("*/*.json"))
#: Formats 1 to 5 are planned again as they are loaded.
PLANNED = [design for design in DESIGNS if design.parent.name != "e7214a1"]


def change_every_price(patch, seed):
    """Move each by a factor of up to 3, either way."""
    chance = random.Random(seed)

    def moved(price):
        return price * 3 ** chance.uniform(-1, 1)

    def all_moved(table):
        return replace(table, **{f.name: moved(getattr(table, f.name)) for f in fields(table)})

    for device in DEVICES.values():
        family, memory = device.family, device.family.lut_memory
        shapes = memory and tuple(s._replace(luts=round(moved(s.luts))) for s in memory.shapes)
        prices = {
            "ram_cells": round(moved(family.ram_cells)),
            "lut_cells": moved(family.lut_cells),
            "lut_use": all_moved(family.lut_use),
            "lut_memory": memory and replace(memory, shapes=shapes),
        }
        patch.setitem(vars(device), "family", replace(family, **prices))
        patch.setitem(vars(device), "speed", device.speed and all_moved(device.speed))
    patch.setattr(engine_prices, "_MUX_CELLS", dict.fromkeys(range(99), moved(1)))
    patch.setattr(engine_prices, "_CONTROL_CELLS", moved(100))


def bits_of(core):
    burst = stimuli.bursts(core.golden, core.response.band, full=False)[0]
    return np.array(list(core.outputs(burst.samples + core.ports.input_zero, burst.tune).values()))


def test_designs_of_every_format_keep_their_bits_and_timing(monkeypatch):
    before = [hg.load(design) for design in DESIGNS]
    costs = [core.cost for core in before]
    assert {json.loads(path.read_text())["format_version"] for path in DESIGNS} == set(range(1, 7))
    change_every_price(monkeypatch, 0)
    after = [hg.load(design) for design in DESIGNS]
    for old, new in zip(before, after, strict=True):
        assert (new.ports, new.timing, new.delay) == (old.ports, old.timing, old.delay), old.name
        assert np.array_equal(bits_of(new), bits_of(old)), old.name
    assert sum(core.cost != cost for core, cost in zip(after, costs, strict=True)) > 50


@icarus
@pytest.mark.parametrize("seed", [1, 2, *(pytest.param(k, marks=pytest.mark.long) for k in (3, 4))])
def test_a_design_whose_memory_has_moved_still_passes_its_bench(seed, monkeypatch, tmp_path):
    plans = {design: hg.load(design).filter.plan for design in PLANNED}
    change_every_price(monkeypatch, seed)
    moved = [design for design in PLANNED if hg.load(design).filter.plan != plans[design]]
    assert len(moved) >= 3
    for design in moved if seed > 2 else random.Random(seed).sample(moved, 3):
        assert_old_bench_passes(design, tmp_path)


@icarus
@pytest.mark.parametrize(
    ("name", "choice_cells"),
    [
        ("serial_ice40", 0),
        ("iterative_core", 0),
        ("iterative_core", 50),
        ("iterative_shrinker", 50),
    ],
)
def test_a_design_whose_engines_have_changed_still_passes_its_bench(
    name, choice_cells, monkeypatch, tmp_path
):
    design = next(path for path in PLANNED if path.stem == name)
    before = hg.load(design)
    prices = {choices: choice_cells * (choices - 2) for choices in range(2, 99)}
    monkeypatch.setattr(engine_prices, "_MUX_CELLS", prices)
    after = assert_old_bench_passes(design, tmp_path)
    assert after.stages[-1].plan != before.stages[-1].plan
    assert after.timing == before.timing
    assert after.stages[-1].machine == "iterative"


@icarus
def test_a_block_is_unrolled_if_no_engines_are_in_time(monkeypatch, tmp_path):
    design = next(path for path in PLANNED if path.stem == "serial_ice40")
    timing = hg.load(design).timing
    monkeypatch.setattr(engine_search, "cheapest_engines", lambda job: None)
    core = assert_old_bench_passes(design, tmp_path)
    assert (core.stages[-1].machine, core.timing) == ("unrolled", timing)


@pytest.mark.parametrize(
    "name",
    "pipelined_pps spread_mlab_core distributed_ecp5 digit_serial_intel serial_ice40 "  # noqa: SIM905
    "serial_gowin unrolled_tunable".split(),
)
def test_a_new_file_keeps_its_verilog(name, monkeypatch, tmp_path):
    old = hg.load(next(path for path in PLANNED if path.stem == name))
    core = replanned(old)
    (saved := tmp_path / "core.json").write_text(
        designfile.dumps(core.settled, describe.facts(core))
    )
    verilog = core.verilog()
    change_every_price(monkeypatch, 5)
    assert summary(replanned(old)) != summary(core)
    assert hg.load(saved).verilog() == verilog


def test_loading_a_new_file_plans_and_prices_nothing(monkeypatch, tmp_path):
    for design in DESIGNS[::3]:
        core = hg.load(design)
        text = designfile.dumps(core.settled, describe.facts(core))
        (saved := tmp_path / "core.json").write_text(text)
        with monkeypatch.context() as patch:
            for made in "planning.parts.Part", "machines.base.Job", "planning.schedule.Schedule":
                patch.setattr(f"hilbertgen.hdl.{made}.__init__", None)
            again = hg.load(saved)
            assert (again.stages, again.estimate) == (core.stages, core.estimate)
            assert designfile.dumps(again.settled, describe.facts(again)) == text
