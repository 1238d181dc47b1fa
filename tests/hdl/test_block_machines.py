"""Blocks in hardware, with any options: unrolled, in limbs, in lanes, shared, and on engines."""

import random
import shutil
from dataclasses import replace

import numpy as np
import pytest

import hilbertgen as hg
from hilbertgen.design.blocks import plain
from hilbertgen.design.families import ICE40
from hilbertgen.design.graph.cordic import Cordic, Polar, Shifter
from hilbertgen.design.problem import Goal
from hilbertgen.hdl.machines.base import BlockJob
from hilbertgen.hdl.machines.iterative import search as iterative
from hilbertgen.hdl.planning.costs import cost
from hilbertgen.search.blocks import alone
from hilbertgen.sim import harness
from hilbertgen.stages.blocks import ShifterStage
from support import (
    TINY,
    assert_c_model_agrees,
    assert_passes_with_no_simulator,
    assert_readable,
    core_of,
    icarus,
    on_machine,
    replanned,
    run,
    seeds,
    verilator,
)


def area(stage):
    return cost(stage.parts(ICE40), ICE40).area


def assert_is_sound(core, folder):
    core.check()
    core.verify("icarus", full=False)
    assert_readable(core)
    assert_c_model_agrees(core, folder)
    assert hg.load(core.write(folder)[2]).verilog() == core.verilog()
    if shutil.which("verilator"):
        assert run("verilator", "--lint-only", "-Wall", "hilbert.v", cwd=folder) == ""


def options_of(seed):
    chance, options = random.Random(seed), {}

    def sometimes(share, **changes):
        options.update(changes if chance.random() < share else {})

    names = chance.sample(["envelope", "phase", "frequency", "log", "unwrapped"], 1 + seed % 3)
    shift = chance.choice([0, 1, 0.5, -0.5, 0.25, 2 / 3, 0.4, -1 / 6, 1 / 64, 0.123, -0.777])
    sometimes(0.6, detect=",".join(names + ["iq"] * (chance.random() < 0.3)))
    sometimes(0.4 if options else 1, shift=shift, sideband=chance.choice(["upper", "lower"]))
    sometimes(0.3, tunable=True)
    sometimes(0.3 * ("detect" not in options), output="real")
    sometimes(0.5, accuracy=chance.uniform(20, 60))
    sometimes(0.4, phase_width=chance.randint(8, 20))
    sometimes(0.3, channels=chance.randint(2, 3))
    sometimes(0.2, decimate=2)
    sometimes(0.2, interface="axis")
    sometimes(0.2, ram="never")
    sometimes(0.3, device=chance.choice(["xilinx", "ecp5-25f", "gowin", "intel"]), dsp=True)
    pace = chance.choice(["lanes", "few", "few", "many", "clock", "one"])
    lanes = options.get("channels", 1) * options.get("decimate", 1) * chance.randint(1, 3)
    sometimes(pace == "lanes", samples_per_clock=lanes)
    sometimes(pace == "few", clocks_per_sample=chance.randint(2, 11))
    sometimes(pace == "many", clocks_per_sample=chance.randint(12, 90))
    sometimes(pace == "clock", device="ice40-hx8k", clock=chance.uniform(150e6, 230e6))
    return options


@icarus
@pytest.mark.parametrize("seed", seeds(4, 160))
def test_any_blocks_are_sound(seed, tmp_path):
    options = options_of(seed)
    saturating = {"out_width": 7} if seed % 4 == 3 else {}
    assert_is_sound(replanned(core_of(TINY, width=8, **saturating), **options), tmp_path)


@icarus
@verilator
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("swaps and signs", {"shift": -0.5, "samples_per_clock": 3, "sideband": "lower"}),
        ("constants", {"shift": 2 / 3, "channels": 2, "output": "real"}),
        ("limbs", {"tunable": True, "detect": "unwrapped", "device": "ice40-hx8k", "clock": 2e8}),
        ("iterative", {"tunable": True, "clocks_per_sample": 6}),
        ("iterative", {"detect": "log,iq,unwrapped", "clocks_per_sample": 60, "channels": 2}),
        ("multipliers", {"tunable": True, "dsp": True, "device": "intel"}),
    ],
    ids=str,
)
def test_each_way_is_chosen_where_it_suits(method, options, tmp_path):
    core = replanned(core_of(TINY, width=16 if "dsp" in options else 8), **options)
    assert method in core.stages[1].method
    assert_is_sound(core, tmp_path)


