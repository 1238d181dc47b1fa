"""The options of `hilbertgen generate`, their limits, and what follows from them directly."""

import math
from dataclasses import dataclass

from hilbertgen.design.devices import DEFAULT_DEVICE, DEVICES, Device
from hilbertgen.design.imported import Imported
from hilbertgen.design.ports import PortOptions
from hilbertgen.design.problem import Goal
from hilbertgen.design.spec import Spec
from hilbertgen.design.streams import divisors

MAX_WIDTH = 32
#: The `out_width` for a bit stream, unless one is given.
BIT_STREAM_OUT_WIDTH = 16
MAX_OUT_WIDTH = 40
MAX_CHANNELS = 256
MAX_LANES = 32
MAX_RATIO = 1 << 20
DETECTABLE = ("envelope", "phase", "frequency", "log", "unwrapped", "iq")
OUTPUT_FORMS = ("iq", "real", "sidebands")
#: The least and the most bits of a phase.
PHASE_WIDTHS = (8, 32)
#: The least and the most dB of `--accuracy`.
ACCURACIES = (20, 200)
#: The structure that works in frames, and its `max_error` unless one is given.
DFT = "dft"
DFT_ERROR = 2.0


@dataclass(frozen=True)
class Options:
    """A spec and the flags of `hilbertgen generate`, under the same names."""

    spec: Spec
    structure: str = "auto"
    minimize: str = "area"
    method: str = "minimax"
    width: int = 16
    out_width: int | None = None
    max_error: float = 1.0
    clocks_per_sample: int | None = None
    subfilters: int = 1
    channels: int = 1
    ram: str = "auto"
    dsp: bool = False
    device: str | None = None
    transition: float | None = None
    decimate: int = 1
    shift: float | None = None
    sideband: str = "upper"
    detect: tuple[str, ...] = ()
    interface: str = "plain"
    name: str = "hilbert"
    coefficients: Imported | None = None
    samples_per_clock: int = 1
    #: In Hz. `at_clock` sets it, with the clocks and the samples that follow from it.
    clock: float | None = None
    max_delay: int | None = None
    input: str = "real"
    offset_binary: bool = False
    #: The shift then comes from a port, and `shift` is only what that is given by default.
    tunable: bool = False
    language: str = "verilog"
    band_limited: bool = False
    output: str | None = None
    accuracy: float | None = None
    phase_width: int | None = None
    interpolate: int = 1
    #: In Hz. It sets `decimate` or `interpolate`.
    out_rate: float | None = None
    #: `balance` sets it too.
    block_dc: bool = False
    balance: bool = False
    records: bool = False

    @property
    def optional_ports(self) -> list[str]:
        """The names of the ports that only some options bring."""
        ports = []
        if self.input == "iq":
            ports += ["in_i", "in_q"]
        if self.receives:
            ports += ["out_upper", "out_lower"]
        if self.records:
            ports.append("in_last")
        if self.spec.frame or self.records:
            ports.append("out_last")
        if self.tunable:
            ports.append("tune")
        return ports + [f"out_{name}" for name in self.detect]

    @property
    def port_options(self) -> PortOptions:
        is_unsigned = self.offset_binary or self.is_bit_stream
        return PortOptions(self.interface, is_unsigned, self.tunable)

    @property
    def is_bit_stream(self) -> bool:
        """Whether each input is one bit, with 1 for +1 and 0 for -1."""
        return self.width == 1

    @property
    def goal(self) -> Goal:
        return Goal(
            device=self.device,
            ram=self.ram,
            dsp=self.dsp,
            goal_mhz=self.goal_mhz,
            max_delay=self.max_delay,
            minimize=self.minimize,
        )

    @property
    def receives(self) -> bool:
        """Whether the core parts the sidebands of a centre. With I and Q, edges imply that."""
        return self.spec.bandwidth is None and (self.input == "iq" or self.output == "sidebands")

    @property
    def gives_real(self) -> bool:
        """Whether the outputs are real signals: two sidebands, or I alone."""
        return self.receives or self.output == "real"

    @property
    def is_lowpass(self) -> bool:
        """Whether the band has both sides of a real input's DC."""
        if self.input != "real" or self.spec.bandwidth is None:
            return False
        return self.interpolate > 1 or (self.output == "real" and not self.shifts)

    @property
    def may_fold_at_output(self) -> bool:
        """Whether the band must stay clear of the DC and the Nyquist of a real output.

        One that is centred on zero has both sides there, as was asked.
        """
        is_centred = self.shifts_first or (self.is_lowpass and not self.shift and not self.tunable)
        return self.output == "real" and not is_centred

    @property
    def ratio(self) -> int:
        """The higher of its two rates over the lower."""
        return max(self.decimate, self.interpolate)

    @property
    def output_nyquist(self) -> float:
        """Half the output's rate, as a fraction of the input's Nyquist."""
        return self.interpolate / self.decimate

    @property
    def shifts(self) -> bool:
        return self.tunable or self.shift is not None

    @property
    def shifts_first(self) -> bool:
        """Whether any shift comes ahead of the band, and so is at the input's rate."""
        return (self.receives or self.spec.bandwidth is not None) and self.interpolate == 1

    @property
    def has_blocks(self) -> bool:
        return self.shifts or bool(self.detect) or self.output == "real"

    @property
    def burst(self) -> int:
        """The output words for each input word: as many as divide them, and have a clock each."""
        clocks = self.clocks_per_sample or 1
        return max(words for words in divisors(self.interpolate) if words <= clocks)

    @property
    def raised_lanes(self) -> int:
        """The samples in a word at the higher of the two rates."""
        return self.samples_per_clock * self.interpolate // self.burst

    @property
    def sent_band(self) -> tuple[float, float]:
        """The band as a shift that comes last takes it: mirrored, for a lower sideband."""
        low, high = self.spec.band
        return (low, high) if self.sideband == "upper" else (-high, -low)

    @property
    def cycles(self) -> float:
        """The turns of the shift's tone from one input of a channel to the next.

        A tone past Nyquist has the same samples as its alias, and so this is the alias.
        """
        rate = 2 * self.spec.nyquist
        return math.remainder(self.shift or 0, rate * self.interpolate) / rate

    @property
    def centre(self) -> float:
        """The input frequency that a shift ahead of the band brings to zero, in any Nyquist zone.

        It is a multiple of Nyquist, and zero if there is no such shift.
        """
        # Unlike a negation, this gives no negative zero.
        return 0.0 - (self.shift or 0) / self.spec.nyquist if self.shifts_first else 0.0

    @property
    def sign(self) -> int:
        """-1 if the user's own taps are kept at +90°, and else 1."""
        return self.coefficients.sign if self.coefficients else 1

    @property
    def target(self) -> Device:
        return DEVICES[self.device or DEFAULT_DEVICE]

    @property
    def goal_mhz(self) -> float:
        """The clock that the core must reach; 0 unless there is one, on a part that we route."""
        return self.clock / 1e6 if self.clock and self.device and self.target.speed else 0


def share_of(decibels: float | None) -> float:
    """Return the share of a magnitude that lies so many dB under it; 0 for no figure."""
    return 10 ** (-decibels / 20) if decibels else 0.0
