"""The tables of machines. A new one is a package here and a line below.

The first of each table runs everything.
"""

from typing import Any

from hilbertgen.hdl.machines import (
    digit_serial,
    distributed,
    iterative,
    pipelined,
    polyphase,
    ring,
    rising,
    serial,
    unrolled,
)
from hilbertgen.hdl.machines.base import BlockMachine, ChainMachine, Machine

MACHINES: dict[str, Machine[Any]] = {
    "pipelined": pipelined.MACHINE,
    "distributed": distributed.MACHINE,
    "digit-serial": digit_serial.MACHINE,
    "serial": serial.MACHINE,
}
CHAIN_MACHINES: dict[str, ChainMachine[Any]] = {
    "polyphase": polyphase.MACHINE,
    "rising": rising.MACHINE,
    "ring": ring.MACHINE,
}
BLOCK_MACHINES: dict[str, BlockMachine[Any]] = {
    "unrolled": unrolled.MACHINE,
    "iterative": iterative.MACHINE,
}
