"""The baseline's taps through da4ml, which optimises the adders of a constant matrix.

It gets the matrix from a window of samples to a word of Q, and rounds the results. It puts a
register after every adder, as we do. The delay line is added here. Nothing has a reset or an
enable.
"""

from importlib.resources import files

import numpy as np
from baseline import line_input, rounded_taps
from da4ml.codegen.rtl.verilog import pipeline_logic_gen
from da4ml.trace import FixedVariableArray, HWConfig, comb_trace, to_pipeline

from hilbertgen import Spec
from hilbertgen.design.filters.response import antisymmetric


def peer_verilog(spec: Spec, lanes: int, slack: int, width: int = 16) -> tuple[str, int]:
    """Return the module `peer` with all that it needs, and its delay in samples.

    Its trees may be `slack` adders deeper than the least that is possible; -1 is no limit.
    """
    side, bits = rounded_taps(spec)
    taps = antisymmetric(np.array(side[::-1]) / 2**bits, 2)
    matrix = np.array([np.pad(taps, (lanes - 1 - lane, lane)) for lane in range(lanes)]).T
    ages = np.flatnonzero(matrix.any(axis=1))
    ones, out = np.ones(len(ages), int), width + int(np.ceil(np.log2(np.abs(taps).sum())))
    formats = ones, (width - 1) * ones, 0 * ones
    window = FixedVariableArray.from_kif(*formats, HWConfig(-1, -1, 1), 0, {"hard_dc": slack})
    q = (window @ matrix[ages]).quantize(1, out - 1, 0, round_mode="RND")
    pipeline = to_pipeline(comb_trace(window, q), 1, verbose=False)
    delay = len(taps) // 2 + len(pipeline.solutions) * lanes
    line = range(max(delay, len(taps) - 1) + lanes)
    # Its own input registers get what the line's do, so that synthesis merges the two.
    inputs = ", ".join(line_input(age, lanes, width) for age in ages[::-1])
    text = [
        f"module peer(input clk, input [{lanes * width - 1}:0] in_data,",
        f"  output [{lanes * out - 1}:0] out_i, output [{lanes * out - 1}:0] out_q);",
        *(f"reg signed [{width - 1}:0] x{k};" for k in line),
        *(f"always @(posedge clk) x{k} <= {line_input(k, lanes, width)};" for k in line),
        *(f"wire signed [{out - 1}:0] i{age} = x{delay + age};" for age in range(lanes)),
        f"assign out_i = {{{', '.join(f'i{age}' for age in range(lanes))}}};",
        f"matrix matrix(clk, {{{inputs}}}, out_q);",
        "endmodule",
        *pipeline_logic_gen(pipeline, "matrix", timescale=None).values(),
        *(
            (files("da4ml.codegen.rtl.verilog") / "source" / name).read_text()
            for name in ("shift_adder.v", "negative.v")
        ),
    ]
    return "\n".join(text), delay
