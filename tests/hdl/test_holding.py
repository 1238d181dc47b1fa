"""Plain outputs keep their value between two `out_valid`, and are zero after reset."""

import re

import pytest

import hilbertgen as hg
from support import TINY, chain_of, core_of, icarus, on_machine, run

#: Each core, and whether its last stage holds its outputs with no register more.
CORES = {
    "pipelined": (lambda: core_of(TINY, width=8, channels=3, out_width=8), True),
    "lanes": (lambda: core_of(TINY, width=8, samples_per_clock=4, decimate=2), True),
    "distributed": (lambda: on_machine(TINY, "folded", "distributed", clocks_per_sample=4), False),
    "serial": (lambda: core_of(TINY, "serial", width=8, channels=2), False),
    "unrolled": (lambda: core_of(TINY, width=8, shift=0.123, detect="phase,iq"), True),
    "engines": (lambda: core_of(TINY, width=12, detect="envelope", clocks_per_sample=60), False),
    "limiter": (lambda: core_of(TINY, input="iq", width=8, tunable=True, out_width=9), True),
    "rising": (
        lambda: chain_of(
            "--low 0.3 --high 0.6 --interpolate 4 --rejection 24 --clocks-per-sample 8"
        ),
        False,
    ),
    "frames": (lambda: chain_of("--frame 16 --width 8 --clocks-per-sample 30"), False),
}
#: It knows nothing of the model: it only watches the ports, with random inputs, gaps and resets.
BENCH = """
module watcher;
  reg clk = 0, rst = 0, valid = 0;
  reg [127:0] data = 0;
  integer clock = 0, results = 0;
  wire [{bits}:0] outputs = {{{outputs}}};
  reg [{bits}:0] last = 0;
  hilbert core (.clk(clk), .rst(rst), .in_valid(valid), {inputs});
  always #5 clk = !clk;
  always @(posedge clk) begin
    if (!core.out_valid && outputs !== last) $fatal(1, "an output moves at clock %0d", clock);
    results <= results + (core.out_valid && outputs != 0);
    last <= rst ? 0 : outputs;
    {{clock, data}} <= {{clock + 32'd1, $random, $random, $random, $random}};
    valid <= $random % 3 == 0;
    rst <= clock == {half};
    if (clock == 2 * {half}) begin $display("results %0d", results); $finish; end
  end
endmodule
"""


@icarus
@pytest.mark.parametrize("name", CORES)
def test_outputs_hold_on_every_machine(name, tmp_path):
    make, is_free = CORES[name]
    core = make()
    assert core.plan.shell.last_stage_holds == is_free
    ports, timing = core.ports, core.timing
    inputs = [f".in_{port}(data)" for port in ports.inputs] + [".tune(data)"] * ports.tunable
    bench = BENCH.format(
        bits=ports.output_lanes * sum(ports.outputs.values()) - 1,
        outputs=", ".join(f"core.out_{port}" for port in ports.outputs),
        inputs=", ".join(inputs),
        half=timing.wake_clocks + timing.latency_clocks + 30 * max(timing.clocks_per_sample, 4),
    )
    (tmp_path / "all.v").write_text(core.verilog() + bench)
    run("iverilog", "-g2012", "all.v", cwd=tmp_path)
    assert int(re.search(r"results (\d+)", run("vvp", "-n", "a.out", cwd=tmp_path))[1]) > 20


@icarus
@pytest.mark.parametrize("engine", ["icarus", "amaranth"])
def test_verification_sees_an_output_that_moves(engine):
    core = CORES["distributed"][0]()
    verilog, count = re.subn(r"else if \(out_valid_reg\) begin", "else begin", core.verilog())
    assert count == 1
    with pytest.raises(hg.VerificationError, match=r"held output|out_"):
        core.verify(engine, full=False, verilog=verilog)
