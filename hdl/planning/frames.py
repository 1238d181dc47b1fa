"""Machines that move words a digit a step. The steps of one word are a *frame*."""

import math
from collections.abc import Iterable, Set
from dataclasses import dataclass

from hilbertgen.design.families import Family
from hilbertgen.design.problem import Problem
from hilbertgen.design.streams import Timing
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.lines import Lines
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan

#: Digits up to this size are added in plain logic, where a subtraction costs nothing.
SMALL_DIGIT = 2
#: Steps of a frame, from the first up to but not including the second, counted round.
Span = tuple[int, int]


@dataclass(frozen=True)
class Control:
    """The signals that time a frame: one for each of `spans`, and for each step in `pulses`."""

    spans: frozenset[Span]
    pulses: frozenset[int]


@dataclass(frozen=True)
class FramedPlan(Plan):
    """The plan of a machine that works in frames. Its `lines` move at every step."""

    lines: Lines
    control: Control

    @property
    def steps(self) -> int:
        return self.timing.clocks_per_sample

    @property
    def pointer_bits(self) -> int:
        return max((self.timing.wake_clocks - 1).bit_length(), self.lines.address_bits)

    def frame_parts(self, family: Family) -> Part:
        """The lines and the control, as `Frames` builds them."""
        pulses = self.control.pulses
        # A span of one step is a pulse, and needs no register of its own.
        longer = sum((end - start) % self.steps > 1 for start, end in self.control.spans)
        signals = parts.register(len(pulses) + longer) + parts.gates(longer)
        counters = parts.counter(self.pointer_bits, wraps=True) + _phase(pulses, self.steps)
        return self.lines.part(family) + signals + counters


def control_of(spans: Iterable[Span], timing: Timing) -> Control:
    """Return the control that makes some spans.

    A pulse ends a frame, starts or ends a span, or says that the outputs are whole. If that is
    nearly all the steps, all have one, and need no counter.
    """
    steps = timing.clocks_per_sample
    spans = frozenset(spans)
    pulses = {steps - 1, timing.latency_clocks - 1}
    for start, end in spans:
        if (end - start) % steps == 1:
            pulses.add(start % steps)
        else:
            # The span's register is set and reset a step ahead.
            pulses |= {(start - 1) % steps, (end - 1) % steps}
    phase = _phase(pulses, steps)
    if len(pulses) + phase.flip_flops + phase.loose >= steps:
        pulses = set(range(steps))
    return Control(spans, frozenset(pulses))


def _phase(pulses: Set[int], steps: int) -> Part:
    """A counter of steps, and the decoding of each pulse that follows no other."""
    decoded = sum((step - 1) % steps not in pulses for step in pulses)
    if not decoded:
        return Part()
    bits = (steps - 1).bit_length()
    decoders = parts.gates(decoded, inputs=bits)
    if bits > parts.GATE_INPUTS:
        decoders += Part(loose=decoded)
    return parts.counter(bits, wraps=True) + decoders


def span(start: int, length: int, steps: int) -> Span:
    return start % steps, (start + length) % steps


def digit_bits(bits: int, steps: int) -> int:
    return math.ceil(bits / steps)


def words_to_wait(late: int, problem: Problem) -> int:
    """Return the words to add to a pipeline, so that outputs keep the order of the channels.

    A half-rate output is that of the first input of two, and so is at least a sample late.
    """
    return max(-late % problem.channels, (problem.decimate - 1) * problem.channels - late)


def timing_of(problem: Problem, steps: int, output_time: int, flush: int) -> Timing:
    """Return the timing of outputs that are whole `output_time` steps after their input.

    Zeros take `flush` steps to run through the lines, and clearing lasts a whole number of frames.
    """
    late, step = divmod(output_time, steps)
    wake = math.ceil((flush + 2) / steps) * steps
    return Timing(late // problem.channels, step + 1, steps, wake, problem.decimate)
