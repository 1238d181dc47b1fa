"""The pins of a Pmod I2S2, and the buttons that tune."""

from typing import Any

from amaranth.build import Attrs, Pins, Resource, Subsignal

from hilbertgen.boards.audio.player import BUTTONS
from hilbertgen.boards.catalog import Board
from hilbertgen.boards.project.pins import Port, pins_of
from hilbertgen.boards.project.top import Wiring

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
    needed = {_SDOUT}
    for pins in _OUTPUTS.values():
        needed.update(pins.split())
    return [
        number
        for (name, number), connector in board.platform_class().connectors.items()
        if name == "pmod" and needed <= connector.mapping.keys()
    ]


def buttons(platform: Any, pmod: int) -> dict[str, int]:
    """Return the number of the button for each use, and add those of a section that breaks off.

    An iCEBreaker's are three in a row, on a PMOD connector. Two buttons step down and up.
    """
    break_off = _break_off_buttons(platform, pmod)
    platform.add_resources(break_off)
    if break_off:
        numbers = [button.number for button in break_off]
    else:
        numbers = [number for name, number in platform.resources if name == "button"]
    if len(numbers) >= 3:
        return {"down": numbers[0], "home": numbers[1], "up": numbers[2]}
    if len(numbers) == 2:
        return {"down": numbers[0], "up": numbers[1]}
    return {}


def _break_off_buttons(platform: Any, pmod: int) -> list[Resource]:
    """Return the buttons of a section that breaks off, unless the converters have its connector."""
    section = getattr(platform, "break_off_pmod", ())
    found = [resource for resource in section if resource.name == "button"]
    pins = [pin for button in found for pin in button.ios[0].names]
    if any(pin.startswith(f"pmod_{pmod}:") for pin in pins):
        return []
    return found


def pmod_wiring(platform: Any, family: str, pmod: int, tunable: bool) -> Wiring:
    """Take the pins of a PMOD connector, and say which buttons tune."""
    connector = ("pmod", pmod)
    wires = [
        Subsignal(name, Pins(pins, dir="o", conn=connector)) for name, pins in _OUTPUTS.items()
    ]
    wires.append(Subsignal("sdout", Pins(_SDOUT, dir="i", conn=connector)))
    platform.add_resources([Resource("i2s2", 0, *wires, _STANDARDS[family])])
    requested = platform.request("i2s2", 0, dir="-")
    pins = [Port(f"pmod_{name}", "output", pins_of(getattr(requested, name))) for name in _OUTPUTS]
    pins.append(Port("pmod_sdout", "input", pins_of(requested.sdout)))
    nets = {"sdin": "pmod_sdin", "sdout": "pmod_sdout"} | dict.fromkeys(BUTTONS, "1'b0")
    if tunable:
        uses = buttons(platform, pmod)
        numbers = sorted(number for name, number in platform.resources if name == "button")
        nets |= {use: f"pressed[{numbers.index(number)}]" for use, number in uses.items()}
    return Wiring(pins, nets)
