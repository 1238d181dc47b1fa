"""The table of machines. A new one is a package here and a line below."""

from hilbertgen.hdl.machines.butterfly import ButterflyMachine
from hilbertgen.hdl.machines.digit_serial import DigitSerial
from hilbertgen.hdl.machines.distributed import Distributed
from hilbertgen.hdl.machines.iterative import Iterative
from hilbertgen.hdl.machines.pipelined import Pipelined
from hilbertgen.hdl.machines.polyphase import Polyphase
from hilbertgen.hdl.machines.protocol import MACHINES, AnyMachine, graph_machines, machines_for
from hilbertgen.hdl.machines.ring import RingMachine
from hilbertgen.hdl.machines.rising import Rising
from hilbertgen.hdl.machines.serial import SerialMachine
from hilbertgen.hdl.machines.unrolled import Unrolled

__all__ = ["MACHINES", "graph_machines", "machines_for"]

#: Of the machines for one type of job, the first can do any.
_TABLE: list[AnyMachine] = [
    Pipelined(),
    Distributed(),
    DigitSerial(),
    SerialMachine(),
    Polyphase(),
    Rising(),
    RingMachine(),
    Unrolled(),
    Iterative(),
    ButterflyMachine(),
]
MACHINES.update({machine.name: machine for machine in _TABLE})
