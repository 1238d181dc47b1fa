"""What the search for one stage is given: its goal, and the problem that it must solve."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from hilbertgen.design.devices import DEFAULT_DEVICE, DEVICES, Device
from hilbertgen.design.families import Family
from hilbertgen.design.imported import Imported
from hilbertgen.design.spec import Spec
from hilbertgen.design.streams import Format, one_in
from hilbertgen.design.stretch import Stretch

MAX_CLOCKS = 1_000_000_000
#: LSBs of error past which no more bits are cut: coarser cuts could not be kept free of bias.
_MOST_CUT_ERROR = 8
NO_ERROR_LEFT = "The stages ahead of the filter use up all of --max-error. Give a larger one."


def error_to_spend(max_error: float) -> float:
    """Return the LSBs of a limit on error that may go to cutting bits, ahead of the rounding."""
    return min(max_error - 0.5, _MOST_CUT_ERROR)


@dataclass(frozen=True, kw_only=True)
class Goal:
    """What all the stages of a core must keep to, and what makes one core better than another."""

    device: str | None = None
    ram: str = "auto"
    dsp: bool = False
    #: What a DSP block counts as, against its usual price. It rises where a part has too few.
    dsp_price: int = 1
    #: The clock that the core must reach; 0 unless there is one, on a part that we route.
    goal_mhz: float = 0
    max_delay: int | None = None
    minimize: str = "area"

    @property
    def target(self) -> Device:
        return DEVICES[self.device or DEFAULT_DEVICE]

    @property
    def family(self) -> Family:
        family = self.target.family
        return family if self.dsp_price == 1 else family.with_dsp_at(self.dsp_price)

    @property
    def dsp_blocks(self) -> float:
        """The DSP blocks that a core may take. Only a part that was named sets a limit."""
        if not self.dsp:
            return 0
        return self.target.dsp_blocks if self.device else math.inf

    @property
    def stock(self) -> Family:
        """The family, with only the memory that may be used."""
        return self.family if self.ram == "auto" else self.family.without_ram()

    def for_one_stage(self) -> "Goal":
        """Return the goal without what only a whole core can be judged by."""
        return Goal(
            device=self.device,
            ram=self.ram,
            dsp=self.dsp,
            dsp_price=self.dsp_price,
            goal_mhz=self.goal_mhz,
        )


@dataclass(frozen=True, kw_only=True)
class FrameProblem(Goal):
    """A transform to be found. With no `clocks` for each sample, it sets its own pace."""

    spec: Spec
    takes: Format
    output_lsb: int
    decimate: int
    max_error: float
    clocks: int | None

    @property
    def frame(self) -> int:
        return self.spec.frame or 0


@dataclass(frozen=True, kw_only=True)
class Problem(Goal):
    """One filter to be found. What is not explained here is as the flag of that name."""

    spec: Spec
    takes: Format
    decimate: int = 1
    out_width: int | None = None
    max_error: float = 1.0
    method: str = "minimax"
    transition: float | None = None
    subfilters: int = 1
    coefficients: Imported | None = None
    #: The clocks that a word may take, if any were given. If not, it gets one, unless the
    #: structure was asked for by name and so `sets_pace` itself.
    clocks_per_sample: int | None = None
    sets_pace: bool = False
    #: The factor of its `stretch`, if only the band counts. With none, Q has one sign throughout.
    factor: int | None = None
    #: The `output_lsb` if there is no `out_width`, and so nothing saturates.
    lsb: int = 0
    #: Whether its delay is to be taken off its outputs, and so must be whole samples.
    records: bool = False

    @cached_property
    def stretch(self) -> Stretch:
        return Stretch.of(self.spec, self.factor) if self.factor else Stretch(self.spec)

    @property
    def prototype(self) -> Spec:
        """What a structure designs its filters for, before it stretches them."""
        return self.stretch.prototype

    @property
    def stride(self) -> int:
        return self.stretch.stride

    @property
    def width(self) -> int:
        return self.takes.width

    @property
    def channels(self) -> int:
        return self.takes.channels

    @property
    def lanes(self) -> int:
        return self.takes.lanes

    @cached_property
    def output_lanes(self) -> int:
        return self.takes.thinned(one_in(self.decimate)).lanes

    @property
    def step_samples(self) -> int:
        """The samples of a channel that a pipeline's step takes at least."""
        return max(self.lanes // self.channels, self.decimate)

    @property
    def skips_words(self) -> bool:
        """Whether half rate means half the words, as no word has two samples of one channel."""
        return self.decimate > 1 and self.output_lanes == self.lanes

    @property
    def output_lsb(self) -> int:
        """One output LSB is 2 to this power, in input LSBs."""
        return self.lsb if self.out_width is None else self.width - self.out_width

    @property
    def sign(self) -> int:
        """-1 if the user's own taps are kept at +90°."""
        return self.coefficients.sign if self.coefficients else 1

    @property
    def clock_budget(self) -> int:
        """The most clocks that a word may take."""
        return self.clocks_per_sample or (MAX_CLOCKS if self.sets_pace else 1)

    def gives(self, outputs: list[str], bits: int) -> Format:
        """Return the stream of a filter with some outputs, which need so many bits to be exact."""
        width = self.out_width or max(bits - self.lsb, 1)
        fields = {name: 1 if name == "overflow" else width for name in outputs}
        if self.channels > 1:
            fields["channel"] = (self.channels - 1).bit_length()
        stream = self.takes.thinned(one_in(self.decimate))
        lsb = stream.lsb + self.output_lsb
        return replace(stream, fields=fields, width=width, lsb=lsb, proved_peaks=None)
