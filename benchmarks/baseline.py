"""What an engineer writes without a generator, for comparison.

Minimax taps are rounded to the shortest word that meets the spec, with up to a tenth more taps if
that saves a bit. The form is folded or transposed, with a register after every operation, and the
products are left to synthesis.
"""

import itertools

import numpy as np

from hilbertgen import Spec
from hilbertgen.design.filters import minimax
from hilbertgen.design.filters.response import antisymmetric, meets

FORMS = ("folded", "transposed")


def rounded_taps(spec: Spec) -> tuple[list[int], int]:
    """Return one side in integers, outermost first, and its fraction bits."""
    least = minimax.shortest(spec.edge, spec.tolerance)
    for bits in itertools.count(1):
        for count in range(least, least + least // 10 + 1):
            integers = np.rint(minimax.minimax(count, spec.edge)[0] * 2**bits)
            if meets(antisymmetric(integers / 2**bits, 2), spec):
                return integers.astype(int).tolist()[::-1], bits
    raise AssertionError


class _Registers:
    """Each register has a value, and is wide enough for `gain` times the largest input."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.values: dict[str, str] = {}
        self.gains: dict[str, int] = {}

    def add(self, name: str, gain: int, value: str) -> str:
        self.values[name], self.gains[name] = value, gain
        return name

    def bits(self, name: str) -> int:
        return self.width + max(self.gains[name] - 1, 0).bit_length()

    def line(self, length: int) -> None:
        for k in range(length + 1):
            self.add(f"x{k}", 1, f"x{k - 1}" if k else "in_data")

    def product(self, name: str, source: str, tap: int) -> str:
        value = f"{source} * {tap.bit_length() + 1}'sd{tap}"
        return self.add(name, self.gains[source] * tap + (source == "x0"), value)


def _folded(registers: _Registers, taps: list[int]) -> tuple[str, int]:
    """Return the register that holds the sum, and the stages that lead to it."""
    last = 4 * len(taps) - 2
    registers.line(last)
    pairs = [registers.add(f"pair{k}", 2, f"x{last - 2 * k} - x{2 * k}") for k in range(len(taps))]
    terms = [registers.product(f"product{k}", pairs[k], tap) for k, tap in enumerate(taps)]
    stages = 2
    while len(terms) > 1:
        stages += 1
        groups = [terms[k : k + 2] for k in range(0, len(terms), 2)]
        terms = [
            registers.add(
                f"sum{stages}_{k}", sum(map(registers.gains.__getitem__, g)), " + ".join(g)
            )
            for k, g in enumerate(groups)
        ]
    return terms[0], stages


def _transposed(registers: _Registers, taps: list[int]) -> tuple[str, int]:
    registers.line(2 * len(taps) + 2)
    products = [registers.product(f"product{k}", "x0", tap) for k, tap in enumerate(taps)]
    chain, gain = "", 0
    for k, product in enumerate(products + products[::-1]):
        if chain:
            chain = registers.add(f"wait{k}", gain, chain)
        gain += registers.gains[product]
        chain = registers.add(f"sum{k}", gain, f"{chain} {'+-'[k >= len(taps)]} {product}")
    return chain, 2


def baseline_verilog(spec: Spec, form: str, width: int = 16) -> tuple[str, int]:
    """Return the module `baseline`, and its delay in samples."""
    taps, bits = rounded_taps(spec)
    registers = _Registers(width)
    total, stages = (_folded if form == "folded" else _transposed)(registers, taps)
    gain = -(-registers.gains[total] >> bits)
    q = registers.add("q", gain, f"({total} + {bits + 1}'sd{1 << bits - 1}) >>> {bits}")
    top, delay = registers.bits(q) - 1, 2 * len(taps) + stages
    lines = [
        "module baseline(input clk, input rst, input in_valid, output in_ready,",
        f"  input signed [{width - 1}:0] in_data, output reg out_valid,",
        f"  output signed [{top}:0] out_i, output signed [{top}:0] out_q);",
        *(f"reg signed [{registers.bits(name) - 1}:0] {name};" for name in registers.values),
        f"assign in_ready = 1, out_i = x{delay}, out_q = q;",
        "always @(posedge clk) out_valid <= in_valid & ~rst;",
        "always @(posedge clk) if (rst) begin",
        *(f"  {name} <= 0;" for name in registers.values),
        "end else if (in_valid) begin",
        *(f"  {name} <= {value};" for name, value in registers.values.items()),
        "end",
        "endmodule\n",
    ]
    return "\n".join(lines), delay
