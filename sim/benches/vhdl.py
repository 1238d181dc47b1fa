"""VHDL benches: one that drives a core for the harness, and one that checks it by itself.

Their rows and events are those of the Verilog benches.
"""

from dataclasses import dataclass
from typing import NamedTuple

from hilbertgen.design.ports import Ports
from hilbertgen.design.streams import SIGNED
from hilbertgen.sim.benches.vectors import (
    RECORDED_BITS,
    SLOT_BITS,
    RowLayout,
    Vectors,
    input_wires,
    output_wires,
)
from hilbertgen.sim.protocol import Script

_BENCH = """\
library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;
use std.textio.all;

entity {bench} is
end entity;

architecture bench of {bench} is
  -- The clocks to hold, rst, in_valid, and each input in 32 bits.
  subtype drive_row is std_logic_vector({top} downto 0);
{declarations}
  signal row : drive_row := (others => '0');
  signal clk, aresetn, in_ready, out_valid : std_logic := '0';
{signals}
begin
{instance}

  process
    variable clock : unsigned(47 downto 0) := (others => '0');
    variable was_ready : std_logic := '0';
    variable shown, was_shown : std_logic_vector(results'range) := (others => '0');
{variables}

    procedure play(next_row : drive_row) is
    begin
      row <= next_row;
      for k in 1 to to_integer(unsigned(next_row({top} downto {top} - 29))) loop
        wait for 5 ns;
        shown := {shown};
        if out_valid /= '0' or in_ready /= was_ready{or_changed} then
{event}
        end if;
        was_ready := in_ready;
        was_shown := shown;
        clock := clock + 1;
        clk <= '1';
        wait for 5 ns;
        clk <= '0';{between_clocks}
      end loop;
    end procedure;
  begin
{steps}
    wait;
  end process;
end architecture;
"""


class _Parts(NamedTuple):
    """The gaps in `_BENCH` that the recorder and the checker fill differently."""

    declarations: str
    variables: str
    event: str
    steps: str
    between_clocks: str = ""


_RECORDER = _Parts(
    declarations="",
    variables="""\
    file drive : text open read_mode is "drive.hex";
    file events : text open write_mode is "events.hex";
    variable given, written : line;
    variable next_row : drive_row;""",
    event="""\
          hwrite(written, std_logic_vector(clock) & 7x"0" & in_ready & 7x"0" & out_valid);
          hwrite(written, shown);
          writeline(events, written);""",
    steps="""\
    while not endfile(drive) loop
      readline(drive, given);
      hread(given, next_row);
      play(next_row);
    end loop;
    file_close(events);""",
)

_CHECKER = _Parts(
    declarations="""\
  -- Each row stands under a step. With one, it is a sawtooth: its samples rise by step / 2^32 of
  -- their range for each word.
  type drive_rows is array (natural range <>) of std_logic_vector(drive_row'left + 32 downto 0);
  constant drive : drive_rows := (
{rows}
  );
  -- An event is the clock, in_ready, out_valid and {fields}, when out_valid is high or any of them
  -- changes. These are the sums of the running sums of each window of them.
  constant window : natural := {window};
  constant events : natural := {events};
  type checksums is array (natural range <>) of unsigned({bits} + 49 downto 0);
  constant expected : checksums := (
{checksums}
  );""",
    variables="""\
    variable seen : natural := 0;
    variable sum, checksum : unsigned({bits} + 49 downto 0) := (others => '0');
    variable step, ramp : unsigned(31 downto 0);
    variable written : line;""",
    event="""\
          sum := sum + (clock & in_ready & out_valid & unsigned(shown));
          checksum := checksum + sum;
          if (seen + 1) mod window = 0 or seen + 1 >= events then
            assert seen < events and checksum = expected(seen / window)
              report "FAIL: {name} gives " & to_hstring(checksum) & " by event " & to_string(seen)
              severity failure;
            sum := (others => '0');
            checksum := (others => '0');
          end if;
          seen := seen + 1;""",
    between_clocks="""
        if step /= 0 and was_ready = '1' then
          ramp := ramp + step;
          for slot in 0 to {slots} - 1 loop
            row(32 * slot + 31 downto 32 * slot) <= std_logic_vector(
              unsigned(next_row(32 * slot + 31 downto 32 * slot)) + shift_right(ramp, {unused}));
          end loop;
        end if;""",
    steps="""\
    for k in drive'range loop
      step := unsigned(drive(k)(drive_row'left + 32 downto drive_row'left + 1));
      ramp := (others => '0');
      play(drive(k)(drive_row'range));
    end loop;
    assert seen = events report "FAIL: {name} gives too few events" severity failure;
    write(written, "PASS: {name} matches the golden model for " & to_string(to_integer(clock)));
    write(written, string'(" clocks"));
    writeline(output, written);""",
)

