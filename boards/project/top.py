"""The sources of a project: the top, the modules that it instantiates, and its pins."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from amaranth.hdl import Shape
from amaranth.lib import io

from hilbertgen.boards.catalog import Board
from hilbertgen.boards.driver import Driver, core_wires, verilog_of
from hilbertgen.boards.project.clocks import Clock
from hilbertgen.boards.project.flow import Flow
from hilbertgen.boards.project.pins import Port, esp32_boot, free, leds, pins_of
from hilbertgen.boards.yosys import synthesis
from hilbertgen.design.errors import RequestError
from hilbertgen.design.ports import Ports
from hilbertgen.system.templates import render

#: An iCE40's own oscillator takes so many seconds to settle, and its block RAM fewer.
_RESET_SECONDS = 100e-6
#: What each kind of driver does with a core.
_PURPOSES = {
    "link": "behind a UART, with a self-test",
    "selftest": "with a self-test",
    "i2s": "between line in and line out",
}


@dataclass(frozen=True)
class Wiring:
    """The ports of the top that a driver needs, and the net on each of its own ports."""

    pins: list[Port] = field(default_factory=list)
    nets: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Top:
    """A core's driver of some `kind`. `wiring` requests its pins from a platform."""

    kind: str
    driver: Driver
    wiring: Callable[[Any], Wiring] = lambda _: Wiring()


def uart_wiring(platform: Any) -> Wiring:
    uart = platform.request("uart", 0, dir="-")
    rx = Port("uart_rx", "input", pins_of(uart.rx))
    tx = Port("uart_tx", "output", pins_of(uart.tx))
    if any(pin.is_inverted for pin in rx.pins + tx.pins):
        raise RequestError("The board's UART is inverted. Give a subclass that has a plain one.")
    return Wiring([rx, tx], {"uart_clk": "board_clk", "rx": rx.name, "tx": tx.name})


def sources(top: Top, verilog: str, clock: Clock, flow: Flow) -> dict[str, str]:
    """Return the text of each file but the Makefile, for a core with this `verilog`."""
    name = flow.name
    header = f"For {flow.top}.v: {name} {_PURPOSES[top.kind]}. Made by hilbertgen build."
    modules = {
        f"{name}.v": verilog,
        f"{name}_{top.kind}.v": verilog_of(top.driver, f"{name}_{top.kind}", header),
    }
    if clock.pll:
        modules[f"{name}_pll.v"] = clock.pll
    files = {**_top_and_pins(top, clock, flow), **modules}
    script = [
        f"read_verilog {' '.join([f'{flow.top}.v', *modules])}",
        f"hierarchy -libdir . -top {flow.top}",
        *synthesis(flow.board.target, flow.top, on_pins=True, die=flow.board.part),
        f"write_json {flow.netlist}",
    ]
    files[f"{flow.top}.ys"] = "\n".join(script) + "\n"
    return files


def _top_and_pins(top: Top, clock: Clock, flow: Flow) -> dict[str, str]:
    board = flow.board
    platform = board.platform_class()
    oscillator = _oscillator(platform)
    clock_net = "clk_pin" if clock.takes_pin else "board_clk"
    pins = [] if oscillator else [_clock_pin(platform, board, clock_net)]
    steady = ["locked"] if clock.pll else []
    if platform.default_rst:
        reset = Port("reset", "input", pins_of(platform.request(platform.default_rst, dir="-")))
        pins.append(reset)
        steady.append("reset" if reset.pins[0].is_inverted else "!reset")
    wiring = top.wiring(platform)
    pins += [*wiring.pins, *leds(platform), *esp32_boot(platform)]
    if buttons := pins_of(*free(platform, "button")):
        pins.append(Port("button", "input", buttons))

    ports = top.driver.ports
    by_name = {port.name: port for port in pins}
    wires = {name: Shape.cast(member.shape) for name, member in core_wires(ports).items()}
    own = {name: name for name in ("clk", "rst", *top.driver.signature.members)}
    instance = _axis_instance(ports) if ports.interface == "axis" else _plain_instance(ports)
    common = {"board": board, "top": flow.top, "pins": pins, "oscillator": oscillator}
    folder = Path(__file__).parent
    files = {
        f"{flow.top}.v": render(
            folder / "top.v.jinja",
            **common,
            **instance,
            name=flow.name,
            kind=top.kind,
            purpose=_PURPOSES[top.kind],
            pin_file=flow.pin_file,
            clock=clock,
            steady=steady,
            reset_bits=max(int(_RESET_SECONDS * clock.hertz).bit_length(), 2),
            # The top bit blinks about three times a second.
            blink_bits=int(board.clock / 4).bit_length(),
            wires=wires,
            driver=own | wiring.nets,
            led=by_name.get("led"),
            button=by_name.get("button"),
            holds_esp32="esp32_gpio0" in by_name,
        ),
        flow.pin_file: render(
            folder / "pins.jinja",
            **common,
            family=board.family,
            own=flow.own_constraints(),
            clock_net=clock_net,
            connectors=platform.connectors.values(),
        ),
    }
    # nextpnr does not carry a Gowin clock's rate through its input buffer.
    buffered = f"{top.kind}.uart_clk" if top.driver.has_uart else clock_net
    for name in flow.clock_files:
        files[name] = f"create_clock -period {1e9 / board.clock:.6g} [get_nets {buffered}]\n"
    return files


