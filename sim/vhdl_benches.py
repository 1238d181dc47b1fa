"""VHDL benches: one that drives a core for the harness, and one that checks it by itself.

Their rows and events are those of the Verilog benches.
"""

from hilbertgen.design.ports import Ports
from hilbertgen.design.streams import SIGNED
from hilbertgen.sim import benches
from hilbertgen.sim.protocol import Script

_START = """\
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
        if out_valid /= '0' or in_ready /= was_ready{moved} then
{event}
        end if;
        was_ready := in_ready;
        was_shown := shown;
        clock := clock + 1;
        clk <= '1';
        wait for 5 ns;
        clk <= '0';
      end loop;
    end procedure;
  begin
{steps}
    wait;
  end process;
end architecture;
"""

_RECORDER = {
    "declarations": "",
    "variables": """\
    file drive : text open read_mode is "drive.hex";
    file events : text open write_mode is "events.hex";
    variable given, written : line;
    variable next_row : drive_row;""",
    "event": """\
          hwrite(written, std_logic_vector(clock) & 7x"0" & in_ready & 7x"0" & out_valid);
          hwrite(written, shown);
          writeline(events, written);""",
    "steps": """\
    while not endfile(drive) loop
      readline(drive, given);
      hread(given, next_row);
      play(next_row);
    end loop;
    file_close(events);""",
}

_CHECKER = {
    "declarations": """\
  type drive_rows is array (natural range <>) of drive_row;
  constant drive : drive_rows := (
{rows}
  );
  -- The clock, in_ready, out_valid and {fields}, when out_valid is high or any of them changes.
  type events is array (natural range <>) of std_logic_vector({bits} + 49 downto 0);
  constant expected : events := (
{events}
  );""",
    "variables": """\
    variable seen : natural := 0;
    variable event : std_logic_vector({bits} + 49 downto 0);
    variable written : line;""",
    "event": """\
          event := std_logic_vector(clock) & in_ready & out_valid & shown;
          assert seen < expected'length and event = expected(seen)
            report "FAIL: {name} gives " & to_hstring(event) & " for event " & to_string(seen)
            severity failure;
          seen := seen + 1;""",
    "steps": """\
    for k in drive'range loop
      play(drive(k));
    end loop;
    assert seen = expected'length report "FAIL: {name} gives too few events" severity failure;
    write(written, "PASS: {name} matches the golden model for " & to_string(to_integer(clock)));
    write(written, string'(" clocks"));
    writeline(output, written);""",
}

_TITLE = """\
-- Self-checking test bench for {name}, made by hilbertgen. Simulate it with {name}.vhd, as
-- VHDL-2008; it needs no other file. It prints PASS, or FAIL with an assertion of severity failure.
"""


def recorder(name: str, ports: Ports) -> str:
    """Return the entity NAME_recorder, which plays `drive.hex` and writes `events.hex`."""
    words = []
    for port, lane in ports.fields:
        number = f"{'signed' if port in SIGNED else 'unsigned'}({_field(ports, port, lane)})"
        words.append(f"std_logic_vector(resize({number}, 64))")
    return _bench(name, "recorder", ports, words, 64 * len(words), _RECORDER)


def self_checking(name: str, ports: Ports, script: Script) -> str:
    """Return NAME_tb.vhd, with its vectors inside."""

    def listed(words: list[int], bits: int) -> str:
        return ",\n".join(f'    {k} => {bits}x"{word:x}"' for k, word in enumerate(words))

    wires = [f"out_{port}" for port in ports.outputs]
    bits = ports.output_lanes * sum(ports.outputs.values())
    rows = listed(benches.drive_numbers(script.drive), benches.top_of_row(ports) + 1)
    events = listed(benches.event_numbers(script.events, ports), bits + 50)
    values = {
        "name": name,
        "bits": bits,
        "rows": rows,
        "events": events,
        "fields": ", ".join(wires),
    }
    parts = {key: text.format(**values) for key, text in _CHECKER.items()}
    return _TITLE.format(name=name) + _bench(name, "tb", ports, wires, bits, parts)


def _field(ports: Ports, port: str, lane: int) -> str:
    return f"out_{port}({(lane + 1) * ports.outputs[port] - 1} downto {lane * ports.outputs[port]})"


def _bench(
    name: str, kind: str, ports: Ports, results: list[str], bits: int, parts: dict[str, str]
) -> str:
    top = benches.top_of_row(ports)
    inputs = benches.input_wires(ports)
    widths = {wire: len(starts) * size for wire, (size, starts) in inputs.items()}
    widths |= {f"out_{port}": ports.output_lanes * n for port, n in ports.outputs.items()}
    wiring = [
        f"{wire} <= {' & '.join(f'row({at + size - 1} downto {at})' for at in starts)};"
        for wire, (size, starts) in inputs.items()
    ]
    rst = f"row({top - 30})"
    in_valid = f"row({top - 31})"
    if ports.interface == "axis":
        widths |= {bus: ports.bus_width(bus) for bus in ("tdata", "tuser")} | {"tlast": 1}
        wiring += [f"aresetn <= not {rst};", *_axis_fields(ports)]
        pins = {"aclk": "clk", "aresetn": "aresetn"} | ({"tune": "tune"} if ports.tunable else {})
        source = {"tvalid": in_valid, "tready": "in_ready", "tdata": "in_data", "tlast": "'0'"}
        sink = {"tvalid": "out_valid", "tready": "'1'", "tdata": "tdata", "tuser": "tuser"}
        sink["tlast"] = "tlast(0)"
        pins |= {f"s_axis_data_{pin}": wire for pin, wire in source.items()}
        pins |= {f"m_axis_data_{pin}": wire for pin, wire in sink.items()}
    else:
        pins = {"clk": "clk", "rst": rst, "in_valid": in_valid, "in_ready": "in_ready"}
        pins |= {"out_valid": "out_valid"} | {
            wire: wire + "(0)" * (n == 1) for wire, n in widths.items()
        }
    wiring.append(f"results <= {' & '.join(results)};")
    mapped = ",\n".join(f"    {pin} => {wire}" for pin, wire in pins.items())
    instance = (
        "".join(f"  {line}\n" for line in wiring)
        + f"  core : entity work.{name} port map (\n{mapped}\n  );"
    )
    signals = "\n".join(
        f"  signal {wire} : std_logic_vector({size - 1} downto 0);"
        for wire, size in (widths | {"results": bits}).items()
    )
    return _START.format(
        bench=f"{name}_{kind}",
        top=top,
        signals=signals,
        instance=instance,
        shown="results" if ports.holds_outputs else "results and (results'range => out_valid)",
        moved=" or shown /= was_shown" if ports.holds_outputs else "",
        **parts,
    )


def _axis_fields(ports: Ports) -> list[str]:
    places = ((port, lane, *ports.axis_field(port, lane)) for port, lane in ports.fields)
    return [
        f"{_field(ports, port, lane)} <= {bus}({at + ports.outputs[port] - 1} downto {at});"
        for port, lane, bus, at in places
    ]