_TITLE = """\
-- Self-checking test bench for {name}, made by hilbertgen. Simulate it with {name}.vhd, as
-- VHDL-2008; it needs no other file. It prints PASS, or FAIL with an assertion of severity failure.
"""


@dataclass(frozen=True)
class _Wiring:
    """What one interface needs round the core."""

    #: The bits of each further signal.
    signals: dict[str, int]
    assignments: list[str]
    port_map: dict[str, str]


def recorder(name: str, ports: Ports) -> str:
    """Return the entity NAME_recorder, which plays `drive.hex` and writes `events.hex`."""
    results = []
    for port, lane in ports.fields:
        kind = "signed" if port in SIGNED else "unsigned"
        number = f"{kind}({_field(ports, port, lane)})"
        results.append(f"std_logic_vector(resize({number}, {RECORDED_BITS}))")
    bits = RECORDED_BITS * len(results)
    return _bench(f"{name}_recorder", name, ports, results, bits, _RECORDER)


def self_checking(name: str, ports: Ports, script: Script) -> str:
    """Return NAME_tb.vhd, with its vectors inside."""
    outputs = output_wires(ports)
    bits = sum(outputs.values())
    vectors = Vectors.of(script, ports)
    values = {
        "name": name,
        "bits": bits,
        "rows": _aggregate(vectors.rows, RowLayout.of(ports).top + 1 + SLOT_BITS),
        "window": vectors.window,
        "events": len(script.events),
        "checksums": _aggregate(vectors.checksums, vectors.event_bits),
        "fields": ", ".join(outputs),
        "slots": len(ports.input_fields),
        "unused": SLOT_BITS - ports.input_width,
    }
    parts = _Parts._make(part.format(**values) for part in _CHECKER)
    return _TITLE.format(name=name) + _bench(f"{name}_tb", name, ports, list(outputs), bits, parts)


def _aggregate(words: list[int], bits: int) -> str:
    """Return the elements of a constant array, one to a line."""
    return ",\n".join(f'    {k} => {bits}x"{word:x}"' for k, word in enumerate(words))


def _bench(
    bench: str, core: str, ports: Ports, results: list[str], bits: int, parts: _Parts
) -> str:
    """Return a bench that watches some `results`, which have so many `bits` side by side."""
    signals = {}
    assignments = []
    for wire in input_wires(ports):
        fields = " & ".join(_slice("row", start, wire.field_bits) for start in wire.starts)
        signals[wire.name] = wire.bits
        assignments.append(f"{wire.name} <= {fields};")
    signals |= output_wires(ports)

    wiring = _axis_wiring(ports) if ports.interface == "axis" else _plain_wiring(ports, signals)
    signals |= wiring.signals
    assignments += wiring.assignments
    signals["results"] = bits
    assignments.append(f"results <= {' & '.join(results)};")

    declared = [
        f"  signal {name} : std_logic_vector({width - 1} downto 0);"
        for name, width in signals.items()
    ]
    port_map = ",\n".join(f"    {pin} => {wire}" for pin, wire in wiring.port_map.items())
    instance = [f"  {assignment}" for assignment in assignments]
    instance.append(f"  core : entity work.{core} port map (\n{port_map}\n  );")
    return _BENCH.format(
        bench=bench,
        top=RowLayout.of(ports).top,
        signals="\n".join(declared),
        instance="\n".join(instance),
        shown="results" if ports.holds_outputs else "results and (results'range => out_valid)",
        or_changed=" or shown /= was_shown" if ports.holds_outputs else "",
        **parts._asdict(),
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
    return _Wiring(signals={}, assignments=[], port_map=port_map)


def _axis_wiring(ports: Ports) -> _Wiring:
    layout = RowLayout.of(ports)
    signals = {"tdata": ports.bus_width("tdata"), "tuser": ports.bus_width("tuser"), "tlast": 1}
    assignments = [f"aresetn <= not row({layout.rst});"]
    for port, lane in ports.fields:
        bus, start = ports.axis_field(port, lane)
        on_bus = _slice(bus, start, ports.outputs[port])
        assignments.append(f"{_field(ports, port, lane)} <= {on_bus};")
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
