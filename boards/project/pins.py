"""The pins of a board that a top uses, from the resources of its platform class."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from amaranth.build import ResourceError
from amaranth.lib import io


@dataclass(frozen=True)
class Pin:
    location: str
    attributes: dict[str, str]
    #: Whether a low level means on.
    is_inverted: bool


@dataclass(frozen=True)
class Port:
    """A port of the top, with a pin for each bit."""

    name: str
    direction: str
    pins: list[Pin]
    remark: str = ""

    @property
    def bits(self) -> dict[str, Pin]:
        """Each pin, under the name that a pin file gives it."""
        if len(self.pins) == 1:
            return {self.name: self.pins[0]}
        return {f"{self.name}[{k}]": pin for k, pin in enumerate(self.pins)}

    def active_high(self, value: str) -> str:
        """Return Verilog that turns a value for each pin into its level, or a level into that."""
        inverted = [pin.is_inverted for pin in self.pins]
        if len(set(inverted)) == 1:
            return f"~{value}" if inverted[0] else value
        mask = "".join(str(int(flag)) for flag in reversed(inverted))
        return f"{value} ^ {len(mask)}'b{mask}"


def pins_of(*requested: Any) -> list[Pin]:
    """Return the pins of some ports of a platform. A differential pair is named by its first."""
    pins = []
    for port in requested:
        wires = port.p if isinstance(port, io.DifferentialPort) else port.io
        for pin, is_inverted in zip(wires.metadata, port.invert, strict=True):
            pins.append(Pin(pin.name, dict(pin.attrs), is_inverted))
    return pins


def free(platform: Any, name: str) -> list[Any]:
    """Take each resource with a name, in the order of their numbers, unless its pins are in use."""
    found = []
    for number in sorted(number for each, number in platform.resources if each == name):
        with suppress(ResourceError):
            found.append(platform.request(name, number, dir="-"))
    return found


def leds(platform: Any) -> list[Port]:
    """Return a port for all the LEDs, so that none glows; or for the colours of the only kind."""
    lights = free(platform, "led")
    remark = ""
    if not lights:
        for colours in free(platform, "rgb_led"):
            lights += [colours.r, colours.g, colours.b]
        remark = "red, green and blue in turn"
    return [Port("led", "output", pins_of(*lights), remark)] if lights else []


def esp32_boot(platform: Any) -> list[Port]:
    """Return a port for GPIO0 of a ULX3S's ESP32, which is to be held high."""
    remark = "if it stays low, the ESP32 loads a bitstream of its own"
    found = [esp32 for esp32 in free(platform, "esp32") if hasattr(esp32, "gpio0")]
    return [Port("esp32_gpio0", "output", pins_of(esp32.gpio0), remark) for esp32 in found[:1]]