@icarus
@pytest.mark.parametrize(
    ("clocks", "engines"), [(30, 3), pytest.param(64, 1, marks=pytest.mark.long)]
)
def test_steps_coast_where_that_spares_choices(clocks, engines, tmp_path):
    core = replanned(core_of(TINY, width=16), tunable=True, clocks_per_sample=clocks)
    shifter = core.stages[1]
    assert shifter.arithmetic.sizes.coasting and len(shifter.plan.engines) == engines
    assert_is_sound(core, tmp_path)


@pytest.mark.parametrize("clocks", [4, 6, 9])
def test_engines_take_a_gain_off_whose_first_digit_is_not_shifted(clocks):
    core = replanned(core_of(TINY, width=8), shift=0.123, clocks_per_sample=clocks)
    first, shifter = core.stages
    block = shifter.block
    sizes = Cordic.sized(block.width, iterations=2, angle_bits=8, guard=3, places=2)
    assert sizes.shrink == ((1, 0), (-1, 2))
    arithmetic = plain.drawn(block, sizes)
    job = BlockJob(block, arithmetic, shifter.plan.takes, shifter.plan.gives, clocks, Goal())
    [plan] = iterative.plans(job)
    stages = first, ShifterStage(plan, "iterative", block, arithmetic)
    forced = hg.Core(replace(core.design, stages=stages, estimate=None, shell=None))
    script = harness.bench_script(forced.golden, forced.response.band)
    assert_passes_with_no_simulator(forced, forced.verilog(), script)
    assert (not plan.engines[-1].iterations) == (clocks < 9)


@pytest.mark.parametrize("seed", seeds(3, 40))
def test_blocks_keep_up_and_shrink_with_more_clocks(seed):
    chance = random.Random(seed)
    width, clocks = chance.randint(2, min(12 + 2 * seed, 40)), round(300 ** chance.random())
    wanted, more = chance.sample(["envelope", "phase", "frequency"], 2), chance.randint(1, 100)
    block = Polar(width, tuple(wanted[: 1 + seed % 2])) if seed % 3 else Shifter(width, 0.123)
    quick, stage, slower = (alone(block, each) for each in (1, clocks, clocks + more))
    assert stage.plan.timing.clocks_per_sample <= clocks
    assert area(slower) <= 1.03 * area(stage) <= 1.03 * area(quick)
    if engines := getattr(stage.plan, "engines", ()):
        done = [k for engine in engines for k in engine.iterations]
        assert done == list(range(stage.arithmetic.sizes.iterations))


@pytest.mark.parametrize("block", [Polar(18, ("envelope",)), Shifter(18, 0.123)], ids=["p", "s"])
def test_a_few_spare_clocks_are_of_use(block):
    areas = np.array([area(alone(block, clocks)) for clocks in (1, 4, 11)])
    assert (areas[1:] / areas[0] < [0.98, 0.8]).all()


def test_with_no_clock_given_they_keep_the_pace_of_the_filter():
    spec = hg.Spec(low=0.1, ripple=0.01)
    plain, detecting = core_of(spec, "serial"), core_of(spec, "serial", detect="envelope")
    assert detecting.timing.clocks_per_sample == plain.timing.clocks_per_sample
    assert detecting.stages[1].machine == "iterative"


@icarus
def test_they_may_take_more_clocks_than_the_filter(tmp_path):
    options = {"clocks_per_sample": 14, "shift": -0.37, "sideband": "lower", "out_width": 9}
    core = on_machine(TINY, "folded", "pipelined", width=10, **options)
    assert 1 < core.timing.clocks_per_sample <= 14
    assert core.cost.area < 0.8 * replanned(core, clocks_per_sample=1).cost.area
    assert_is_sound(core, tmp_path)
