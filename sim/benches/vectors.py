"""The numbers that benches of both languages play and expect, and the wires that carry them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.arrays import Ints
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.ports import Ports
from hilbertgen.sim.protocol import (
    CLOCK,
    FIRST_INPUT,
    FIRST_OUTPUT,
    HOLD,
    IN_READY,
    IN_VALID,
    OUT_VALID,
    RST,
    Script,
)

#: A row of the drive is one word: {clocks to hold, rst, in_valid, each input}. Each input has a
#: slot of this many bits, and the first three share the top slot.
SLOT_BITS = 32
#: An event starts with {clock, in_ready, out_valid}.
_CLOCK_BITS = 48
EVENT_HEAD_BITS = _CLOCK_BITS + 2
#: A recorder widens each output to this, so that NumPy can read its file at once.
RECORDED_BITS = 64
#: A self-checking bench lists up to so many events. Of more, it lists the checksums of windows.
_MOST_LISTED = 10_000
_CHECKSUMS = 1000


class InputWire(NamedTuple):
    """A wire into a core, which is made of fields of a row of the drive."""

    name: str
    field_bits: int
    #: The lowest bit of each field in the row, the highest field first.
    starts: list[int]

    @property
    def bits(self) -> int:
        return self.field_bits * len(self.starts)


class RowLayout(NamedTuple):
    """Where the controls lie in a row of the drive. `top` is its highest bit."""

    in_valid: int
    rst: int
    top: int

    @classmethod
    def of(cls, ports: Ports) -> "RowLayout":
        slots = len(ports.input_fields) + len(ports.riders)
        controls = slots * SLOT_BITS
        return cls(in_valid=controls, rst=controls + 1, top=controls + SLOT_BITS - 1)


class Vectors(NamedTuple):
    """A script as a self-checking bench holds it."""

    #: Rows of the drive, each under the step of any ramp that it stands for.
    rows: list[int]
    row_bits: int
    #: Fletcher's checksum of each `window` of events. That of one event is the event itself.
    checksums: list[int]
    window: int
    event_count: int
    event_bits: int

    @classmethod
    def of(cls, script: Script, ports: Ports) -> "Vectors":
        count = len(script.events)
        window = 1 if count <= _MOST_LISTED else math.ceil(count / _CHECKSUMS)
        bits = EVENT_HEAD_BITS + sum(output_wires(ports).values())
        checksums = [total % (1 << bits) for total in _checksums(script.events, window, ports)]
        return cls(
            rows=_ramp_rows(script, ports),
            row_bits=SLOT_BITS + RowLayout.of(ports).top + 1,
            checksums=checksums,
            window=window,
            event_count=count,
            event_bits=bits,
        )


def _ramp_rows(script: Script, ports: Ports) -> list[int]:
    """Return the rows of a drive, with one for all the words of each ramp."""
    steps = script.steps
    goes_on = (steps > 0) & (np.diff(steps, prepend=0) == 0)
    starts = np.flatnonzero(~goes_on)
    drive = script.drive[starts]
    drive[:, HOLD] = np.add.reduceat(script.drive[:, HOLD], starts)
    row_bits = RowLayout.of(ports).top + 1
    rows = zip(steps[starts].tolist(), drive_numbers(drive), strict=True)
    return [(step << row_bits) | row for step, row in rows]


def _checksums(events: Ints, window: int, ports: Ports) -> list[int]:
    """Return the sum of the running sums of each window of events, with ports side by side."""
    columns = [(CLOCK, _CLOCK_BITS), (IN_READY, 1), (OUT_VALID, 1)]
    for name, bits in ports.outputs.items():
        first = FIRST_OUTPUT + ports.fields.index((name, 0))
        columns += [(first + lane, bits) for lane in reversed(range(ports.lanes_of(name)))]
    starts = np.arange(0, len(events), window)
    places = np.arange(len(events))
    # An event is in as many running sums as its window has events from it on.
    counts = np.minimum(window - places % window, len(events) - places).astype(object)
    totals = np.zeros(len(starts), object)
    for column, bits in columns:
        fields = (events[:, column] % (1 << bits)).astype(object)
        totals = (totals << bits) + np.add.reduceat(counts * fields, starts)
    return list(totals)


def drive_words(drive: Ints) -> NDArray[np.uint32]:
    """Return each row of a drive as a bench has it, slot by slot from the top down."""
    controls = (drive[:, HOLD] << 2) | (drive[:, RST] << 1) | drive[:, IN_VALID]
    inputs = drive[:, FIRST_INPUT:] % (1 << SLOT_BITS)
    return np.c_[controls, np.fliplr(inputs)].astype(">u4", order="C")


def drive_numbers(drive: Ints) -> list[int]:
    """Return each row of a drive as the one number that a bench holds."""
    return [int.from_bytes(row.tobytes()) for row in drive_words(drive)]


def read_events(text: str, ports: Ports, engine: str) -> Ints:
    """Return what the recorder wrote, in the form of `Script.events`."""
    try:
        words = np.frombuffer(bytes.fromhex(text), ">i8").reshape(-1, 1 + len(ports.fields))
    except ValueError:
        line = next(line for line in text.lower().splitlines() if line.strip("0123456789abcdef"))
        clock = int(line[: _CLOCK_BITS // 4], 16)
        raise VerificationError(f"In {engine}, an output is X or Z at clock {clock}.") from None
    # The first word has the clock, then a byte for in_ready and one for out_valid.
    head = words[:, 0]
    clocks = head >> 16
    ready = (head >> 8) & 1
    valid = head & 1
    return np.c_[clocks, ready, valid, words[:, 1:]].astype(np.int64)


def input_wires(ports: Ports) -> list[InputWire]:
    """Return the wires that carry a core's samples, and what rides beside them."""
    starts: dict[str, list[int]] = {}
    for slot, (port, _) in enumerate(ports.input_fields):
        name = "in_data" if ports.interface == "axis" else f"in_{port}"
        starts.setdefault(name, []).insert(0, slot * SLOT_BITS)
    wires = [InputWire(name, ports.input_pitch, starts[name]) for name in starts]
    for slot, (name, bits) in enumerate(ports.riders.items(), len(ports.input_fields)):
        wires.append(InputWire(name, bits, [slot * SLOT_BITS]))
    return wires


def output_wires(ports: Ports) -> dict[str, int]:
    """Return the name and the bits of the wire for each output, with all its lanes."""
    return {f"out_{port}": ports.lanes_of(port) * bits for port, bits in ports.outputs.items()}
