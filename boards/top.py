"""The link on a board's pins."""

import itertools
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from amaranth.build import ResourceError
from amaranth.hdl import Elaboratable, Module, Signal, Value
from amaranth.lib import io

from hilbertgen.boards.link import Cargo, Link


class Top(Elaboratable):
    """Uses UART 0. LED 0 blinks if the self-test fails; else LED 1, or the only one, lights."""

    def __init__(self, cargo: Cargo, divisor: int) -> None:
        self.link = Link(cargo, divisor)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.link = link = self.link
        uart = platform.request("uart", 0, dir="-")
        m.submodules.rx = rx = io.Buffer("i", uart.rx)
        m.submodules.tx = tx = io.Buffer("o", uart.tx)
        m.d.comb += [link.rx.eq(rx.i), tx.o.eq(link.tx)]

        hold_esp32(m, platform)
        # Its top bit blinks about three times a second.
        timer = Signal(int(platform.default_clk_frequency / 4).bit_length())
        m.d.sync += timer.eq(timer + 1)

        def lit(number: int, leds: int) -> Value:
            shows_failure = number == 0
            shows_success = number == min(leds - 1, 1)
            return (link.failed & timer[-1] & shows_failure) | (link.passed & shows_success)

        drive_leds(m, platform, lit)
        return m


def hold_esp32(m: Module, platform: Any) -> None:
    """Drive GPIO0 of a ULX3S's ESP32 high. If it stays low, that loads a bitstream of its own."""
    with suppress(ResourceError, AttributeError):
        gpio0 = platform.request("esp32", 0, dir="-").gpio0
        m.submodules.esp32_gpio0 = boot = io.Buffer("o", gpio0)
        m.d.comb += boot.o.eq(1)


def drive_leds(m: Module, platform: Any, lit: Callable[[int, int], Value]) -> None:
    """Drive every LED, so that none glows. `lit` is given its number, and how many there are."""
    leds = []
    for number in itertools.count():
        try:
            leds.append(io.Buffer("o", platform.request("led", number, dir="-")))
        except ResourceError:
            break
    m.submodules += leds
    m.d.comb += [led.o.eq(lit(number, len(leds))) for number, led in enumerate(leds)]
