"""The machines that take a word a digit at a time, and what they are planned with."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hilbertgen as hg
from hilbertgen.boards.synth import measure
from hilbertgen.design.families import ECP5, ICE40
from hilbertgen.design.graph import Kind
from hilbertgen.design.graph.analysis import ranges
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.fuse import fuse
from hilbertgen.design.streams import Ends, Timing
from hilbertgen.hdl.machines.distributed.tree import smallest_tree
from hilbertgen.hdl.planning.costs import cost
from hilbertgen.hdl.planning.lines import Line, plan_lines
from hilbertgen.report import describe
from hilbertgen.report.summary import summary
from hilbertgen.saving import designfile
from hilbertgen.sim.model import Model
from hilbertgen.stages.pairs import pair_of
from support import (
    EASY,
    TEXTBOOK,
    as_drawn,
    core_of,
    cost_of_stages,
    icarus,
    noise,
    on_machine,
    run,
    run_cli,
    verilator,
)

STRUCTURES = ["direct", "folded", "transposed", "ft", "frm", "pps", "bandpass"]
PAIRS = [(s, "distributed") for s in STRUCTURES] + [
    (s, "digit-serial") for s in [*STRUCTURES, "iir"]
]


@given(
    st.lists(st.integers(-5000, 5000).filter(bool), min_size=1, max_size=9),
    st.sampled_from([-1, 1, 3]),
    st.integers(1, 6),
    st.randoms(use_true_random=False),
)
def test_a_tree_adds_up_the_weighted_digits(side, mirror, digit, chance):
    weights = dict(enumerate([*side, *(mirror * weight for weight in reversed(side))]))
    tree = smallest_tree(weights, digit, roomy=False)
    digits = [chance.choice([0, 2**digit - 1, chance.getrandbits(digit)]) for _ in weights]
    values, depths = list(digits), [0] * len(digits)

    def read(operand):
        ones = 2 ** tree.registers[operand.register].bits - 1
        return (values[operand.register] ^ ones * operand.inverted) << operand.shift

    for register in tree.registers[len(digits) :]:
        row = sum((values[at] >> bit & 1) << k for k, (at, bit) in enumerate(register.address))
        values.append(register.table[row] if register.table else sum(map(read, register.operands)))
        assert values[-1] < 2**register.bits
        [depth] = {
            depths[at] for at in [*dict(register.address), *(o.register for o in register.operands)]
        }
        depths.append(depth + 1)
    assert read(tree.root) + tree.offset == np.dot(list(weights.values()), digits)
    assert depths[tree.root.register] == tree.depth


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(1, 9), st.lists(st.integers(0, 2000), max_size=12)), max_size=4),
    st.sampled_from([ICE40, ECP5]),
)
def test_banks_skip_no_stop_and_cost_no_more_than_registers(wanted, family):
    lines = [
        Line(f"n{k}", bits, tuple(sorted(set(stops)))) for k, (bits, stops) in enumerate(wanted)
    ]
    plan, hidden = plan_lines(lines, family), set()
    for bank in plan.banks:
        assert bank.width == sum(lines[k].bits for k, _ in bank.pieces)
        for k, start in bank.pieces:
            inside = {(k, start + step) for step in range(bank.length)}
            assert not inside & hidden and start + bank.length <= lines[k].length
            assert not [stop for stop in lines[k].stops if start < stop < start + bank.length]
            hidden |= inside
    assert cost(plan.part(family), family).area <= plan_lines(lines, None).part(family).flip_flops


def test_like_stretches_share_a_ram():
    plan = plan_lines([Line("x", 1, tuple(range(0, 48 * 32 + 1, 32)))], ICE40)
    assert [(bank.length, bank.width) for bank in plan.banks] == [(32, 48)]
    assert plan.part(ICE40).ram_blocks == 3


@pytest.mark.parametrize("structure", STRUCTURES)
def test_fusing_changes_no_bit(structure):
    core, builder = core_of(TEXTBOOK, structure), Builder()
    problem, stage = replace(core.filter.problem, out_width=13), core.filter
    graph = builder.finish(*stage.pair.structure.build(builder, stage.filter, problem, 0), problem)
    ends = Ends(problem.takes, problem.gives(list(graph.outputs), 0), Timing(0, 1, 1, 1))

    def outputs(graph):
        return list(Model(graph, ranges(graph), ends, True).outputs(noise(400)).values())

    assert any(node.kind is Kind.DOT for node in fuse(graph).nodes)
    assert np.array_equal(outputs(fuse(graph)), outputs(graph))


@icarus
@verilator
@pytest.mark.parametrize(("structure", "machine"), PAIRS)
def test_each_pair_verifies_with_options_at_an_odd_rate(structure, machine, tmp_path):
    chance = random.Random(structure + machine)
    options = {
        "clocks_per_sample": chance.choice([3, 5, 7, 11, 37][structure == "iir" :]),
        "width": chance.choice([2, 8, 13, 32]),
        "out_width": chance.choice([None, None, chance.randint(2, 40)]),
        "channels": chance.choice([1, 1, 3]),
        "decimate": chance.choice([1, 1, 2]),
        "ram": chance.choice(["auto", "auto", "never"]),
        "device": chance.choice([None, "xilinx"]),
    }
    core = on_machine(TEXTBOOK, structure, machine, **options)
    assert 1 < core.timing.clocks_per_sample <= options["clocks_per_sample"]
    assert not (options["ram"] == "never" and core.cost.ram_blocks)
    (tmp_path / "hilbert.v").write_text(core.verilog())
    (tmp_path / "hilbert.json").write_text(designfile.dumps(core.settled, describe.facts(core)))
    saved = hg.load(tmp_path / "hilbert.json")
    assert (saved.machine, saved.plan) == (machine, core.plan)
    core.verify("icarus", full=False)
    assert run("verilator", "--lint-only", "-Wall", "hilbert.v", cwd=tmp_path) == ""


@verilator
def test_an_extended_sign_is_no_loop_to_the_linter(tmp_path):
    on_machine(EASY, "folded", "distributed", clocks_per_sample=15, width=7).write(tmp_path)
    assert run("verilator", "--lint-only", "-Wall", "hilbert.v", cwd=tmp_path) == ""


@pytest.mark.parametrize("machine", ["distributed", "digit-serial"])
def test_they_verify_with_no_simulator(machine):
    core = on_machine(EASY, "folded", machine, clocks_per_sample=15, width=7)
    assert core.verify("amaranth", full=False, verilog=core.verilog()).as_netlist


@pytest.mark.parametrize(
    ("structure", "machine"), [("frm", "distributed"), ("iir", "digit-serial")]
)
def test_more_clocks_never_cost_more(structure, machine):
    budgets = 4, 5, 7, 9, 13, 17, 24, 40
    areas = [
        on_machine(TEXTBOOK, structure, machine, clocks_per_sample=n).cost.area for n in budgets
    ]
    assert areas == sorted(areas, reverse=True)
    assert areas[-1] < 0.6 * as_drawn(TEXTBOOK, structure).cost.area


@pytest.mark.long
def test_the_count_is_near_the_packed_size():
    core = on_machine(TEXTBOOK, "pps", "distributed", clocks_per_sample=40, detect="envelope")
    packed = measure(core.verilog(), core.name, "ice40-hx8k", seeds=0)
    assert core.cost.cells == pytest.approx(packed.cells, rel=0.05)
    assert core.cost.ram_blocks == packed.ram_blocks


def test_with_no_clock_given_a_structure_takes_one():
    for structure in "frm", "bandpass", "iir":
        core = core_of(TEXTBOOK, structure)
        assert (core.machine, core.timing.clocks_per_sample) == ("pipelined", 1)


@pytest.mark.long
def test_auto_picks_a_machine_and_everything_names_it(tmp_path):
    flags = ["--low", 0.2, "--ripple", 0.01, "--clocks-per-sample", 9]
    printed = run_cli("generate", *flags, "--no-verify", "-o", tmp_path).out
    facts = json.loads((tmp_path / "hilbert.json").read_text())["core"]
    assert (facts["structure"], facts["machine"]) == ("folded", "distributed")
    core = hg.load(tmp_path / "hilbert.json")
    assert facts["estimated_cells"] == core.cost.cells
    assert cost_of_stages(core).area < 0.85 * cost_of_stages(core_of(EASY)).area
    for text in printed, *((tmp_path / f"hilbert.{end}").read_text() for end in ("v", "html")):
        assert "distributed: 2 bits of each tap a clock" in text
    header, row = run_cli("compare", *flags, "--structure", "folded").out.splitlines()[:2]
    assert (header.split()[-1], row.split()[-1]) == ("Machine", "distributed")


@icarus
def test_imported_taps_shrink_too():
    taps = [-3, 1, -20, 2, -81, 0, 81, -2, 20, -1, 3]
    core = hg.generate(coefficients=np.array(taps) / 128, clocks_per_sample=17)
    assert core.timing.clocks_per_sample > 1
    assert np.array_equal(np.trim_zeros(core.impulse_response) * 128, taps)
    core.verify("icarus", full=False)


def test_loops_that_are_too_short_stay_on_whole_words():
    problem = replace(core_of(TEXTBOOK, "iir").filter.problem, clocks_per_sample=2, decimate=2)
    assert pair_of("iir", "digit-serial").refusal(problem) is None
    core = core_of(hg.Spec(low=0.03, ripple=0.003), "iir", clocks_per_sample=2)
    assert core.machine == "pipelined"
    assert "pipelined: whole words" in summary(core).stages.rows[0][-1]
    assert any("spare clocks went unused" in note for note in core.notes)
