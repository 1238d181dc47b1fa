"""Several samples a clock: against the plain FIR and da4ml, against the lanes, and on an ECP5."""

import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
from baseline import FORMS, baseline_verilog, rounded_taps
from common import SPECS, publish, timed
from peer import peer_verilog

import hilbertgen as hg
from hilbertgen.boards.synth import Measurement, measure
from hilbertgen.design.filters.response import antisymmetric

HX8K, ECP5 = "ice40-hx8k", "ecp5-25f"
RIVALS = [(name, lanes) for name in ("textbook", "sdr") for lanes in (1, 8)]
#: A named spec, the samples a clock, and other flags.
SWEEP = [
    *(("sdr", lanes, "") for lanes in (2, 4, 8, 16, 32)),
    *(("sdr", lanes, "--decimate 2") for lanes in (1, 8)),
    ("wide", 8, ""),
    ("wide", 8, "--structure pps"),
]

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


def check(verilog: str, top: str, delay: int, name: str, lanes: int) -> None:
    """Simulate a rival, to see that it is the filter that it is meant to be."""
    side, bits = rounded_taps(SPECS[name])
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


@cache
def generated(name: str, lanes: int, flags: str) -> tuple[hg.Core, float]:
    spec = f"--low {SPECS[name].low} --ripple {SPECS[name].ripple} --samples-per-clock {lanes}"
    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = timed("generate", *f"{spec} --ram never {flags}".split(), "-o", folder)
        return hg.load(Path(folder, "hilbert.json")), seconds


@cache
def packed(verilog: str, top: str) -> Measurement:
    return measure(verilog, top, HX8K, 0)


def rivals(name: str, lanes: int) -> list[list[object]]:
    core, spec = generated(name, lanes, "")[0], SPECS[name]
    forms = [baseline_verilog(spec, form, lanes=lanes) for form in FORMS[: 1 + (lanes == 1)]]
    plain, delay = min(forms, key=lambda form: packed(form[0], "baseline").cells)
    check(plain, "baseline", delay, name, lanes)
    trees = [peer_verilog(spec, lanes, slack) for slack in (2, -1)]
    peer, delay, adders = min(trees, key=lambda tree: packed(tree[0], "peer").cells)
    check(peer, "peer", delay, name, lanes)
    rows, ours = [], packed(core.verilog(), core.name).cells
    for maker, verilog, top, count in [
        (f"hilbertgen, `{core.structure}`", core.verilog(), core.name, core.cost.adders),
        ("da4ml", peer, "peer", adders),
        ("plain FIR", plain, "baseline", ""),
    ]:
        size = packed(verilog, top)
        # A chip that is nearly full takes hours to route.
        fmax = size.cells < 6000 and measure(verilog, top, HX8K, 1).fmax_mhz
        ratio = f"{ours / size.cells:.2f}" * (top != core.name)
        rows.append([name, lanes, maker, count, size.cells, ratio, f"{fmax:.0f}" if fmax else ""])
    return rows


def swept(name: str, lanes: int, flags: str) -> list[object]:
    core, seconds = generated(name, lanes, flags)
    cells = packed(core.verilog(), core.name).cells
    request = ", ".join(filter(None, [name, flags and f"`{flags}`"]))
    off = f"{core.cost.cells / cells - 1:+.1%}"
    return [request, lanes, f"`{core.structure}`", cells, off, core.delay, f"{seconds:.0f}"]


def on_ecp5(flags: str, seeds: int) -> list[object]:
    core, _ = generated("sdr", 8, f"--device {ECP5} {flags}")
    size = measure(core.verilog(), core.name, ECP5, seeds)
    assert size.fmax_mhz
    rates = f"{size.fmax_mhz:.0f}", f"{8 * size.fmax_mhz / 1000:.2f}"
    shown = f"`{flags}`" if flags else "None"
    return [shown, size.cells, size.flip_flops, size.dsp_blocks, seeds, *rates]


def main() -> None:
    # Each command is timed alone.
    for request in SWEEP:
        generated(*request)
    with ThreadPoolExecutor(2) as pool:
        titles = ["Request", "Samples a clock", "Core", "Cells", "Count is off by", "Delay"]
        publish("lanes", [*titles, "Seconds"], list(pool.map(lambda each: swept(*each), SWEEP)))
        rows = [row for each in pool.map(lambda each: rivals(*each), RIVALS) for row in each]
        titles = ["Spec", "Samples a clock", "Made by", "Adders", "Cells", "Ours over it", "MHz"]
        publish("rivals", titles, rows)
        rows = list(pool.map(on_ecp5, ["", "--decimate 2 --interface axis"], [3, 1]))
        titles = ["Flags", "LUTs", "Flip-flops", "DSP blocks", "Seeds", "MHz", "GS/s"]
        publish("lanes_ecp5", titles, rows)


if __name__ == "__main__":
    main()
