"""Stages in a row as one piece of hardware: its ports, its timing, and the parts that join them."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

from hilbertgen.design.families import Family
from hilbertgen.design.ports import TUNE_BITS, PortOptions, Ports
from hilbertgen.design.streams import (
    LAST,
    TUNE,
    AnyStage,
    Ends,
    Pattern,
    Records,
    Timing,
    giving_words,
    in_turn,
)
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.costs import cost
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.shell import Shell

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered

#: The section of the RTL that holds AXI4-Stream's registers.
SKID = "AXI4-Stream: a word that the sink does not take waits here"
#: The section that ends a frame early.
FILLING = "AXI4-Stream: zeros fill up a frame that tlast has ended"
#: The label of all that joins the stages of a core of records, and is reset between two.
RECORDS = "records"
#: The LUTs' worth of time that a stage's enable loses to a sink or a later stage, and to both.
_WAIT_FOR_ONE = 0.4
_WAIT_FOR_BOTH = 2
#: The gates that steer AXI4-Stream's spare register, and those for each bit of its queue.
_SKID_GATES = 6
_QUEUE_GATES = 1.3
#: The gates and the flip-flops that steer the zeros round a record, and the reset after it.
_RECORD_GATES = 8
_RECORD_FLAGS = 4
#: From the clock at which a record's last output leaves the stages to the first after their reset.
_RESTART_CLOCKS = 2


class Buildable(AnyStage):
    """The side of a stage that is hardware."""

    plan: Plan

    @property
    def says_when_ready(self) -> bool:
        """Whether `lower` gives a `ready`, and so keeps its own inputs apart."""
        return False

    @property
    def keeps_in_step(self) -> bool:
        """Whether all the stages of its core wait together, so that words never bunch up."""
        return False

    @property
    def can_hold(self) -> bool:
        """Whether its own registers keep its outputs steady, if its link says that it `holds`."""
        return self.plan.can_hold

    def parts(self, family: Family) -> Part:
        raise NotImplementedError

    def lower(self, m: "Module", link: "Link") -> "Lowered":
        """Add its logic to a module of its own. Only this may import Amaranth."""
        raise NotImplementedError


@dataclass(frozen=True)
class CorePlan:
    stages: Sequence[Buildable]
    family: Family
    options: PortOptions = field(default_factory=PortOptions)
    #: The shell that it was saved with. A new core gets the one that its stages need.
    given_shell: Shell | None = field(default=None, compare=False)

    @cached_property
    def shell(self) -> Shell:
        if self.given_shell:
            return self.given_shell
        has_ram = any(part.ram_blocks for part in self._stage_parts)
        is_plain = self.options.interface == "plain"
        # A stage is reset as soon as a record has left it, and so cannot hold the last output.
        can_hold = self.stages[-1].can_hold and not self._records
        return Shell(
            startup_clocks=self.family.ram_startup_clocks if has_ram else 0,
            holds_outputs=is_plain,
            has_output_register=is_plain and not can_hold,
            reads_tlast=not is_plain,
        )

    @cached_property
    def ends(self) -> Ends:
        inner = self.ahead_of(len(self.stages))
        shell_latency = self.shell.extra_latency
        if self.shell.has_output_register:
            shell_latency += 1
        timing = replace(
            inner.timing,
            latency_clocks=inner.timing.latency_clocks + shell_latency,
            wake_clocks=inner.timing.wake_clocks + self.shell.startup_clocks,
        )
        if self._records:
            lead_in = inner.takes.words_of(self._records.lead_in) * timing.clocks_per_sample
            turnaround = _RESTART_CLOCKS - shell_latency + inner.timing.wake_clocks + lead_in
            records = self._records._replace(turnaround=turnaround)
            timing = replace(timing, wake_clocks=timing.wake_clocks + lead_in, records=records)
        return replace(inner, timing=timing)

    @property
    def _records(self) -> Records | None:
        found = (stage.plan.timing.records for stage in self.stages)
        return next(filter(None, found), None)

    @property
    def timing(self) -> Timing:
        return self.ends.timing

    @cached_property
    def ports(self) -> Ports:
        takes = self.ends.takes
        gives = self.ends.gives
        return Ports(
            input_width=takes.width,
            output_width=gives.width,
            output_lsb=gives.lsb,
            outputs=gives.fields | {LAST: 1} if self._records else gives.fields,
            channels=takes.channels,
            interface=self.options.interface,
            input_lanes=takes.lanes,
            output_lanes=gives.lanes,
            inputs=tuple(takes.parts),
            offset_binary=self.options.offset_binary,
            tunable=self.options.has_tune or any(TUNE in stage.reads for stage in self.stages),
            holds_outputs=self.shell.holds_outputs,
            records=bool(self._records),
        )

    @property
    def labels(self) -> list[str]:
        """A label for each stage: its name, with a number from the second of that name on."""
        seen = Counter[str]()
        labels = []
        for stage in self.stages:
            seen[stage.name] += 1
            number = seen[stage.name]
            labels.append(stage.name if number == 1 else f"{stage.name}{number}")
        return labels

    def ahead_of(self, number: int) -> Ends:
        """Return the first so many stages as one. They take words at the pace of the whole core."""
        every = [stage.plan for stage in self.stages]
        plans = every[:number]
        takes = every[0].takes
        paces = [
            math.ceil(plan.timing.clocks_per_sample * takes.spacing / plan.takes.spacing)
            for plan in every
        ]
        latency = sum(plan.timing.latency_clocks for plan in plans)
        bursts = [plan.timing for plan in plans if plan.timing.interval]
        if any(timing.spreads for timing in bursts):
            # Each waits for the last word of the round that the one before has spread.
            latency += sum(timing.last_clocks - timing.latency_clocks for timing in bursts[:-1])
            bursts = bursts[-1:]
        timing = Timing(
            pipeline_delay=int(sum(plan.timing.pipeline_delay / plan.takes.rate for plan in plans)),
            latency_clocks=latency,
            clocks_per_sample=max(self.shell.least_clocks_per_sample, *paces),
            wake_clocks=max(plan.timing.wake_clocks for plan in every),
            interpolation=math.prod(plan.timing.interpolation for plan in plans),
            burst=math.prod(timing.burst for timing in bursts),
            interval=min((timing.interval for timing in bursts), default=0),
            frame=max(plan.timing.frame for plan in every),
            period=max(plan.timing.period for plan in every),
        ).keeping(in_turn([plan.timing.kept for plan in plans]))
        return Ends(takes, plans[-1].gives if plans else takes, timing)

    @property
    def is_paced(self) -> bool:
        """Whether inputs must be held back, for longer than the first stage does that itself."""
        if self.timing.frame:
            return False
        first = self.stages[0]
        own = first.plan.timing.clocks_per_sample if first.says_when_ready else 1
        return self.timing.clocks_per_sample > own

    @property
    def gates_frames(self) -> bool:
        """Whether the input must hold frames back itself, as they are gathered further on."""
        return bool(self.timing.frame) and not self.stages[0].plan.timing.frame

    @property
    def queues_tlast(self) -> bool:
        """Whether the input's `tlast` comes out with the round of the channels that it is in."""
        return self.shell.reads_tlast and not self.timing.frame and not self._records

    @property
    def fills_frames(self) -> bool:
        """Whether the input's `tlast` ends a frame."""
        return self.shell.reads_tlast and bool(self.timing.frame)

    @property
    def tlast_bits(self) -> int:
        """The bits that count the rounds of the channels on their way through the core."""
        round_clocks = self._interval(self.ends)
        if not self.timing.spreads:
            round_clocks *= self.ends.takes.round_words
        return (self.timing.last_clocks // round_clocks + 1).bit_length()

    @property
    def opening_words(self) -> Pattern:
        """The rounds of a record's words that start a period of the lower rate."""
        return giving_words(Pattern(self.timing.kept.period, (0,)), self.ends.takes.word_rounds)

    @property
    def period_words(self) -> int:
        """The output words for each of those."""
        return self.timing.burst if self.timing.rises_in_turn else self.ends.gives.round_words

    @property
    def owed_bits(self) -> int:
        """The bits that count those periods of a record whose outputs have yet to leave."""
        assert self._records, "the core works on records"
        dropped = self.ends.gives.words_of(self._records.dropped) // self.period_words
        return (dropped + (1 << self.tlast_bits) + 2).bit_length()

    @property
    def is_in_step(self) -> bool:
        return any(stage.keeps_in_step for stage in self.stages)

    def words_at_work(self, ends: Ends) -> int:
        """Return the most inputs whose outputs some of its stages have yet to give."""
        return math.ceil(ends.timing.last_clocks / self._interval(ends))

    def _interval(self, ends: Ends) -> int:
        """Return the fewest clocks between two inputs that each start an output or a burst."""
        if not self.is_in_step:
            return ends.timing.clocks_per_sample
        spacing = ends.gives.spacing * (ends.timing.burst if ends.timing.spreads else 1)
        return max(spacing // ends.takes.spacing, 1) * ends.timing.clocks_per_sample

    @cached_property
    def _stage_parts(self) -> list[Part]:
        return [stage.parts(self.family) for stage in self.stages]

    def parts(self) -> list[Part]:
        """Return the parts of each stage. Those of the interface go with the first and the last."""
        found = [self._in_its_place(number) for number in range(len(self.stages))]
        if self.is_paced:
            found[0] += self._pacer()
        if self.gates_frames:
            found[0] += self._frame_gate()
        if self.fills_frames:
            found[0] += self._filler()
        if self._records:
            found[0] += self._record_keeper(self._records)
        if self.options.interface == "axis":
            found[-1] += self._skid()
        found[0] += self.shell.startup_part()
        found[-1] += self.shell.padding_part(self.ends)
        found[-1] += self.shell.holding_part(self.ends)
        return found

    def _in_its_place(self, number: int) -> Part:
        """Return the parts of a stage, with the time that its enable loses and any queue for it."""
        part = self._stage_parts[number]
        waits_for_stage = number < len(self.stages) - 1
        if self.options.interface == "axis":
            part = parts.held_up(part, _WAIT_FOR_BOTH if waits_for_stage else _WAIT_FOR_ONE)
        elif waits_for_stage:
            # No sink can stall them all, so a stage's enable goes to its own registers alone.
            part = parts.held_up(part, _WAIT_FOR_ONE, cost(part, self.family).cells)
        if TUNE in self.stages[number].reads:
            part += self._tune_queue(self.ahead_of(number))
        return part

    def _pacer(self) -> Part:
        """The count of the clocks from one input to the next."""
        clocks = parts.modulo_counter(self.timing.clocks_per_sample)
        return clocks + parts.register(1) + parts.loose_gates(3)

    def _frame_gate(self) -> Part:
        """The counts of a frame's inputs and of the clocks that it takes, and their two flags."""
        place = parts.modulo_counter(self.timing.frame)
        timer = parts.modulo_counter(self.timing.period)
        return place + timer + parts.register(2) + parts.loose_gates(4)

    def _filler(self) -> Part:
        """The count of a frame's inputs, and the gates that put zeros in their place."""
        place = parts.modulo_counter(self.timing.frame)
        return place + parts.register(1) + parts.loose_gates(self.ports.input_width + 3)

    def _record_keeper(self, records: Records) -> Part:
        """The gates that put zeros round a record, and the counts that find its last output."""
        takes = self.ends.takes
        found = [
            parts.loose_gates(takes.lanes * sum(takes.fields.values()) + _RECORD_GATES),
            parts.register(_RECORD_FLAGS),
            parts.count_once(takes.words_of(records.lead_in)),
            parts.modulo_counter(takes.round_words),
            parts.keeper(self.opening_words.period, 1),
            parts.counter(self.owed_bits, wraps=True),
            parts.modulo_counter(self.period_words),
        ]
        if any(TUNE in stage.reads for stage in self.stages):
            found.append(parts.register(TUNE_BITS) + parts.loose_gates(TUNE_BITS))
        return parts.together(found)

    def _tune_queue(self, ahead: Ends) -> Part:
        place = parts.register(TUNE_BITS + 1) + parts.gates(1) + parts.loose_gates(1)
        keeper = parts.keeper(ahead.kept_words.period, ahead.takes.round_words)
        return place * self.words_at_work(ahead) + keeper

    def _skid(self) -> Part:
        """The register that AXI4-Stream holds a word in, and any queue for `tlast`."""
        word = self.ports.output_lanes * sum(self.ends.gives.fields.values()) + 1
        queue = 0
        round_words = 1
        if self.queues_tlast:
            # Its flags, its head and its tail.
            queue = (1 << self.tlast_bits) + 2 * self.tlast_bits
            round_words = self.ends.takes.round_words
        gates = parts.loose_gates(word + _SKID_GATES + _QUEUE_GATES * queue)
        return parts.register(word + queue) + gates + parts.modulo_counter(round_words)
