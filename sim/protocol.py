"""The plain interface clock by clock: what a bench drives, and what it must then see.

Clocks are counted by rising edges from power-up, and a value at a clock is the one that a
register would capture at that edge.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hilbertgen.design.arrays import Ints
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.ports import Ports
from hilbertgen.design.streams import Timing, giving_words
from hilbertgen.sim.stimuli import Burst

#: The clocks at which inputs are taken; the spans in which `in_ready` is low; those of outputs.
_Times = tuple[Ints, Ints, Ints]


@dataclass(frozen=True)
class Script:
    """`drive` has rows of (clocks to hold, rst, in_valid, each of `Ports.input_fields`, any tune).

    `events` has a row for each clock at which `out_valid` is high, or `in_ready` or an output that
    is held changes: (clock, in_ready, out_valid, each of `Ports.fields`). Outputs that are not held
    count as 0 while they are not valid.
    """

    drive: Ints
    events: Ints

    @property
    def clocks(self) -> int:
        return int(self.drive[:, 0].sum())


def script(runs: Sequence[tuple[Burst, dict[str, Ints]]], ports: Ports, timing: Timing) -> Script:
    """Return the script for some bursts, each with its outputs.

    One clock of `rst` parts them. It comes straight after an input, while that is being worked on.
    """
    lanes = ports.input_lanes
    start = 0
    drive = []
    busy = []
    valid = []
    resets = []
    for number, (burst, outputs) in enumerate(runs, 1):
        times = (
            _in_frames(burst.gaps, timing) if timing.frame else _paced(burst.gaps, ports, timing)
        )
        resets.append(start)
        accepts, unready, leaving = (start + clocks for clocks in times)
        spacing = np.diff(accepts, prepend=start - 1)
        words = burst.samples.reshape(len(accepts), -1) + ports.input_zero
        words = words if burst.tune is None else np.c_[words, burst.tune[::lanes]]
        rows = np.zeros((len(accepts), 2, 3 + (size := words.shape[1])), np.int64)
        rows[:, 0, 0] = burst.gaps
        rows[:, 0, 3:] = ~words
        rows[:, 1, 0] = spacing - burst.gaps
        rows[:, 1, 2] = 1
        rows[:, 1, 3:] = words
        done = max([accepts[-1] + timing.latency_clocks, *leaving[-1:]]) + timing.clocks_per_sample
        draining = [done - accepts[-1] + 2, 0, 0, *[0] * size]
        ending = draining if number == len(runs) else [1, 1, 1, *[-1] * size]
        end = accepts[-1] + 1 + ending[0]
        drive += [rows[rows[:, :, 0] > 0], np.array([ending])]

        busy += [[[start, start + timing.wake_clocks]], np.minimum(unready, end)]
        # The model has the samples of a last word that is not yet full.
        whole = len(leaving), ports.output_lanes
        fields = (outputs[name][: math.prod(whole)].reshape(whole) for name in ports.outputs)
        results = np.c_[leaving, *fields]
        valid.append(results[results[:, 0] < end])
        start = end
    events = _events(np.concatenate(busy), np.concatenate(valid))
    return Script(np.concatenate(drive), _held(events, resets) if ports.holds_outputs else events)


def _paced(gaps: Ints, ports: Ports, timing: Timing) -> _Times:
    pace = timing.clocks_per_sample
    lanes = ports.input_lanes
    channels = ports.channels
    spacing = np.maximum(pace, 1 + gaps)
    spacing[0] = 1 + max(timing.wake_clocks, gaps[0])
    accepts = np.cumsum(spacing) - 1
    rounds = giving_words(timing.kept, max(lanes // channels, 1))
    kept = accepts[np.resize(np.repeat(rounds, max(channels // lanes, 1)), len(accepts))]
    leaving = np.add.outer(kept, timing.interval * np.arange(timing.burst)).ravel()
    unready = np.c_[accepts + 1, accepts + pace][: None if pace > 1 else 0]
    return accepts, unready, leaving + timing.latency_clocks


def _in_frames(gaps: Ints, timing: Timing) -> _Times:
    """A whole frame holds up the next input until work on it has begun."""
    accepts = np.cumsum(1 + gaps) - 1
    frame = timing.frame
    ready = timing.wake_clocks
    begun = [-timing.period]
    for first in range(0, len(accepts), frame):
        accepts[first:] += max(ready - accepts[first], 0)
        if first + frame <= len(accepts):
            begun.append(max(accepts[first + frame - 1], begun[-1] + timing.period))
            ready = begun[-1] + 2
    starts = np.array(begun[1:], np.int64)
    sent = timing.latency_clocks + timing.interval * np.arange(frame // int(timing.decimation))
    unready = np.c_[accepts[frame - 1 :: frame] + 1, starts + 2]
    return accepts, unready, np.add.outer(starts, sent).ravel()


def _events(busy: Ints, valid: Ints) -> Ints:
    """Merge the spans in which `in_ready` is low with the outputs."""
    edges, counts = np.unique(busy, return_counts=True)
    changes = edges[(counts % 2 == 1) & (edges > 0)]
    clocks = np.union1d(changes, valid[:, 0])
    events = np.zeros((len(clocks), 2 + valid.shape[1]), np.int64)
    events[:, 0] = clocks
    events[:, 1] = np.searchsorted(changes, clocks, side="right") % 2
    at = np.searchsorted(clocks, valid[:, 0])
    events[at, 2] = 1
    events[at, 3:] = valid[:, 1:]
    return events


def _held(events: Ints, resets: Sequence[int]) -> Ints:
    """Return events in which each output lasts until the next, or until a reset makes it zero.

    `resets` are the first clocks after power-up and after each reset.
    """
    cleared = np.zeros((len(resets), events.shape[1]), np.int64)
    cleared[:, 0] = resets
    every = np.r_[events, cleared[~np.isin(resets, events[:, 0])]]
    every = every[every[:, 0].argsort()]
    is_new = (every[:, 2] == 1) | np.isin(every[:, 0], resets)
    latest = np.maximum.accumulate(np.where(is_new, np.arange(len(every)), 0))
    every[:, 3:] = every[latest, 3:]
    has_changed = np.diff(every[:, 3:], axis=0, prepend=0).any(axis=1)
    return every[has_changed | np.isin(every[:, 0], events[:, 0])]


def compare(expected: Ints, seen: Ints, ports: Ports, engine: str) -> None:
    """Raise at the first event in which a simulation departs from the script."""
    shared = min(len(expected), len(seen))
    wrong = np.flatnonzero((expected[:shared] != seen[:shared]).any(axis=1))
    if not len(wrong) and len(expected) == len(seen):
        return
    at = int(wrong[0]) if len(wrong) else shared
    if at == shared or expected[at, 0] != seen[at, 0]:
        watched = "in_ready or out_valid" + " or a held output" * ports.holds_outputs
        clock = min(events[at, 0] for events in (expected, seen) if at < len(events))
        raise VerificationError(f"In {engine}, {watched} departs from the model at clock {clock}.")
    column = int(np.argmax(expected[at] != seen[at]))
    wide = ports.output_lanes > 1
    fields = (f"lane {lane} of " * wide + f"out_{name}" for name, lane in ports.fields)
    port = ["", "in_ready", "out_valid", *fields][column]
    raise VerificationError(
        f"In {engine}, {port} is {seen[at, column]} at clock {seen[at, 0]}, "
        f"but the model gives {expected[at, column]}."
    )
