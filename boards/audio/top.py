"""The player on a board's pins."""

from typing import Any

from amaranth.build import Attrs, Pins, Resource, Subsignal
from amaranth.hdl import Elaboratable, Module
from amaranth.lib import io

from hilbertgen.boards.audio.player import Player, Setting
from hilbertgen.boards.catalog import Board
from hilbertgen.boards.top import drive_leds, hold_esp32

#: The pins of the Pmod that each clock or datum goes to. The top row is the D/A converter's.
_OUTPUTS = {"mclk": "1 7", "lrck": "2 8", "sclk": "3 9", "sdin": "4"}
_SDOUT = "10"
_STANDARDS = {
    "ice40": Attrs(IO_STANDARD="SB_LVCMOS"),
    "ecp5": Attrs(IO_TYPE="LVCMOS33"),
    "gowin": Attrs(IO_TYPE="LVCMOS33"),
}


def connectors(board: Board) -> list[int]:
    """Return the numbers of the board's PMOD connectors that have both rows."""
    pins = {*" ".join(_OUTPUTS.values()).split(), _SDOUT}
    found = board.platform_class().connectors
    return [
        n for (name, n), each in found.items() if name == "pmod" and pins <= each.mapping.keys()
    ]


def buttons(platform: Any, pmod: int) -> dict[str, int]:
    """Return the number of the button for each use, and add those of a section that breaks off.

    An iCEBreaker's are three in a row, on a PMOD connector. Two buttons step down and up.
    """
    section = [each for each in getattr(platform, "break_off_pmod", ()) if each.name == "button"]
    if any(pin.startswith(f"pmod_{pmod}:") for each in section for pin in each.ios[0].names):
        section = []
    platform.add_resources(section)
    numbers = [each.number for each in section] or [
        n for name, n in platform.resources if name == "button"
    ]
    uses = ("down", "home", "up") if len(numbers) > 2 else ("down", "up")
    return dict(zip(uses, numbers, strict=False)) if len(numbers) > 1 else {}


class AudioTop(Elaboratable):
    """Uses a PMOD connector, and LED 0 for clipping."""

    def __init__(self, setting: Setting, family: str, pmod: int) -> None:
        self.player = Player(setting)
        self._family = family
        self._pmod = pmod
        self._tunable = setting.ports.tunable

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        connector = ("pmod", self._pmod)
        m.submodules.player = player = self.player
        wires = [Subsignal(n, Pins(pins, dir="o", conn=connector)) for n, pins in _OUTPUTS.items()]
        wires.append(Subsignal("sdout", Pins(_SDOUT, dir="i", conn=connector)))
        platform.add_resources([Resource("i2s2", 0, *wires, _STANDARDS[self._family])])
        pmod = platform.request("i2s2", 0, dir="-")
        for name in _OUTPUTS:
            m.submodules[name] = pins = io.Buffer("o", getattr(pmod, name))
            m.d.comb += pins.o.eq(getattr(player, name).replicate(len(pins.o)))

        inputs = {"sdout": pmod.sdout}
        for use, number in buttons(platform, self._pmod).items() if self._tunable else ():
            inputs[use] = platform.request("button", number, dir="-")
        for name, port in inputs.items():
            m.submodules[name] = pin = io.Buffer("i", port)
            m.d.comb += getattr(player, name).eq(pin.i)
        hold_esp32(m, platform)
        drive_leds(m, platform, lambda number, _: player.clipping & (number == 0))
        return m
