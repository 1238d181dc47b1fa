"""VHDL benches: one that drives a core for the harness, and one that checks it by itself.

Their rows and events are those of the Verilog benches.
"""

from dataclasses import dataclass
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


@dataclass(frozen=True)
class _Wiring:
    """What one interface needs round the core."""

    #: The bits of each further signal.
    signals: dict[str, int]
    #: What drives each signal, or each slice of one.
    assignments: dict[str, str]
    port_map: dict[str, str]


def recorder(name: str, ports: Ports) -> str:
    """Return the entity NAME_recorder, which plays `drive.hex` and writes `events.hex`."""
    results = []
    for port, lane in ports.fields:
        kind = "signed" if port in SIGNED else "unsigned"
        number = f"{kind}({_field(ports, port, lane)})"
        results.append(f"std_logic_vector(resize({number}, {RECORDED_BITS}))")
    bits = RECORDED_BITS * len(results)
    return _bench("recorder.vhd.jinja", name, ports, results, bits, entity=f"{name}_recorder")


def self_checking(name: str, ports: Ports, script: Script) -> str:
    """Return NAME_tb.vhd, with its vectors inside."""
    outputs = output_wires(ports)
    return _bench(
        "self_checking.vhd.jinja",
        name,
        ports,
        results=list(outputs),
        bits=sum(outputs.values()),
        entity=f"{name}_tb",
        vectors=Vectors.of(script, ports),
    )


def _bench(
    template: str, name: str, ports: Ports, results: list[str], bits: int, **values: object
) -> str:
    """Return a bench that watches some `results`, which have so many `bits` side by side."""
    signals = {}
    assignments = {}
    for wire in input_wires(ports):
        fields = [_slice("row", start, wire.field_bits) for start in wire.starts]
        signals[wire.name] = wire.bits
        assignments[wire.name] = " & ".join(fields)
    signals |= output_wires(ports)

    wiring = _axis_wiring(ports) if ports.interface == "axis" else _plain_wiring(ports, signals)
    signals |= wiring.signals
    assignments |= wiring.assignments
    signals["results"] = bits
    assignments["results"] = " & ".join(results)
    return render(
        Path(__file__).with_name(template),
        name=name,
        ports=ports,
        row=RowLayout.of(ports),
        results=results,
        bits=bits,
        signals=signals,
        assignments=assignments,
        port_map=wiring.port_map,
        **values,
    )


def _plain_wiring(ports: Ports, data_signals: dict[str, int]) -> _Wiring:
    layout = RowLayout.of(ports)
    port_map = {
        "clk": "clk",
        "rst": f"row({layout.rst})",
        "in_valid": f"row({layout.in_valid})",
        "in_ready": "in_ready",
        "out_valid": "out_valid",
    }
    for name, bits in data_signals.items():
        # A port of one bit is no vector.
        port_map[name] = f"{name}(0)" if bits == 1 else name
    return _Wiring(signals={}, assignments={}, port_map=port_map)


def _axis_wiring(ports: Ports) -> _Wiring:
    layout = RowLayout.of(ports)
    signals = {"tdata": ports.bus_width("tdata"), "tuser": ports.bus_width("tuser"), "tlast": 1}
    assignments = {"aresetn": f"not row({layout.rst})"}
    for port, lane in ports.fields:
        bus, start = ports.axis_field(port, lane)
        assignments[_field(ports, port, lane)] = _slice(bus, start, ports.outputs[port])
    port_map = {"aclk": "clk", "aresetn": "aresetn"}
    if ports.tunable:
        port_map["tune"] = "tune"
    port_map |= {
        "s_axis_data_tvalid": f"row({layout.in_valid})",
        "s_axis_data_tready": "in_ready",
        "s_axis_data_tdata": "in_data",
        "s_axis_data_tlast": "in_last(0)" if ports.records else "'0'",
        "m_axis_data_tvalid": "out_valid",
        "m_axis_data_tready": "'1'",
        "m_axis_data_tdata": "tdata",
        "m_axis_data_tuser": "tuser",
        "m_axis_data_tlast": "tlast(0)",
    }
    return _Wiring(signals, assignments, port_map)


def _field(ports: Ports, port: str, lane: int) -> str:
    bits = ports.outputs[port]
    return _slice(f"out_{port}", lane * bits, bits)


def _slice(signal: str, low: int, bits: int) -> str:
    return f"{signal}({low + bits - 1} downto {low})"
