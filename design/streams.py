"""Streams of samples, and what turns one into another: a stage, as seen from outside."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache
from itertools import compress, pairwise
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.arrays import Ints

T = TypeVar("T")

#: Fields that are signed, and those that only ride along with a sample.
SIGNED = ("data", "i", "q", "upper", "lower", "phase", "frequency", "unwrapped")
TAGS = ("overflow", "channel", "last", "butterfly")
#: The field that rides beside a stream, from the port of that name to the stage that reads it.
TUNE = "tune"
#: The tag that ends a frame or a record. A word has only one, however many lanes it has.
LAST = "last"


def lanes_with(field: str, lanes: int) -> int:
    """Return how many lanes of a word have some field. They are its last ones."""
    return 1 if field == LAST else lanes


@dataclass(frozen=True)
class Pattern:
    """Which samples of a channel give an output: some `turns` of a period that starts at reset."""

    period: int
    turns: tuple[int, ...]

    @classmethod
    def of(cls, flags: Sequence[bool]) -> "Pattern":
        """Return the pattern with a flag for each sample of its period."""
        return cls(len(flags), tuple(compress(range(len(flags)), flags)))

    @property
    def share(self) -> Fraction:
        return Fraction(len(self.turns), self.period)

    def up_to(self, end: int) -> list[int]:
        """Return the samples that it keeps in the periods that start before some `end`."""
        return [start + turn for start in range(0, end, self.period) for turn in self.turns]

    def keeps(self, samples: Ints) -> NDArray[np.bool_]:
        """Return which of some samples it keeps. They are numbered from reset."""
        return np.isin(samples % self.period, self.turns)


def one_in(samples: int) -> Pattern:
    """Return the pattern that keeps the last of every so many samples."""
    return Pattern(samples, (samples - 1,))


EVERY = one_in(1)


def in_turn(patterns: Sequence[Pattern]) -> Pattern:
    """Return what is kept if each pattern is applied to what the one before has left."""
    whole = EVERY
    for pattern in patterns:
        count = len(whole.turns)
        left = math.lcm(count, pattern.period)
        places = (divmod(sample, count) for sample in pattern.up_to(left))
        turns = tuple(periods * whole.period + whole.turns[turn] for periods, turn in places)
        whole = Pattern(left // count * whole.period, turns)
    return whole


def giving_words(kept: Pattern, rounds: int) -> Pattern:
    """Return which words give an output word, if each has so many samples of a channel.

    An output comes with the word that has its last input. But where some words would give more
    outputs than others, the outputs wait until they fill a word of their own.
    """
    samples = math.lcm(kept.period, rounds)
    words = tuple(sample // rounds for sample in kept.up_to(samples))
    if len(set(words)) < len(words):
        return one_in(samples // rounds)
    return Pattern(samples // rounds, words)


@lru_cache(maxsize=1024)
def divisors(number: int) -> list[int]:
    """Return the divisors of a ratio or of a count of lanes, the least first."""
    small = [each for each in range(1, math.isqrt(number) + 1) if number % each == 0]
    return sorted({*small, *(number // each for each in small)})


class Peaks(NamedTuple):
    """The most that I, Q and the magnitude of I + jQ can be, in LSBs. A real stream has no Q."""

    i: int
    q: int
    magnitude: int

    @classmethod
    def of_parts(cls, i: int, q: int) -> "Peaks":
        """Return the peaks of a sample whose parts may both be at their most at once."""
        return cls(i, q, math.ceil(math.hypot(i, q)))

    def saturated(self, width: int) -> "Peaks":
        """Return the peaks once each part is held to so many bits."""
        top = 1 << (width - 1)
        held = Peaks.of_parts(min(self.i, top), min(self.q, top))
        return held._replace(magnitude=min(self.magnitude, held.magnitude))


@dataclass(frozen=True)
class Format:
    """What a stream carries. A *word* has a sample in each lane, and the channels take turns."""

    #: The bits of each field of a sample.
    fields: dict[str, int] = field(hash=False)
    #: The bits of a real sample, or of its I and Q; and the weight of their LSB, as a power of two
    #: of the core's input LSB.
    width: int
    lsb: int = 0
    channels: int = 1
    lanes: int = 1
    #: The samples for each that goes into the core.
    rate: Fraction = Fraction(1)
    #: The fewest words that go into the core from one word of this stream to the next. Where the
    #: core first splits its words, this counts their pieces.
    spacing: int = 1
    #: How large a sample can be, if more is known than its `width` says.
    proved_peaks: Peaks | None = None
    #: How much of `--max-error` the stages so far may have spent, in the stream's own LSBs.
    error: float = 0

    @property
    def peaks(self) -> Peaks:
        top = 1 << (self.width - 1)
        return self.proved_peaks or Peaks.of_parts(top, top if self.is_complex else 0)

    @property
    def design_peak(self) -> int:
        """The peak of a part that a filter is built for. Machines count on the top bit's use."""
        half_scale = 1 << (self.width - 2)
        return max(self.peaks.i, self.peaks.q, half_scale + 1)

    @property
    def parts(self) -> list[str]:
        return [name for name in self.fields if name not in TAGS]

    @property
    def tags(self) -> dict[str, int]:
        return {name: bits for name, bits in self.fields.items() if name in TAGS}

    @property
    def is_complex(self) -> bool:
        return len(self.parts) > 1

    @property
    def round_words(self) -> int:
        """The words in which each channel has one turn; 1 if a word has several turns."""
        return max(self.channels // self.lanes, 1)

    @property
    def word_rounds(self) -> int:
        """The samples of one channel in a word; 1 if a round takes several words."""
        return max(self.lanes // self.channels, 1)

    def words_of(self, samples: int) -> int:
        """Return the words that hold so many samples of each channel."""
        return math.ceil(samples * self.channels / self.lanes)

    def thinned(self, kept: Pattern) -> "Format":
        """Return the stream with only some samples. Its words are fewer, or narrower, or both."""
        words = giving_words(kept, self.word_rounds)
        gap = min(b - a for a, b in pairwise(words.up_to(2 * words.period)))
        if self.round_words > 1:
            # The words of one round of the channels still come in a burst.
            gap = 1
        lanes = int(self.lanes * kept.share / words.share)
        return replace(self, rate=self.rate * kept.share, lanes=lanes, spacing=self.spacing * gap)

    def spread(self, input_lanes: int, ratio: int) -> "Format":
        """Return the stream with each round of its channels spread over the time until the next.

        The core takes so many lanes, and lowers the rate by some `ratio` in all. The words get as
        few lanes as will carry them, and can still be split into those of the core's output.
        """
        if self.channels == 1 or self.lanes > self.channels:
            return self

        def input_words(rate: Fraction) -> int:
            """Return the fewest words that go into the core from one round to the next."""
            return int(self.channels / (input_lanes * rate))

        def fewest(choices: list[int], rate: Fraction) -> int:
            return next(lanes for lanes in choices if lanes * input_words(rate) >= self.channels)

        last = fewest(divisors(min(input_lanes, self.channels)), Fraction(1, ratio))
        lanes = fewest([each for each in divisors(self.lanes) if each % last == 0], self.rate)
        if lanes == self.channels:
            return self
        spacing = input_words(self.rate) // (self.channels // lanes)
        return replace(self, lanes=lanes, spacing=spacing)


class Records(NamedTuple):
    """How a core lines the outputs of each record up with its inputs."""

    #: The zeros of each channel that go in ahead of a record, so that an output falls on its start.
    lead_in: int
    #: The outputs of each channel that come ahead of that one, and are dropped.
    dropped: int
    #: The clocks from a record's last output until the core can take the next record.
    turnaround: int = 0


@dataclass(frozen=True)
class Timing:
    #: Whole samples of each channel that pipelining adds to the filter's own delay.
    pipeline_delay: int
    #: From the clock edge that accepts an input to the edge at which `out_valid` is seen.
    latency_clocks: int
    #: From one input word to the next.
    clocks_per_sample: int
    #: Clock edges after power-up or `rst` at which `in_ready` is low.
    wake_clocks: int
    #: The inputs for each output. Only the last of them gives one, unless a `pattern` has a
    #: flag for each.
    decimation: int | float = 1
    pattern: tuple[bool, ...] = ()
    #: The outputs for each input.
    interpolation: int = 1
    #: The output words that one input word starts, so many clocks apart. See `spreads`.
    burst: int = 1
    interval: int = 0
    #: What pipelining adds beyond `pipeline_delay`, in outputs.
    output_delay: int = 0
    #: If it works in frames: the inputs of one, and the fewest clocks from its start on one to the
    #: next. The latency then counts from a frame's last input, and outputs are an `interval` apart.
    frame: int = 0
    period: int = 0
    records: Records | None = None

    @property
    def spreads(self) -> bool:
        """Whether a burst is a round of the channels, which the last word of its inputs starts."""
        return self.burst > 1 and self.interpolation == 1

    @property
    def rises_in_turn(self) -> bool:
        """Whether the outputs of one input word, at a higher rate, take several words."""
        return self.burst > 1 and not self.spreads

    @property
    def last_clocks(self) -> int:
        """From an input to the last of its outputs."""
        return self.latency_clocks + (self.burst - 1) * self.interval

    @property
    def late_samples(self) -> int:
        """All that pipelining adds, at the higher of the two rates."""
        return self.pipeline_delay * self.interpolation + self.output_delay

    def keeping(self, kept: Pattern) -> "Timing":
        if kept == one_in(kept.period):
            return replace(self, decimation=kept.period, pattern=())
        ratio = 1 / kept.share
        decimation = ratio.numerator if ratio.denominator == 1 else float(ratio)
        flags = kept.keeps(np.arange(kept.period))
        return replace(self, decimation=decimation, pattern=tuple(flags.tolist()))

    @property
    def kept(self) -> Pattern:
        return Pattern.of(self.pattern) if self.pattern else one_in(int(self.decimation))

    @property
    def skipped(self) -> int:
        """The samples of a channel that go in ahead of the first to give an output."""
        return self.kept.turns[0]

    @property
    def lead(self) -> int:
        """What `delay` has beyond the filter's. An output counts from the first input it skips."""
        return self.pipeline_delay - self.skipped

    def outputs_of(self, record: int) -> int:
        """Return the outputs of each channel for a record of so many inputs."""
        return -(-record // self.kept.period) * self.interpolation

    def zeros_after(self, record: int) -> int:
        """Return the zeros of each channel that bring out all of a record of so many inputs."""
        assert self.records, "the core works on records"
        outputs = self.records.dropped + self.outputs_of(record)
        inputs = -(-outputs // self.interpolation) * self.kept.period
        return inputs - self.records.lead_in - record

    def yields(self, start: int, count: int, channels: int) -> NDArray[np.bool_]:
        """Return which of `count` inputs give an output, after `start` others."""
        return self.kept.keeps((start + np.arange(count)) // channels)

    def giving(self, count: int, lanes: int, channels: int) -> NDArray[np.bool_]:
        """Return which of the first so many input words start an output word, or a burst."""
        word_rounds = max(lanes // channels, 1)
        round_words = max(channels // lanes, 1)
        rounds, places = np.divmod(np.arange(count), round_words)
        is_kept = giving_words(self.kept, word_rounds).keeps(rounds)
        return is_kept & (places == round_words - 1) if self.spreads else is_kept


@dataclass(frozen=True)
class Ends:
    """The streams at the two ends of a stage, and the timing between them."""

    takes: Format
    gives: Format
    timing: Timing

    @property
    def output_lsb(self) -> int:
        """One LSB of its output is 2 to this power, in those of its input."""
        return self.gives.lsb - self.takes.lsb

    def as_i_and_q(
        self, fields: dict[str, T], raised: Callable[[T, int], T], zero: T
    ) -> dict[str, T]:
        """Return the fields of its input as a block takes them.

        Each part is `raised` by some bits to the output's LSB, and a real input gets `zero` for Q.
        """
        parts = [fields[name] for name in self.takes.parts]
        if self.output_lsb:
            parts = [raised(part, -self.output_lsb) for part in parts]
        i, q = parts if self.takes.is_complex else (parts[0], zero)
        others = {name: value for name, value in fields.items() if name not in self.takes.parts}
        return others | {"i": i, "q": q}

    @property
    def inside(self) -> "Ends":
        """The same with that for its input, and so with one LSB throughout."""
        return Ends(replace(self.takes, lsb=self.gives.lsb), self.gives, self.timing)

    @property
    def kept_words(self) -> Pattern:
        """Which rounds of words give an output."""
        return giving_words(self.timing.kept, self.takes.word_rounds)

    @property
    def skips_words(self) -> bool:
        return self.kept_words.share < 1

    def spaced(self, interval: int) -> Timing:
        """Return its timing if it spreads each round, with the words so many clocks apart."""
        pace = math.ceil(Fraction(interval * self.takes.spacing, self.gives.spacing))
        burst = self.gives.round_words
        return replace(self.timing, clocks_per_sample=pace, burst=burst, interval=interval)


class AnyStage:
    """What a stage's arithmetic and its hardware both know of it."""

    #: Its name in the table of stages.
    kind: ClassVar[str]
    plan: Ends

    @property
    def name(self) -> str:
        """What the reports and the RTL call it."""
        return self.kind

    @property
    def reads(self) -> list[str]:
        """The fields that it is given with each sample: those of its stream, and any `TUNE`."""
        return list(self.plan.takes.fields)
