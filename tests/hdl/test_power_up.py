"""An iCE40's block RAM reads zero for about 3 us after configuration."""

import re
from dataclasses import replace

import pytest

import hilbertgen as hg
from hilbertgen.hdl.machines.pipelined.plan import Clearing
from hilbertgen.report import describe
from hilbertgen.report.ports import handshake
from support import core_of, icarus, on_machine, with_filter

SPEC = hg.Spec(low=0.06, ripple=0.05)
#: 3 us at 300 MHz.
SLOW_CLOCKS = 900


def with_slow_ram(core):
    """Return the Verilog, with every RAM deaf and reading zero at first."""
    text, reads = re.subn(r"<= (\w+\[\w+_address\]);", r"<= started ? \1 : 0;", core.verilog())
    text, writes = re.subn(r"(\w+\[write_address[^;]*\] <=)([^;]*);", r"\1 started ? \2 : 0;", text)
    assert reads == writes > 0
    timer = "integer age = 0; always @(posedge clk) age <= age + 1;"
    timer += f"wire started = age > {SLOW_CLOCKS};"
    return text.replace("\n);\n", f"\n);\n{timer}\n", 1)


@icarus
def test_integrators_wait_for_ram_with_no_reset():
    core = core_of(SPEC, "pps", width=12)
    core.verify("icarus", full=False, verilog=with_slow_ram(core))
    assert "needs no reset at power-up" in handshake(core)

    plan = core.filter.plan
    timing = replace(plan.timing, wake_clocks=plan.timing.wake_clocks - plan.clearing.settle_clocks)
    hasty = with_filter(core, plan=replace(plan, clearing=Clearing(), timing=timing))
    with pytest.raises(hg.VerificationError, match="out_"):
        hasty.verify("icarus", full=False, verilog=with_slow_ram(hasty))
    assert "Hold rst high for 15 us" in handshake(hasty)


@icarus
@pytest.mark.parametrize("machine", ["distributed", "digit-serial"])
def test_they_wait_on_every_machine(machine):
    core = on_machine(SPEC, "pps", machine, clocks_per_sample=9)
    core.verify("icarus", full=False, verilog=with_slow_ram(core))
    assert "needs no reset at power-up" in handshake(core)


def test_the_wait_is_saved(tmp_path):
    core = hg.load(core_of(SPEC, "pps", width=12).write(tmp_path)[2])
    assert core.timing.wake_clocks > SLOW_CLOCKS and "needs no reset" in handshake(core)


def test_other_cores_with_ram_say_what_to_do():
    assert "Hold rst high" in describe.header(core_of(SPEC, "serial")).replace("\n", " ")
    assert "iCE40" not in describe.header(core_of(SPEC, ram="never"))
