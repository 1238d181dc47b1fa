"""The plain interface clock by clock: what a bench drives, and what it must then see.

Clocks are counted by rising edges from power-up, and a value at a clock is the one that a
register would capture at that edge.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import Ints
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.ports import Ports
from hilbertgen.design.streams import Timing
from hilbertgen.sim.stimuli import Burst

#: The columns of `Script.drive`. The inputs fill those from the last one on.
HOLD, RST, IN_VALID, FIRST_INPUT = range(4)
#: The columns of `Script.events`. The outputs fill those from the last one on.
CLOCK, IN_READY, OUT_VALID, FIRST_OUTPUT = range(4)
#: Idle clocks that are watched after a core should have finished.
_WATCHED_AFTER = 2
#: From the start of work on a frame until the core takes inputs again.
_FRAME_HANDOVER_CLOCKS = 2


@dataclass(frozen=True)
class Script:
    """What a bench drives into a core, and what it must then see.

    `drive` has rows of (clocks to hold, rst, in_valid, each of `Ports.input_fields` and `riders`).

    `events` has a row for each clock at which `out_valid` is high, or `in_ready` or an output that
    is held changes: (clock, in_ready, out_valid, each of `Ports.fields`). Outputs that are not held
    count as 0 while they are not valid.
    """

    drive: Ints
    events: Ints
    #: For each row of `drive`, the step of the ramp that its word is in, or 0. See `Burst`.
    steps: Ints

    @property
    def clocks(self) -> int:
        return int(self.drive[:, HOLD].sum())


class _Clocks(NamedTuple):
    """When things happen during one burst."""

    #: The clock at which each input word is taken.
    accepts: Ints
    #: A row for each span in which `in_ready` is low: its first clock, and the one after its last.
    unready: Ints
    #: The clock at which each output word is valid.
    outputs: Ints

    def delayed(self, clocks: int) -> "_Clocks":
        return _Clocks(self.accepts + clocks, self.unready + clocks, self.outputs + clocks)


def script(runs: Sequence[tuple[Burst, dict[str, Ints]]], ports: Ports, timing: Timing) -> Script:
    """Return the script for some bursts, each with its outputs.

    One clock of `rst` parts them. It comes straight after an input, while that is being worked on.
    """
    drive = []
    steps = []
    unready = []
    valid = []
    starts = []
    start = 0
    for number, (burst, outputs) in enumerate(runs, 1):
        if timing.frame:
            clocks = _frame_clocks(burst.gaps, timing).delayed(start)
        elif timing.records:
            clocks = _record_clocks(burst, ports, timing).delayed(start)
        else:
            clocks = _stream_clocks(burst.gaps, ports, timing).delayed(start)
        feeding = _feeding_rows(burst, clocks.accepts, start, ports)
        ending = np.zeros((1, feeding.shape[1]), np.int64)
        if number == len(runs):
            ending[:, HOLD] = _clocks_to_drain(clocks, timing)
        else:
            # An input of all ones is offered during the reset, and must be ignored.
            ending[:, [HOLD, RST, IN_VALID]] = 1
            ending[:, FIRST_INPUT:] = -1
        end = clocks.accepts[-1] + 1 + ending[0, HOLD]

        drive += [feeding, ending]
        steps.append(np.zeros(len(feeding) + 1, np.int64))
        if burst.steps is not None:
            steps[-1][np.flatnonzero(feeding[:, IN_VALID])] = burst.steps
        unready.append(np.array([[start, start + timing.wake_clocks]]))
        unready.append(np.minimum(clocks.unready, end))
        output_events = _output_events(clocks.outputs, outputs, ports)
        valid.append(output_events[output_events[:, CLOCK] < end])
        starts.append(start)
        start = end
    events = _with_ready(np.concatenate(valid), np.concatenate(unready))
    if ports.holds_outputs:
        events = _with_held_outputs(events, starts)
    return Script(np.concatenate(drive), events, np.concatenate(steps))


def _feeding_rows(burst: Burst, accepts: Ints, start: int, ports: Ports) -> Ints:
    """Return the rows that offer each word of a burst: idle for its gap, then valid until taken."""
    words = burst.samples.reshape(len(accepts), -1) + ports.input_zero
    if burst.tune is not None:
        words = np.c_[words, burst.tune[:: ports.input_lanes]]
    if burst.lasts is not None:
        words = np.c_[words, burst.lasts]
    offered = np.zeros((len(words), FIRST_INPUT + words.shape[1]), np.int64)
    offered[:, HOLD] = np.diff(accepts, prepend=start - 1) - burst.gaps
    offered[:, IN_VALID] = 1
    offered[:, FIRST_INPUT:] = words

    after_gaps = np.flatnonzero(burst.gaps)
    idle = np.zeros((len(after_gaps), offered.shape[1]), np.int64)
    idle[:, HOLD] = burst.gaps[after_gaps]
    # Wrong data in the gaps show up a core that reads them.
    idle[:, FIRST_INPUT:] = ~words[after_gaps]
    return np.insert(offered, after_gaps, idle, axis=0)


def _clocks_to_drain(clocks: _Clocks, timing: Timing) -> int:
    """Return how long to stay idle after the last input, so as to see all that it causes."""
    last_input = clocks.accepts[-1]
    last_output = clocks.outputs.max(initial=last_input + timing.latency_clocks)
    rest = timing.records.turnaround if timing.records else timing.clocks_per_sample
    return last_output - last_input + rest + _WATCHED_AFTER


def _output_events(clocks: Ints, outputs: dict[str, Ints], ports: Ports) -> Ints:
    """Return an event for the output word at each of some clocks, with `in_ready` left low."""
    lanes = ports.output_lanes
    # The model also has the samples of a last word that is not yet full.
    samples = len(clocks) * lanes
    words = [
        outputs[name][:samples].reshape(len(clocks), lanes)[:, -ports.lanes_of(name) :]
        for name in ports.outputs
    ]
    events = np.zeros((len(clocks), FIRST_OUTPUT + len(ports.fields)), np.int64)
    events[:, CLOCK] = clocks
    events[:, OUT_VALID] = 1
    events[:, FIRST_OUTPUT:] = np.hstack(words)
    return events


def _stream_clocks(gaps: Ints, ports: Ports, timing: Timing) -> _Clocks:
    """Return the clocks of a core that takes words at a steady pace, counted from its reset."""
    accepts = _accepts(gaps, max(timing.wake_clocks, gaps[0]), timing)
    return _Clocks(accepts, _resting(accepts, timing), _output_clocks(accepts, ports, timing))


def _accepts(gaps: Ints, first: int, timing: Timing) -> Ints:
    """Return the clock at which each word is taken, given that of the first."""
    return np.cumsum(np.r_[first, np.maximum(timing.clocks_per_sample, 1 + gaps[1:])])


def _resting(accepts: Ints, timing: Timing) -> Ints:
    """Return the span after each of some inputs in which a slow core takes no other."""
    pace = timing.clocks_per_sample
    return np.c_[accepts + 1, accepts + pace] if pace > 1 else np.zeros((0, 2), np.int64)


def _output_clocks(accepts: Ints, ports: Ports, timing: Timing) -> Ints:
    """Return the clock of each output word, given those of all the input words since a reset."""
    gives_output = timing.giving(len(accepts), ports.input_lanes, ports.channels)
    delays = timing.latency_clocks + timing.interval * np.arange(timing.burst)
    return np.add.outer(accepts[gives_output], delays).ravel()


def _record_clocks(burst: Burst, ports: Ports, timing: Timing) -> _Clocks:
    """Return the clocks of a core of records, counted from its reset."""
    assert timing.records, "the core works on records"
    accepts = []
    unready = []
    outputs = []
    offered_from = 0
    ready_at = timing.wake_clocks
    for record in burst.records():
        taken = _accepts(record.gaps, max(ready_at, offered_from + record.gaps[0]), timing)
        given = record_outputs(taken, ports, timing)
        offered_from = taken[-1] + 1
        ready_at = given[-1] + timing.records.turnaround
        accepts.append(taken)
        unready += [_resting(taken[:-1], timing), np.array([[offered_from, ready_at]])]
        outputs.append(given)
    return _Clocks(np.concatenate(accepts), np.concatenate(unready), np.concatenate(outputs))


def record_outputs(accepts: Ints, ports: Ports, timing: Timing) -> Ints:
    """Return the clock of each output word of a record, given those of its input words."""
    assert timing.records, "the core works on records"

    def words(samples: int, lanes: int) -> int:
        return math.ceil(samples * ports.channels / lanes)

    length = len(accepts) * ports.input_lanes // ports.channels
    # No output that the lead-in starts is kept, so its clocks do not matter.
    lead_in = np.zeros(words(timing.records.lead_in, ports.input_lanes), np.int64)
    zeros = words(timing.zeros_after(length), ports.input_lanes)
    following = accepts[-1] + timing.clocks_per_sample * np.arange(1, zeros + 1)
    outputs = _output_clocks(np.r_[lead_in, accepts, following], ports, timing)
    first = words(timing.records.dropped, ports.output_lanes)
    return outputs[first:][: words(timing.outputs_of(length), ports.output_lanes)]


def _frame_clocks(gaps: Ints, timing: Timing) -> _Clocks:
    """Return the clocks of a core that works in frames, counted from its reset.

    A whole frame holds up the next input until work on it has begun.
    """
    frame = timing.frame
    accepts = np.cumsum(1 + gaps) - 1
    ready_at = timing.wake_clocks
    free_at = 0
    begun = []
    for first in range(0, len(accepts), frame):
        accepts[first:] += max(ready_at - accepts[first], 0)
        last = first + frame - 1
        if last < len(accepts):
            begun.append(max(accepts[last], free_at))
            free_at = begun[-1] + timing.period
            ready_at = begun[-1] + _FRAME_HANDOVER_CLOCKS
    starts = np.array(begun, np.int64)
    last_inputs = accepts[frame - 1 :: frame]
    unready = np.c_[last_inputs + 1, starts + _FRAME_HANDOVER_CLOCKS]
    delays = timing.latency_clocks + timing.interval * np.arange(frame // int(timing.decimation))
    return _Clocks(accepts, unready, np.add.outer(starts, delays).ravel())


def _with_ready(output_events: Ints, unready: Ints) -> Ints:
    """Return the events of the outputs, merged with those of the spans of low `in_ready`."""
    edges, counts = np.unique(unready, return_counts=True)
    # Where one span ends as another starts, nothing changes. Nor does it at power-up.
    changes = edges[(counts % 2 == 1) & (edges > 0)]
    clocks = np.union1d(changes, output_events[:, CLOCK])
    events = np.zeros((len(clocks), output_events.shape[1]), np.int64)
    events[np.searchsorted(clocks, output_events[:, CLOCK])] = output_events
    events[:, CLOCK] = clocks
    changes_so_far = np.searchsorted(changes, clocks, side="right")
    events[:, IN_READY] = changes_so_far % 2
    return events


def _with_held_outputs(events: Ints, resets: Sequence[int]) -> Ints:
    """Return events in which each output lasts until the next, or until a reset makes it zero.

    `resets` are the first clocks after power-up and after each reset.
    """
    cleared = np.zeros((len(resets), events.shape[1]), np.int64)
    cleared[:, CLOCK] = resets
    merged = np.r_[events, cleared[~np.isin(resets, events[:, CLOCK])]]
    merged = merged[merged[:, CLOCK].argsort()]

    sets_outputs = (merged[:, OUT_VALID] == 1) | np.isin(merged[:, CLOCK], resets)
    last_set = np.maximum.accumulate(np.where(sets_outputs, np.arange(len(merged)), 0))
    merged[:, FIRST_OUTPUT:] = merged[last_set, FIRST_OUTPUT:]

    # A reset is an event of its own only if it changes an output.
    has_changed = np.diff(merged[:, FIRST_OUTPUT:], axis=0, prepend=0).any(axis=1)
    was_event = np.isin(merged[:, CLOCK], events[:, CLOCK])
    return merged[has_changed | was_event]


def compare(expected: Ints, seen: Ints, ports: Ports, engine: str) -> None:
    """Raise at the first event in which a simulation departs from the script."""
    shared = min(len(expected), len(seen))
    wrong = np.flatnonzero((expected[:shared] != seen[:shared]).any(axis=1))
    if not len(wrong) and len(expected) == len(seen):
        return
    at = int(wrong[0]) if len(wrong) else shared
    if at == shared or expected[at, CLOCK] != seen[at, CLOCK]:
        watched = "in_ready or out_valid"
        if ports.holds_outputs:
            watched += " or a held output"
        clock = min(events[at, CLOCK] for events in (expected, seen) if at < len(events))
        raise VerificationError(f"In {engine}, {watched} departs from the model at clock {clock}.")
    column = int(np.argmax(expected[at] != seen[at]))
    raise VerificationError(
        f"In {engine}, {_port_in(column, ports)} is {seen[at, column]} at clock {seen[at, CLOCK]}, "
        f"but the model gives {expected[at, column]}."
    )


def _port_in(column: int, ports: Ports) -> str:
    """Return the name of the port that a column of events holds."""
    if column == IN_READY:
        return "in_ready"
    if column == OUT_VALID:
        return "out_valid"
    name, lane = ports.fields[column - FIRST_OUTPUT]
    return f"lane {lane} of out_{name}" if ports.lanes_of(name) > 1 else f"out_{name}"
