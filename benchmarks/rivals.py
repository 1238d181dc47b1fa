"""Logic cells on an iCE40 at several rates, against da4ml and a plain FIR. It needs Icarus."""

import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from baseline import FORMS, baseline_verilog, rounded_taps
from common import SPECS, Row, flags_of, generated, publish, table
from measuring import MOST_ROUTED_CELLS, measured, mhz, size_of
from peer import peer_verilog

from hilbertgen.boards.synth import Measurement
from hilbertgen.design.filters.response import antisymmetric

SPEC = "sdr"
RATES = {"8 samples a clock": 8, "1 sample a clock": 1}
SPARE_CLOCKS = 16
#: The adders by which da4ml's trees may be deeper than they must be; -1 is no limit.
SLACKS = 2, -1

_BENCH = """
module bench;
  reg clk = 0, rst = 1;
  reg [{word}-1:0] in_data = 0, words [0:{count}-1];
  integer n;
  {top} core(.clk(clk), .in_data(in_data){control});
  initial begin
    $readmemh("words.hex", words);
    for (n = 0; n < {count}; n = n + 1) begin
      in_data = words[n]; #1 clk = 1; #1 clk = 0; rst = 0;
      $display("%b %b", core.out_i, core.out_q);
    end
  end
endmodule
"""


def check(verilog: str, top: str, delay: int, lanes: int) -> None:
    """Simulate a rival, to see that it is the filter that it is meant to be."""
    side, bits = rounded_taps(SPECS[SPEC])
    taps = antisymmetric(np.array(side[::-1]) / 2**bits, 2)
    samples = np.random.default_rng(0).integers(-(2**15), 2**15, (300, lanes))
    control = ", .rst(rst), .in_valid(1'b1)" * (top == "baseline")
    bench = _BENCH.format(word=16 * lanes, count=len(samples), top=top, control=control)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "all.v").write_text(verilog + bench)
        rows = (row[::-1].astype(">i2").tobytes().hex() for row in samples)
        Path(folder, "words.hex").write_text("\n".join(rows))
        subprocess.run(["iverilog", "-g2012", "all.v"], cwd=folder, check=True)
        lines = subprocess.check_output(["vvp", "a.out"], cwd=folder, text=True).splitlines()

    def codes(word: str) -> list[int]:
        fields = np.split(np.array(list(map(int, word))), lanes)[::-1]
        return [
            field @ 2 ** np.arange(len(field))[::-1] - (field[0] << len(field)) for field in fields
        ]

    i, q = (np.ravel([codes(line.split()[k]) for line in lines[150:]]) for k in (0, 1))
    x, at = samples.ravel(), np.arange(150 * lanes, samples.size) - delay
    assert np.array_equal(i, x[at])
    assert np.abs(q - np.convolve(x, taps)[at + len(taps) // 2]).max() <= 0.5


def smallest(modules: Sequence[tuple[str, int]], top: str, lanes: int) -> Measurement:
    """Check and measure the smallest of some modules, each given with its delay."""
    verilog, delay = min(modules, key=lambda module: measured(module[0], top, routed=False).cells)
    check(verilog, top, delay, lanes)
    is_small = measured(verilog, top, routed=False).cells <= MOST_ROUTED_CELLS
    return measured(verilog, top, routed=is_small)


def described(size: Measurement) -> str:
    rams = f" and {size.ram_blocks} block RAMs" if size.ram_blocks else ""
    speed = f", at {mhz(size)} MHz" if size.fmax_mhz else ""
    return f"{size.cells}{rams}{speed}"


def row_of(rate: str, lanes: int) -> Row:
    spec = SPECS[SPEC]
    core = generated(f"{flags_of(SPEC)} --samples-per-clock {lanes}")
    trees = [peer_verilog(spec, lanes, slack) for slack in SLACKS]
    forms = FORMS if lanes == 1 else ["folded"]
    plain = [baseline_verilog(spec, form, lanes=lanes) for form in forms]
    sizes = size_of(core), smallest(trees, "peer", lanes), smallest(plain, "baseline", lanes)
    return [rate, *map(described, sizes)]


def main() -> None:
    rows = [row_of(rate, lanes) for rate, lanes in RATES.items()]
    slow = generated(f"{flags_of(SPEC)} --clocks-per-sample {SPARE_CLOCKS}")
    rows.append([f"{SPARE_CLOCKS} clocks a sample", described(size_of(slow)), "", ""])
    publish("rivals", table(["Rate", "hilbertgen", "da4ml", "Plain FIR"], rows))


if __name__ == "__main__":
    main()
