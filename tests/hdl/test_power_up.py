"""Power-up: an iCE40's block RAM reads zero for about 3 us, and registers may hold anything."""

import re
from dataclasses import replace

import pytest

import hilbertgen as hg
from hilbertgen.report.heading import rtl_header
from hilbertgen.report.ports import handshake
from hilbertgen.sim import harness
from hilbertgen.sim.benches import verilog as verilog_benches
from hilbertgen.sim.benches import vhdl as vhdl_benches
from support import ROOT, chain_of, core_of, ghdl, icarus, on_machine, run

SPEC = hg.Spec(low=0.06, ripple=0.05)
#: 3 us at 300 MHz.
SLOW_CLOCKS = 900


def with_slow_ram(core):
    """Return the Verilog, with every RAM and ROM deaf and reading zero at first."""
    text, memories = core.verilog(), re.findall(r"reg \[\d+:0\] (\w+) \[", core.verilog())
    assert memories
    for name in memories:
        text, reads = re.subn(rf"<= ({name}\[[^;]*\]);", r"<= started ? \1 : 0;", text)
        text = re.sub(rf"({name}\[[^;]*\] <=)([^;]*);", r"\1 started ? \2 : 0;", text)
        assert reads, name
    timer = "integer age = 0; always @(posedge clk) age <= age + 1;"
    timer += f"wire started = age > {SLOW_CLOCKS};"
    return text.replace("\n);\n", f"\n);\n{timer}\n", 1)


CORES = {
    "pipelined": lambda: core_of(SPEC, "pps", width=12),
    "distributed": lambda: on_machine(SPEC, "pps", "distributed", clocks_per_sample=9),
    "digit-serial": lambda: on_machine(SPEC, "pps", "digit-serial", clocks_per_sample=9),
    "serial": lambda: core_of(SPEC, "serial"),
    "ring": lambda: chain_of(
        "--bandwidth 0.1 --decimate 8 --output real --rejection 50 --clocks-per-sample 12"
    ),
    "butterfly": lambda: chain_of("--frame 16 --width 8 --clocks-per-sample 30"),
}


@icarus
@pytest.mark.parametrize("machine", CORES)
def test_a_core_waits_for_its_ram_with_no_reset(machine):
    core = CORES[machine]()
    assert core.machine == machine
    core.verify("icarus", full=False, verilog=with_slow_ram(core))
    assert "needs no reset at power-up" in handshake(core)

    shell = replace(core.plan.shell, startup_clocks=0)
    hasty = hg.Core(replace(core.design, shell=shell))
    with pytest.raises(hg.VerificationError):
        hasty.verify("icarus", full=False, verilog=with_slow_ram(hasty))


def without_initial_values(verilog):
    """Return Verilog in which only the memories have contents at power-up."""
    text, count = re.subn(r"(?m)^(  reg [^=;]*?)\s*=[^;]*;", r"\1;", verilog)
    assert count
    return text


@icarus
@pytest.mark.parametrize("machine", CORES)
def test_the_bench_passes_where_registers_have_no_initial_value(machine, tmp_path):
    core = CORES[machine]()
    script = harness.bench_script(core.golden, core.response.band)
    (tmp_path / "core.v").write_text(without_initial_values(core.verilog()))
    (tmp_path / "bench.v").write_text(verilog_benches.self_checking(core.name, core.ports, script))
    run("iverilog", "-o", "bench", "core.v", "bench.v", cwd=tmp_path)
    assert run("vvp", "-n", "bench", cwd=tmp_path).startswith("PASS")


@ghdl
def test_the_vhdl_bench_passes_where_signals_have_no_initial_value(tmp_path):
    core = CORES["pipelined"]()
    script = harness.bench_script(core.golden, core.response.band)
    text, count = re.subn(r"(?m)^(  signal [^;]*?)\s*:= (?!\()[^;]*;", r"\1;", core.vhdl())
    assert count
    (tmp_path / "core.vhd").write_text(text)
    (tmp_path / "bench.vhd").write_text(vhdl_benches.self_checking(core.name, core.ports, script))
    run("ghdl", "-a", "--std=08", "core.vhd", "bench.vhd", cwd=tmp_path)
    assert "PASS" in run("ghdl", "--elab-run", "--std=08", "hilbert_tb", cwd=tmp_path)


def test_the_wait_is_saved(tmp_path):
    core = hg.load(core_of(SPEC, "pps", width=12).write(tmp_path)[2])
    assert core.timing.wake_clocks > SLOW_CLOCKS and "needs no reset" in handshake(core)


def test_only_an_ice40_with_ram_waits():
    for core in core_of(SPEC, ram="never"), core_of(SPEC, "serial", device="ecp5-25f"):
        assert core.timing.wake_clocks < 200 and "iCE40" not in handshake(core)


def test_a_saved_core_that_does_not_wait_says_what_to_do():
    core = hg.load(ROOT / "tests/release/e7214a1/chain_tuner.json")
    assert "Hold rst high" in rtl_header(core).replace("\n", " ")
