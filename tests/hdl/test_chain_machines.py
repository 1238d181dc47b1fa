"""Every way to build a chain's filters gives the bits of its model, however it is held up."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth.sim import Simulator

import hilbertgen as hg
from hilbertgen.design.structures.chained import CHAIN, ChainFilter
from hilbertgen.hdl.machines import machines_for
from hilbertgen.hdl.planning.stores import Store
from hilbertgen.promises.accuracy import Accuracy
from hilbertgen.promises.selectivity import Selectivity
from hilbertgen.stages.filter import FilterStage
from support import assert_readable, chain_of, icarus, noise, offer, replanned, with_a_wrong_adder

SMALL = "--rejection 30 --width 7"
LOWPASS = f"--input iq --bandwidth 0.25 --decimate 3 {SMALL}"
WITH_CIC = f"--input iq --bandwidth 0.03 --decimate 24 {SMALL}"
PAIR = f"--low 0.2 --high 0.4 --decimate 3 {SMALL}"
SIDEBANDS = f"--input iq --low 0.1 --high 0.2 --decimate 3 {SMALL}"
REAL = "--bandwidth 0.2 --decimate 4 --output real --rejection 24 --width 6"
RAISING = f"--low 0.2 --high 0.5 --interpolate 3 --clocks-per-sample 3 {SMALL}"
WITH_HOLD = f"--input iq --bandwidth 0.4 --interpolate 24 --clocks-per-sample 24 {SMALL}"
DSP = {"dsp": True, "device": "xilinx"}


def every_way(core, monkeypatch, **changes):
    """Yield a chain on each plan that any of its filters has."""
    counts = []

    def pick(job, least_delay):
        design = ChainFilter(job.subfilter, job.step)
        found = [
            FilterStage(plan, machine.name, CHAIN, job.problem, design, graph)
            for machine in machines_for(job)
            for graph, plan in machine.plans(job)
        ]
        counts.append(len(found))
        return found[turn % len(found)]

    monkeypatch.setattr("hilbertgen.search.chains.filters.best_subfilter", pick)
    turn = 0
    while turn < max(counts, default=1):
        yield replanned(core, **changes)
        turn += 1


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


@icarus
@pytest.mark.parametrize(
    ("flags", "changes", "ways"),
    [
        (LOWPASS, {"clocks_per_sample": 4}, {"ring", "digit-serial", "distributed", "in turn"}),
        (
            REAL,
            {"clocks_per_sample": 40, **DSP},
            {"arm, and a scan", "multiplying arm, and a scan"},
        ),
        long(LOWPASS, {"clocks_per_sample": 99, **DSP}, {"multiplying arm", "scan", "each output"}),
        long(LOWPASS, {"clocks_per_sample": 60, "channels": 3, **DSP}, {"multiplying", "scan"}),
        long(LOWPASS, {"clocks_per_sample": 2, **DSP}, {"multiplying arms"}),
        long(SIDEBANDS, {"clocks_per_sample": 60, **DSP}, {"multiplying arm"}),
        long(PAIR, {"clocks_per_sample": 200, **DSP}, {"multiplying arm", "scan"}),
        long(RAISING, {"clocks_per_sample": 900, **DSP}, {"multiplying", "scan", "each output"}),
        long(WITH_CIC, {}, {"cic on digit-serial", "cic on pipelined", "in turn", "ring"}),
        long(LOWPASS, {"clocks_per_sample": 9, "channels": 3}, {"ring", "in turn"}),
        long(LOWPASS, {"clocks_per_sample": 30, "channels": 5}, {"run for each output"}),
        long(WITH_CIC, {"channels": 12, "samples_per_clock": 3, "device": "xilinx"}, {"ring"}),
        long(SIDEBANDS, {"clocks_per_sample": 40}, {"run for each output"}),
        long(RAISING, {"clocks_per_sample": 60}, {"ring", "digit-serial", "distributed"}),
        long(WITH_HOLD, {"clocks_per_sample": 96}, {"cic on digit-serial", "cic on pipelined"}),
        long(WITH_HOLD, {"clocks_per_sample": 6}, {"cic on pipelined"}),
        long(WITH_CIC, {"device": "ice40-hx8k", "clock": 1e8}, {"in turn"}),
        long(PAIR, {"clocks_per_sample": 3}, {"ring", "distributed"}),
        long(SIDEBANDS, {"clocks_per_sample": 6, "out_width": 10}, {"ring", "distributed"}),
    ],
)
def test_every_plan_gives_the_bits_of_its_model(flags, changes, ways, monkeypatch):
    methods = []
    for core in every_way(chain_of(flags), monkeypatch, **changes):
        core.verify("icarus", full=False)
        assert_readable(core)
        methods += (f"{stage.name} on {stage.method}" for stage in core.stages)
    assert all(way in " ".join(methods) for way in ways)


@icarus
@pytest.mark.parametrize(
    ("flags", "lanes", "channels", "output_lanes"),
    [
        (LOWPASS, 2, 1, 1),
        (PAIR, 4, 1, 4),
        (WITH_CIC, 2, 4, 1),
        (WITH_CIC, 10, 2, 1),
        long(REAL, 4, 2, 1),
        long(SIDEBANDS, 6, 1, 2),
    ],
)
def test_lanes_need_not_divide_the_factor(flags, lanes, channels, output_lanes):
    core = chain_of(f"{flags} --samples-per-clock {lanes} --channels {channels}")
    assert core.ports.output_lanes == output_lanes
    core.verify("icarus", full=False)


@icarus
def test_a_planted_fault_in_a_chain_is_found():
    core = chain_of(WITH_CIC)
    core.verify("icarus", full=False)
    with pytest.raises(hg.VerificationError, match="the model"):
        core.verify("icarus", full=False, verilog=with_a_wrong_adder(core.verilog()))


def test_a_chain_that_misses_its_spec_or_its_bound_is_found():
    core = chain_of(LOWPASS)
    deeper = Selectivity(replace(core.response.scheme, leak=1e-3))
    for promise, fault in (deeper, "rejection"), (Accuracy(0.4), "error bound"):
        with pytest.raises(hg.VerificationError, match=fault):
            hg.Core(replace(core.design, promises=(promise,))).check_figures()


@pytest.mark.parametrize(
    ("flags", "count"),
    [
        ("--bandwidth 0.2 --centre 0.4 --decimate 3", 45),
        ("--low 0.2 --high 0.4 --decimate 3", 45),
        ("--low 0.3 --high 0.6 --interpolate 3", 12),
        ("--low 0.1 --high 0.2 --decimate 6 --channels 3", 108),
    ],
)
def test_gaps_and_stalls_change_no_value_wherever_the_tuning_comes(flags, count):
    core = chain_of(f"{flags} --rejection 24 --width 5 --tunable --clocks-per-sample 6")
    samples, tunes, component, seen = noise(count, 5), noise(count, 32, 1), core.component(), []
    expected = np.c_[*core.model(samples, tunes)]
    chance = np.random.default_rng(2)

    async def source(ctx):
        for sample, tune in zip(samples.tolist(), tunes.tolist(), strict=True):
            ctx.set(component.tune, tune)
            await offer(ctx, component.i, [sample], chance)

    async def sink(ctx):
        while len(seen) < len(expected):
            ctx.set(component.o.ready, ready := int(chance.random() < 0.3))
            for _ in range(chance.choice([1, 1, 25])):
                *_, valid, payload = await ctx.tick().sample(component.o.valid, component.o.payload)
                seen.extend([(payload.real, payload.imag)] * (valid & ready))

    simulator = Simulator(component)
    simulator.add_clock(1e-6)
    simulator.add_testbench(source)
    simulator.add_testbench(sink)
    simulator.run()
    assert np.array_equal(seen, expected) and np.any(seen)


@icarus
@pytest.mark.parametrize(("channels", "lanes"), [(8, 2), long(20, 4)])
def test_a_round_waits_in_registers_or_in_ram(channels, lanes, monkeypatch):
    flags = f"{REAL} --channels {channels} --samples-per-clock {lanes} --device ecp5-25f"
    stores = set()
    for core in every_way(chain_of(flags), monkeypatch):
        store = getattr(core.stages[0].plan, "round_store", None)
        if store not in stores:
            stores.add(store)
            assert core.ports.output_lanes == 1 and core.timing.burst == channels
            core.verify("icarus", full=False)
            assert_readable(core)
    assert stores == {None, Store.BLOCK_RAM, Store.LUT_RAM}


@icarus
@pytest.mark.parametrize("flags", [LOWPASS, long(RAISING)])
def test_a_ring_may_store_i_and_q_in_turn(flags, monkeypatch):
    flags = flags.replace("--low 0.2 --high 0.5", "--input iq --bandwidth 1")
    cores = every_way(chain_of(flags), monkeypatch, clocks_per_sample=120)
    core = next(each for each in cores if getattr(each.filter.plan, "stores_parts", False))
    assert core.filter.plan.ram_shape.width == core.filter.plan.takes.width
    core.verify("icarus", full=False)
    assert_readable(core)


@icarus
@pytest.mark.parametrize("interval", [2, long(1), long(30)])
def test_a_rising_cic_reads_its_combs_in_place_only_if_they_last(interval, monkeypatch):
    cores = every_way(chain_of(WITH_HOLD), monkeypatch, clocks_per_sample=24 * interval)
    by_way = {core.filter.plan.reads_combs: core for core in cores}
    assert (True in by_way) == (interval > 1)
    for core in by_way.values():
        core.verify("icarus", full=False)