def _clock_pin(platform: Any, board: Board, name: str) -> Port:
    requested = platform.request(platform.default_clk, dir="-")
    if isinstance(requested, io.DifferentialPort) and board.family != "ecp5":
        raise RequestError(
            f"The clock of {board.name} is a differential pair, which only an ECP5 takes as one "
            "port. Give a subclass whose default clock is one pin."
        )
    return Port(name, "input", pins_of(requested), f"{board.clock / 1e6:g} MHz")


def _oscillator(platform: Any) -> str | None:
    """Return the Verilog of the FPGA's own oscillator, if that is the board's clock."""
    match platform.default_clk:
        case "SB_HFOSC":
            divider = f'.CLKHF_DIV("0b{platform.hfosc_div:02b}")'
            ports = ".CLKHFPU(1'b1), .CLKHFEN(1'b1), .CLKHF(board_clk)"
            return f"SB_HFOSC #({divider}) oscillator ({ports});"
        case "SB_LFOSC":
            return "SB_LFOSC oscillator (.CLKLFPU(1'b1), .CLKLFEN(1'b1), .CLKLF(board_clk));"
        case "OSCG":
            return f"OSCG #(.DIV({platform.oscg_div})) oscillator (.OSC(board_clk));"
        case "OSC":
            kind = platform._osc_type
            enable = ".OSCEN(1'b1), " if kind in ("OSCZ", "OSCO") else ""
            return (
                f"{kind} #(.FREQ_DIV({platform._osc_div})) oscillator ({enable}.OSCOUT(board_clk));"
            )
    return None


def _plain_instance(ports: Ports) -> dict[str, dict[str, Any]]:
    """Return the net on each port of a plain core, with no buses and no fields of those."""
    nets = {name: name for name in core_wires(ports) if name != "core_rst"}
    return {"core": {"clk": "clk", "rst": "core_rst", **nets}, "buses": {}, "fields": {}}


def _axis_instance(ports: Ports) -> dict[str, dict[str, Any]]:
    """Return the net on each port of an AXI4-Stream core, its buses, and each output's field."""
    padding = ports.input_pitch - ports.input_width
    parts = [f"{padding}'b0, in_{name}" if padding else f"in_{name}" for name in ports.inputs]
    nets = {
        "aclk": "clk",
        "aresetn": "!core_rst",
        "s_axis_data_tvalid": "in_valid",
        "s_axis_data_tready": "in_ready",
        "s_axis_data_tdata": f"{{{', '.join(reversed(parts))}}}",
        "s_axis_data_tlast": "1'b0",
        **{name: name for name in ports.riders},
        "m_axis_data_tvalid": "out_valid",
        "m_axis_data_tready": "1'b1",
        "m_axis_data_tdata": "tdata",
        "m_axis_data_tuser": "tuser",
        "m_axis_data_tlast": "",
    }
    fields = {
        f"out_{name}": f"{bus}[{start + ports.outputs[name] - 1}:{start}]"
        for name, (bus, start) in ports.axis_fields.items()
    }
    buses = {bus: ports.bus_width(bus) for bus in ("tdata", "tuser")}
    return {"core": nets, "buses": buses, "fields": fields}
