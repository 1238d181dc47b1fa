"""Verilog benches: those that drive a core for the harness, and one that checks it by itself."""

from pathlib import Path

from hilbertgen.design.ports import Ports
from hilbertgen.design.streams import SIGNED
from hilbertgen.sim.benches.vectors import (
    RECORDED_BITS,
    RowLayout,
    Vectors,
    input_wires,
    output_wires,
)
from hilbertgen.sim.protocol import Script
from hilbertgen.system.templates import render


def recorder(name: str, ports: Ports, waves: bool) -> str:
    """Return a module that plays `drive.bin` into the core and writes `events.hex`."""
    results = [_widened(ports, port, lane) for port, lane in ports.fields]
    bits = RECORDED_BITS * len(results)
    return _bench("recorder.v.jinja", name, ports, results=results, bits=bits, waves=waves)


def self_checking(name: str, ports: Ports, script: Script) -> str:
    """Return NAME_tb.v, with its vectors inside."""
    outputs = output_wires(ports)
    return _bench(
        "self_checking.v.jinja",
        name,
        ports,
        results=list(outputs),
        bits=sum(outputs.values()),
        vectors=Vectors.of(script, ports),
    )


def with_pins(name: str, ports: Ports) -> str:
    """Return a module that only connects a row of the drive to the core, whatever its interface."""
    return _bench("pins.v.jinja", name, ports)


def _bench(template: str, name: str, ports: Ports, **values: object) -> str:
    """Fill in a template with the wires round a core, and with some values of its own."""
    return render(
        Path(__file__).with_name(template),
        name=name,
        ports=ports,
        row=RowLayout.of(ports),
        inputs=input_wires(ports),
        outputs=output_wires(ports),
        **values,
    )


def _widened(ports: Ports, port: str, lane: int) -> str:
    """Return one lane of an output under its sign or zeros, as two items of a concatenation."""
    bits = ports.outputs[port]
    fill = f"out_{port}[{(lane + 1) * bits - 1}]" if port in SIGNED else "1'b0"
    padding = "{" + str(RECORDED_BITS - bits) + "{" + fill + "}}"
    return f"{padding}, out_{port}[{lane * bits} +: {bits}]"
