"""The self-test: pseudo-random inputs at the core's full rate, and a signature of its outputs.

Inputs come with no gap between them, so that each path in the core has no longer than it will have
in use. The logic is a few shift registers, to be no slower than the core.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from amaranth.hdl import Cat, Module, Signal, Value, signed
from amaranth.lib.wiring import Out
from numpy.lib.stride_tricks import sliding_window_view

from hilbertgen.boards.driver import Driver
from hilbertgen.boards.framing import Packing
from hilbertgen.sim.golden import Golden

#: Once the history is full, a test has at least so many outputs, and so many whole patterns of
#: decimation.
_OUTPUTS = 256
_PATTERNS = 8
#: The inputs are a window on the sequence of x^23 + x^18 + 1, from a start with both kinds of bit.
_ORDER = 23
_TAP = 18
_SEED = 0x5A3C96
#: The signature has at least so many bits. It turns round, with one more bit fed back.
_SIGNATURE_BITS = 32
_SIGNATURE_TAP = 3


@dataclass(frozen=True)
class SelfTest:
    """What a test of a core gives. Each register shifts down by a bit for each sample."""

    #: The bits of the register whose top drives the inputs, and its first value.
    stimulus_bits: int
    seed: int
    #: So many outputs leave `signature` in its register.
    outputs: int
    signature_bits: int
    signature: int

    @classmethod
    def of(cls, golden: Golden) -> "SelfTest":
        from scipy.signal import max_len_seq

        packing = Packing(golden.ports)
        count = inputs_tested(golden)
        input_bits = sum(packing.input_bits)
        stimulus_bits = max(input_bits, _ORDER)
        start = [(_SEED >> k) & 1 for k in range(_ORDER)]
        sequence, _ = max_len_seq(_ORDER, start, count + stimulus_bits - 1, [_TAP])
        states = sliding_window_view(sequence, stimulus_bits)
        seed = sum(int(bit) << k for k, bit in enumerate(states[0]))
        inputs = np.packbits(states[:, -input_bits:], axis=1, bitorder="little").tobytes()
        outputs = packing.outputs(golden.model().process(*packing.read_inputs(inputs)))
        size = packing.output_bytes
        words = [
            int.from_bytes(outputs[k : k + size], "little") for k in range(0, len(outputs), size)
        ]
        bits = max(sum(golden.ports.outputs.values()), _SIGNATURE_BITS)
        return cls(stimulus_bits, seed, len(words), bits, _signature(words, bits))


def inputs_tested(golden: Golden) -> int:
    """Return how many inputs give the outputs that a self-test checks."""
    timing = golden.timing
    once_full = max(_OUTPUTS // timing.interpolation, _PATTERNS * timing.kept.period)
    return (golden.span + once_full) * golden.ports.channels


def _signature(words: list[int], bits: int) -> int:
    state = 0
    for word in words:
        fed_back = (state ^ (state >> _SIGNATURE_TAP)) & 1
        state = ((state >> 1) | (fed_back << (bits - 1))) ^ word
    return state


class Spent(NamedTuple):
    """The registers of a test, for other logic to use once it `is_over` and the core is reset."""

    is_over: Value
    #: What drives the core's inputs, and what takes in its outputs.
    inputs: Value
    outputs: Value


def add_self_test(m: Module, driver: Driver, golden: Golden) -> Spent:
    """Test a driver's core after each reset, and then hold the driver's `passed` or `failed`."""
    test = SelfTest.of(golden)
    testing = Signal(init=1)
    # The clocks since the test ended, as a one for each.
    ended = Signal(2)
    stimulus = Signal(test.stimulus_bits, init=test.seed)
    signature = Signal(test.signature_bits)
    # It is negative at the last output.
    left = Signal(signed(test.outputs.bit_length() + 1), init=test.outputs - 2)
    inputs = stimulus[-len(driver.inputs) :]
    m.d.comb += driver.inputs.eq(inputs)
    m.d.sync += [driver.core_rst.eq(0), ended.eq(Cat(~testing, ended))]
    with m.If(testing):
        m.d.sync += driver.in_valid.eq(1)
        with m.If(driver.in_valid & driver.in_ready):
            m.d.sync += stimulus.eq(_shifted(stimulus, -_ORDER, _TAP - _ORDER))
        with m.If(driver.out_valid):
            m.d.sync += signature.eq(_shifted(signature, 0, _SIGNATURE_TAP) ^ driver.outputs)
            m.d.sync += [left.eq(left - 1), testing.eq(~left[-1])]
    with m.Elif(~ended[0]):
        is_right = signature == test.signature
        m.d.sync += [driver.passed.eq(is_right), driver.failed.eq(~is_right)]
        m.d.sync += [driver.in_valid.eq(0), driver.core_rst.eq(1)]
    return Spent(ended[1], inputs, signature[: len(driver.outputs)])


def _shifted(register: Value, one_tap: int, other_tap: int) -> Value:
    return Cat(register[1:], register[one_tap] ^ register[other_tap])


class Tester(Driver):
    """The self-test alone, for a board with no UART."""

    def __init__(self, golden: Golden) -> None:
        self._golden = golden
        super().__init__(golden.ports, {"passed": Out(1), "failed": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        add_self_test(m, self, self._golden)
        return m
