"""Cores of random specs and options, and what the tools make of their Verilog."""

import json
import random
import re
from dataclasses import replace

import numpy as np
import pytest
from amaranth.sim import Simulator

import hilbertgen as hg
from hilbertgen.system.tools import YOSYS
from support import EASY, TEXTBOOK, assert_meets_spec, core_of, icarus, noise, run, seeds, verilator

FORMS = ["direct", "folded", "transposed", "ft", "ft-pi", "frm", "pps", "serial"]


def random_core(structure, seed):
    chance = random.Random(f"{structure}{seed}")
    spec = hg.Spec(
        low=chance.uniform(0.06, 0.2 if structure == "frm" else 0.35),
        ripple=10 ** chance.uniform(-3, -1),
        type=3 + seed % 2,
    )
    return core_of(
        spec,
        structure,
        width=[2, 32, chance.randint(3, 31)][seed % 3],
        out_width=chance.choice([None, None, chance.randint(2, 40)]),
        max_error=chance.choice([0.5 + 0.1 * structure.startswith("ft"), 1, 1, 4]),
        subfilters=1 + seed % 3 * (structure == "ft-pi"),
    )


@icarus
@verilator
@pytest.mark.parametrize("seed", seeds(1, 3))
@pytest.mark.parametrize("structure", FORMS)
def test_random_cores_verify_and_lint(structure, seed, tmp_path):
    core = random_core(structure, seed)
    assert_meets_spec(core)
    assert core.verify("icarus").worst_error <= core.request.max_error + 1e-3
    core.write(tmp_path)
    assert run("verilator", "--lint-only", "-Wall", "hilbert.v", cwd=tmp_path) == ""


@pytest.mark.parametrize(
    "synth",
    ["synth_ice40 -dsp", "synth_ecp5", pytest.param("synth_xilinx", marks=pytest.mark.long)],
)
def test_synthesis_needs_no_latch_and_no_dsp(synth, tmp_path):
    core_of(EASY, width=8).write(tmp_path)
    script = f"read_verilog hilbert.v; {synth}; tee -o cells.txt stat"
    run(*YOSYS, "-q", "-p", script, cwd=tmp_path)
    cells = (tmp_path / "cells.txt").read_text()
    assert re.search("SB_DFF|TRELLIS_FF|FDRE", cells)
    assert not re.search(r"(?i)latch|LDCE|LDPE|MAC16|MULT18|DSP48", cells)


@pytest.mark.parametrize("structure", ["folded", "transposed", "pps"])
def test_no_carry_cell_has_one_net_on_both_inputs(structure, tmp_path):
    """nextpnr's iCE40 router can loop for ever on such a cell."""
    core_of(TEXTBOOK, structure=structure).write(tmp_path)
    run(*YOSYS, "-q", "-p", "read_verilog hilbert.v; synth_ice40 -json cells.json", cwd=tmp_path)
    cells = json.loads((tmp_path / "cells.json").read_text())["modules"]["hilbert"]["cells"]
    luts = [cell["connections"] for cell in cells.values() if cell["type"] == "SB_LUT4"]
    assert len(luts) > 100
    assert not [c for c in luts if c["I1"] == c["I2"] and c["I1"] not in (["0"], ["1"])]


def test_the_verilog_can_be_read():
    verilog = core_of(TEXTBOOK).verilog()
    assert "hilbertgen generate --low 0.1 --ripple 0.01 --structure folded\n" in verilog
    assert verilog.count("\nmodule ") == 1
    assert not re.search(r"\\|always @\*|reg .*\b_\d+_|/\w+/", verilog)
    assert re.search(r"reg \[15:0\] x_z5", verilog)


@verilator
@pytest.mark.parametrize("name", ["x", "accept", "q_sum_next", "a$b", "_00_"])
def test_a_module_may_share_its_name_with_a_net(name, tmp_path):
    core = core_of(EASY)
    hg.Core(replace(core.design, request=replace(core.request, name=name))).write(tmp_path)
    (tmp_path / f"{name}.v").rename(tmp_path / "core.v")
    run("verilator", "--lint-only", "-Wall", "-Wno-DECLFILENAME", "core.v", cwd=tmp_path)


def stream_through(core, samples, seed=0):
    """Send samples through the Amaranth component, with random idle clocks and backpressure."""
    dut, chance, seen = core.component(), random.Random(seed), []

    async def source(ctx):
        for sample in samples.tolist():
            while chance.random() < 0.3:
                await ctx.tick()
            ctx.set(dut.i.payload, sample)
            ctx.set(dut.i.valid, 1)
            await ctx.tick().until(dut.i.ready)
            ctx.set(dut.i.valid, 0)

    async def sink(ctx):
        while len(seen) < len(samples):
            ctx.set(dut.o.ready, ready := chance.random() < 0.6)
            *_, valid, payload = await ctx.tick().sample(dut.o.valid, dut.o.payload)
            if valid and ready:
                seen.append((payload.real, payload.imag))

    simulator = Simulator(dut)
    simulator.add_clock(1e-8)
    simulator.add_testbench(source)
    simulator.add_testbench(sink)
    simulator.run_until(1e-8 * (500 + 10 * len(samples) * core.timing.clocks_per_sample))
    return np.array(seen).T


@pytest.mark.parametrize(
    "options",
    [{}, {"structure": "ft-pi", "subfilters": 2}, {"channels": 9}, {"structure": "serial"}],
)
def test_the_component_honours_backpressure(options):
    core, samples = core_of(TEXTBOOK, **options), noise(150)
    assert np.array_equal(stream_through(core, samples), core.model(samples))
