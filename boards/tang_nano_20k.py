"""Sipeed's Tang Nano 20K, which amaranth-boards lacks."""

import subprocess
from typing import Any, ClassVar

from amaranth.build import Attrs, Clock, Pins, Resource
from amaranth.vendor import GowinPlatform
from amaranth_boards.resources import ButtonResources, LEDResources, UARTResource

_3V3 = Attrs(IO_TYPE="LVCMOS33")


class TangNano20kPlatform(GowinPlatform):
    part = "GW2AR-LV18QN88C8/I7"
    family = "GW2AR-18C"
    default_clk = "clk27"
    resources: ClassVar = [
        Resource("clk27", 0, Pins("4", dir="i"), Clock(27e6), _3V3),
        *LEDResources(pins="15 16 17 18 19 20", invert=True, attrs=_3V3),
        *ButtonResources(pins="88 87", attrs=Attrs(IO_TYPE="LVCMOS33", PULL_MODE="DOWN")),
        UARTResource(0, rx="70", tx="69", attrs=_3V3),
    ]
    connectors: ClassVar[list[Any]] = []

    def toolchain_program(self, products: Any, name: str) -> None:
        with products.extract(f"{name}.fs") as bitstream:
            subprocess.check_call(["openFPGALoader", "-b", "tangnano20k", bitstream])
