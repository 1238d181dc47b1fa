"""What an engineer writes without a generator, for comparison.

Minimax taps are rounded to the shortest word that meets the spec, with up to a tenth more taps if
that saves a bit. The form is folded or transposed, with a register after every operation, and the
products are left to synthesis. With several samples a clock, the folded form has a copy of its
arithmetic for each, on one delay line.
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


def line_input(k: int, lanes: int, width: int) -> str:
    """Return the next value of x{k}, which is k samples older than the newest."""
    return f"x{k - lanes}" if k >= lanes else f"in_data[{(lanes - 1 - k) * width} +: {width}]"


class _Registers:
    """Each register has a value, and is wide enough for `gain` times the largest input."""

    def __init__(self, width: int, lanes: int) -> None:
        self.width, self.lanes = width, lanes
        self.values: dict[str, str] = {}
        self.gains: dict[str, int] = {}

    def add(self, name: str, gain: int, value: str) -> str:
        self.values[name], self.gains[name] = value, gain
        return name

    def bits(self, name: str) -> int:
        return self.width + max(self.gains[name] - 1, 0).bit_length()

    def line(self, length: int) -> None:
        for k in range(length + self.lanes):
            self.add(f"x{k}", 1, line_input(k, self.lanes, self.width))

    def product(self, name: str, source: str, tap: int) -> str:
        value = f"{source} * {tap.bit_length() + 1}'sd{tap}"
        return self.add(name, self.gains[source] * tap + (source == "x0"), value)


def _folded(registers: _Registers, taps: list[int], age: int) -> tuple[str, int]:
    """Return the register that holds the sum for x{age}, and the stages that lead to it."""
    last = 4 * len(taps) - 2
    registers.line(last)
    pairs = [
        registers.add(f"pair{age}_{k}", 2, f"x{age + last - 2 * k} - x{age + 2 * k}")
        for k in range(len(taps))
    ]
    terms = [registers.product(f"product{age}_{k}", pairs[k], tap) for k, tap in enumerate(taps)]
    stages = 2
    while len(terms) > 1:
        stages += 1
        groups = [terms[k : k + 2] for k in range(0, len(terms), 2)]
        terms = [
            registers.add(
                f"sum{age}_{stages}_{k}", sum(map(registers.gains.__getitem__, g)), " + ".join(g)
            )
            for k, g in enumerate(groups)
        ]
    return terms[0], stages


def _transposed(registers: _Registers, taps: list[int], age: int) -> tuple[str, int]:
    assert registers.lanes == 1
    registers.line(2 * len(taps) + 2)
    products = [registers.product(f"product{k}", "x0", tap) for k, tap in enumerate(taps)]
    chain, gain = "", 0
    for k, product in enumerate(products + products[::-1]):
        if chain:
            chain = registers.add(f"wait{k}", gain, chain)
        gain += registers.gains[product]
        chain = registers.add(f"sum{k}", gain, f"{chain} {'+-'[k >= len(taps)]} {product}")
    return chain, 2


def baseline_verilog(spec: Spec, form: str, width: int = 16, lanes: int = 1) -> tuple[str, int]:
    """Return the module `baseline`, and its delay in samples."""
    taps, bits = rounded_taps(spec)
    registers, ages = _Registers(width, lanes), range(lanes)
    for age in ages:
        total, stages = (_folded if form == "folded" else _transposed)(registers, taps, age)
        gain = -(-registers.gains[total] >> bits)
        registers.add(f"q{age}", gain, f"({total} + {bits + 1}'sd{1 << bits - 1}) >>> {bits}")
    out, delay = registers.bits("q0"), 2 * len(taps) - 1 + (stages + 1) * lanes
    registers.line(delay)
    lines = [
        "module baseline(input clk, input rst, input in_valid, output in_ready,",
        f"  input [{lanes * width - 1}:0] in_data, output reg out_valid,",
        f"  output [{lanes * out - 1}:0] out_i, output [{lanes * out - 1}:0] out_q);",
        *(f"reg signed [{registers.bits(name) - 1}:0] {name};" for name in registers.values),
        *(f"wire signed [{out - 1}:0] i{age} = x{delay + age};" for age in ages),
        *(f"assign out_{n} = {{{', '.join(f'{n}{age}' for age in ages)}}};" for n in "iq"),
        "assign in_ready = 1;",
        "always @(posedge clk) out_valid <= in_valid & ~rst;",
        "always @(posedge clk) if (rst) begin",
        *(f"  {name} <= 0;" for name in registers.values),
        "end else if (in_valid) begin",
        *(f"  {name} <= {value};" for name, value in registers.values.items()),
        "end",
        "endmodule\n",
    ]
    return "\n".join(lines), delay
