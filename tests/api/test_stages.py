"""A core is a list of stages, and every back end walks that list."""

import json
import re
from dataclasses import replace
from fractions import Fraction
from itertools import compress, cycle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hilbertgen as hg
from hilbertgen.circuit.solution import Design
from hilbertgen.design.streams import Pattern, in_turn
from hilbertgen.hdl.planning.costs import cost
from hilbertgen.reading import read
from hilbertgen.report import describe
from hilbertgen.report.summary import summary
from hilbertgen.stages import STAGES
from support import (
    TINY,
    assert_c_model_agrees,
    assert_readable,
    core_of,
    icarus,
    noise,
    on_machine,
)
from toy_stage import Thinner


@pytest.fixture
def table(monkeypatch):
    monkeypatch.setitem(STAGES, "thinner", Thinner)


def followed_by_toy(core):
    return hg.Core(
        Design(core.request, (*core.stages, Thinner.after(core.plan.ends.gives)), core.promises)
    )


def led_by_toy(core):
    toy, task = Thinner.after(core.plan.ends.takes), read(core.request).source.task
    task = replace(task, problem=replace(task.problem, takes=toy.plan.gives))
    return hg.Core(
        Design(core.request, (toy, *task.completed(task.replanned(core)).stages), core.promises)
    )


def two_of_three(codes, channels):
    return codes[np.arange(len(codes)) // channels % 3 < 2]


@icarus
@pytest.mark.parametrize(
    ("place", "machine", "options"),
    [
        (followed_by_toy, "pipelined", {}),
        (followed_by_toy, "pipelined", {"channels": 2, "decimate": 2, "detect": "frequency"}),
        (led_by_toy, "pipelined", {"channels": 3, "tunable": True, "interface": "axis"}),
        (led_by_toy, "distributed", {"clocks_per_sample": 3}),
    ],
)
def test_a_new_stage_gets_a_model_c_rtl_and_a_file(place, machine, options, table, tmp_path):
    plain = on_machine(TINY, "folded", machine, width=6, **options)
    made, channels, samples = place(plain), plain.ports.channels, noise(360, 6)
    core = hg.load(made.write(tmp_path)[2])
    assert core.stages == made.stages and core.verilog() == made.verilog()

    if place is led_by_toy:
        wanted = plain.outputs(two_of_three(samples, channels))
    else:
        wanted = {n: two_of_three(codes, channels) for n, codes in plain.outputs(samples).items()}
    assert {n: list(codes) for n, codes in core.outputs(samples).items()} == {
        name: list(codes) for name, codes in wanted.items()
    }
    assert core.verify("icarus", full=False).samples > 150
    assert_c_model_agrees(core, tmp_path)
    assert_readable(core)


def test_a_new_stage_is_in_every_report(table, tmp_path):
    plain = core_of(hg.Spec(low=7200, fs=48_000, ripple=0.05), width=6)
    core = followed_by_toy(plain)
    design, sheet = (path.read_text() for path in core.write(tmp_path)[2:4])
    # The toy takes over the holding of the outputs, and that goes with the last stage.
    holding = cost(plain.plan.shell.holding_part(plain.plan.ends), plain.goal.family).cells
    of_filter = plain.cost.cells - holding
    cells = core.cost.cells - of_filter
    assert json.loads(design)["core"]["stages"] == [
        {"kind": "filter", "rate": 1, "estimated_cells": of_filter},
        {"kind": "thinner", "rate": 2 / 3, "estimated_cells": cells},
    ]
    assert summary(core).stages.rows[-1][:3] == ["thinner", "32 kS/s", cells]
    rows = summary(core).results
    assert rows["Thinning"] in sheet and "<td>thinner<td>32 kS/s" in sheet and ">Thinner<" in sheet
    section = core.verilog().split("// ---- Thinner: drops every third sample ----")[1]
    assert "thinner_held_q <= " in section and "each 3 give 2 clocks" in sheet


def test_a_file_with_an_unknown_stage_says_so(tmp_path):
    design = followed_by_toy(core_of(TINY, width=6)).write(tmp_path)[2]
    with pytest.raises(hg.RequestError, match="'thinner' is unknown"):
        hg.load(design)


@pytest.mark.parametrize("device", [None, "ecp5-25f", "xilinx"])
def test_the_stages_share_the_cost_of_the_core(device):
    options = {"decimate": 2, "tunable": True, "detect": "phase", "interface": "axis"}
    facts = describe.facts(core_of(TINY, width=8, device=device, **options))
    kinds, rates, cells = zip(*(each.values() for each in facts["stages"]), strict=True)
    assert (kinds, rates) == (("filter", "shifter", "detector"), (0.5, 0.5, 0.5))
    assert min(cells) > 50 and sum(cells) == pytest.approx(facts["estimated_cells"], abs=3)
    assert (facts["decimation"], facts["interpolation"]) == (2, 1)


@given(st.lists(st.lists(st.booleans(), min_size=1, max_size=5).filter(any), max_size=3))
def test_patterns_in_turn_keep_what_each_keeps(patterns):
    left, share = range(500), Fraction(1)
    for pattern in patterns:
        left, share = list(compress(left, cycle(pattern))), share * sum(pattern) / len(pattern)
    whole = in_turn(list(map(Pattern.of, patterns)))
    assert np.flatnonzero(whole.keeps(np.arange(500))).tolist() == list(left)
    assert whole.share == share


@pytest.mark.parametrize(
    ("structure", "machine", "clocks", "parts"),
    [
        ("folded", "distributed", 16, ["shifts and adds"]),
        ("frm", "digit-serial", 8, ["shaping H1", "masking HM"]),
        ("pps", "pipelined", 1, ["sparse taps", "integrators", "add centre taps"]),
        ("serial", "serial", 40, ["pairs of taps", "accumulate"]),
    ],
)
def test_each_adder_stands_in_the_section_of_its_part(structure, machine, clocks, parts):
    spec = hg.Spec(low=0.05, ripple=0.003)
    text = on_machine(spec, structure, machine, clocks_per_sample=clocks).verilog()
    sections = re.findall(r"// ---- Filter: ([^,\n]*?)(?:,.*)? ----\n((?s:.*?))(?=// ----)", text)
    adders = {title: len(re.findall(r"// \S+ = |// Adds ", body)) for title, body in sections}
    assert all(adders[part] for part in parts)
    assert adders.get("rounding and saturation", 0) <= 1 and not adders["handshake"]
    assert not re.search(r"busy <= .*\?|\|\{2\{", text), "busy has a branch that is never taken"
