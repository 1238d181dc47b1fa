"""Everything that the user asks of a core."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from hilbertgen.design import checks, units
from hilbertgen.design.devices import DEFAULT_DEVICE, DEVICES, Device
from hilbertgen.design.errors import RequestError
from hilbertgen.design.imported import Imported
from hilbertgen.design.problem import MAX_CLOCKS
from hilbertgen.design.spec import Spec

MAX_WIDTH = 32
MAX_OUT_WIDTH = 40
MAX_CHANNELS = 256
DETECTABLE = ("envelope", "phase", "frequency", "log", "unwrapped", "iq")
OUTPUT_FORMS = ("iq", "real", "sidebands")
#: The least and the most: bits of a phase, and dB of `--accuracy`.
PHASE_WIDTHS = (8, 32)
ACCURACIES = (20, 200)
MAX_LANES = 32
MAX_RATIO = 4096
#: The structure that works in frames, and its `max_error` unless one is given.
DFT = "dft"
DFT_ERROR = 2.0
_NOT_IN_FRAMES = {
    "the DFT has no filter to design": (
        "coefficients",
        "method",
        "minimize",
        "subfilters",
        "transition",
        "band_limited",
        "type",
    ),
    "a frame is of one real signal, a sample at a time": ("input", "channels", "samples_per_clock"),
    "each frame stands alone, and a tone runs on": ("shift", "tunable", "sideband"),
    "a frame gives no more outputs than it has inputs": ("interpolate",),
    "frames are kept in RAM": ("ram",),
    "every output waits for its whole frame": ("max_delay",),
}


@dataclass(frozen=True)
class Request:
    """A spec and the options of `hilbertgen generate`, under the same names."""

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

    def __post_init__(self) -> None:
        checks.one_of("--minimize", self.minimize, ("area", "coefficients"))
        checks.one_of("--method", self.method, ("minimax", "window", "halfband"))
        checks.one_of("--ram", self.ram, ("auto", "never"))
        for name in "dsp", "offset_binary", "tunable", "band_limited":
            switch = checks.one_of(_flag(name), getattr(self, name), (False, True))
            object.__setattr__(self, name, switch)
        if self.device is not None:
            checks.one_of("--device", self.device, DEVICES)
        checks.one_of("--interface", self.interface, ("plain", "axis"))
        checks.one_of("--language", self.language, ("verilog", "vhdl"))
        self._check_frames()
        self._check_analytic_options()
        if checks.one_of("--input", self.input, ("real", "iq")) == "iq":
            self._check_receiver()
        self._check_output()
        object.__setattr__(self, "accuracy", checked_accuracy(self.accuracy))
        if self.phase_width is not None:
            self._whole("phase_width", *PHASE_WIDTHS)
        self._whole("width", 2, MAX_WIDTH)
        self._whole("subfilters", 1, 3)
        self._whole("channels", 1, MAX_CHANNELS)
        self._whole("samples_per_clock", 1, MAX_LANES)
        if self.out_width is not None:
            self._whole("out_width", 2, MAX_OUT_WIDTH)
        if self.clocks_per_sample is not None:
            self._whole("clocks_per_sample", 1, MAX_CLOCKS)
        if self.max_delay is not None:
            self._whole("max_delay", 1, MAX_CLOCKS)
        if self.clock is not None:
            object.__setattr__(self, "clock", checks.positive("--clock", self.clock))
        object.__setattr__(self, "max_error", checks.finite("--max-error", self.max_error))
        if self.max_error < 0.5:
            raise RequestError(
                f"--max-error is {self.max_error:g}, but rounding the output alone takes 0.5 LSB. "
                "Give 0.5 or more, and a larger --out-width if you need a finer LSB."
            )

    @property
    def optional_ports(self) -> list[str]:
        """The ports that only some options bring."""
        ports = ["in_i", "in_q"] * (self.input == "iq") + ["out_upper", "out_lower"] * self.receives
        ports += ["out_last"] * bool(self.spec.frame)
        return ports + ["tune"] * self.tunable + [f"out_{name}" for name in self.detect]

    @property
    def receives(self) -> bool:
        """Whether it parts the sidebands of I and Q."""
        return self.input == "iq" and self.spec.bandwidth is None

    @property
    def is_chain(self) -> bool:
        """Whether it needs filters that are made for one channel, and not a Hilbert structure."""
        if self.spec.bandwidth is not None or self.decimate > 2 or self.interpolate > 1:
            return True
        if self.structure != "auto" or self.coefficients:
            return False
        # One filter has one tolerance.
        has_both = bool(self.spec.ripple and self.spec.rejection)
        if self.decimate == 1:
            return has_both and self.transition is not None
        # At half rate, a Hilbert filter lets nothing fold onto I and Q. But it stops no positive
        # frequency, so a real output is only safe if nothing lies outside the band.
        stops_others = not self.band_limited or self.transition is not None
        return has_both or (self.gives_real and stops_others)

    @property
    def gives_real(self) -> bool:
        """Whether its outputs are real signals: two sidebands, or I alone."""
        return self.receives or self.output == "real"

    @property
    def is_lowpass(self) -> bool:
        """Whether it keeps both sides of a real input's DC."""
        if self.input != "real" or self.spec.bandwidth is None:
            return False
        return self.interpolate > 1 or (self.output == "real" and not self.shifts)

    @property
    def may_fold_at_output(self) -> bool:
        """Whether its band must stay clear of the DC and the Nyquist of a real output.

        One that is centred on zero has both sides there, as was asked.
        """
        is_centred = self.shifts_first or (self.is_lowpass and not self.shift and not self.tunable)
        return self.output == "real" and not is_centred

    @property
    def output_nyquist(self) -> float:
        """Half the output's rate, as a fraction of the input's Nyquist."""
        return self.interpolate / self.decimate

    @property
    def is_one_filter(self) -> bool:
        return not self.is_chain and not self.spec.frame

    @property
    def shifts_first(self) -> bool:
        """Whether any shift comes ahead of the band, and so is at the input's rate."""
        return (self.input == "iq" or self.spec.bandwidth is not None) and self.interpolate == 1

    @property
    def burst(self) -> int:
        """The output words for each input word: as many as divide them, and have a clock each."""
        most = min(self.clocks_per_sample or 1, self.interpolate)
        return max(words for words in range(1, most + 1) if self.interpolate % words == 0)

    @property
    def raised_lanes(self) -> int:
        """The samples in a word at the higher of its two rates."""
        return self.samples_per_clock * self.interpolate // self.burst

    @property
    def sent_band(self) -> tuple[float, float]:
        """The band as a shift that comes last takes it: mirrored, for a lower sideband."""
        low, high = self.spec.band
        return (low, high) if self.sideband == "upper" else (-high, -low)

    @property
    def shifts(self) -> bool:
        return self.tunable or self.shift is not None

    @property
    def has_blocks(self) -> bool:
        return self.shifts or bool(self.detect) or self.output == "real"

    @property
    def cycles(self) -> float:
        """The turns of the shift's tone from one input of a channel to the next."""
        return (self.shift or 0) / self.spec.nyquist / 2

    @property
    def sign(self) -> int:
        """-1 if the user's own taps are kept at +90°."""
        return self.coefficients.sign if self.coefficients else 1

    @property
    def target(self) -> Device:
        return DEVICES[self.device or DEFAULT_DEVICE]

    @property
    def goal_mhz(self) -> float:
        """The clock that the core must reach; 0 unless there is one, on a part that we route."""
        return self.clock / 1e6 if self.clock and self.device and self.target.speed else 0

    @property
    def lane_counts(self) -> list[int]:
        """The samples a clock at which every word has its channels and its outputs alike."""
        return [lanes for lanes in range(1, MAX_LANES + 1) if self._suits(lanes)]

    def _suits(self, lanes: int) -> bool:
        each, odd = divmod(lanes, self.channels)
        if self.channels % lanes == 0 or odd:
            return self.channels % lanes == 0
        if each % self.decimate == 0 or not self.is_chain:
            return each % self.decimate == 0
        # An output word that is made of several input words would have several values of `tune`.
        return self.decimate > each or not self.tunable or self.shifts_first

    def check_lanes(self) -> None:
        """Refuse samples a clock that do not suit a new core. A saved one is as it was built."""
        if (lanes := self.samples_per_clock) in self.lane_counts:
            return
        if self.decimate > 1 and not self.is_chain:
            each = f" of each of the {self.channels} channels" * (self.channels > 1)
            need = f"--decimate 2 needs an even number of samples{each} in a word, or at most one"
        elif lanes % self.channels == 0:
            need = (
                "with --tunable after the band, a channel's samples in a word must be at most "
                f"--decimate {self.decimate}, or a multiple of it"
            )
        else:
            need = f"it must divide --channels {self.channels}, or be a multiple of it"
        nearest = next((n for n in self.lane_counts if n > lanes), self.lane_counts[-1])
        raise RequestError(
            f"--samples-per-clock is {lanes}, but {need}. Give --samples-per-clock {nearest}."
        )

    def _check_frames(self) -> None:
        """Refuse what does not apply to frames, ahead of any rule that is about filters."""
        if not self.spec.frame:
            return
        object.__setattr__(self, "structure", DFT if self.structure == "auto" else self.structure)
        for why, flags in _NOT_IN_FRAMES.items():
            for name in flags:
                source = self.spec if name == "type" else self
                if checks.read(getattr(source, name)) != getattr(type(source), name):
                    raise RequestError(
                        f"{_flag(name)} does not go with --frame: {why}. Leave it out."
                    )
        if self.structure != DFT:
            raise RequestError(
                f"--frame is for {DFT}, and --structure is {self.structure}. Leave out --structure."
            )

    def _check_analytic_options(self) -> None:
        for name in "transition", "shift":
            value = units.frequency(f"--{name}", getattr(self, name), self.spec.fs is None)
            object.__setattr__(self, name, value)
        self._whole("decimate", 1, MAX_RATIO)
        self._whole("interpolate", 1, MAX_RATIO)
        if self.decimate > 1 < self.interpolate:
            raise RequestError("Give --decimate or --interpolate, not both.")
        if self.out_rate is not None:
            self._take_out_rate(
                checks.positive("--out-rate", units.frequency("--out-rate", self.out_rate))
            )
        if self.spec.frame and (self.decimate > 2 or self.interpolate > 1):
            half = f"--out-rate {self.spec.nyquist:.10g}" if self.out_rate else "--decimate 2"
            raise RequestError(
                "With --frame, I and Q fill the whole band, and come at the input's rate or at "
                f"half of it. Give {half}, or leave that flag out."
            )
        if self.transition is not None:
            object.__setattr__(self, "transition", checks.positive("--transition", self.transition))
        checks.one_of("--sideband", self.sideband, ("upper", "lower"))
        if self.shift is not None:
            object.__setattr__(self, "shift", checks.finite("--shift", self.shift))
            if abs(self.shift) > (most := self.spec.nyquist * self.interpolate):
                raise RequestError(
                    f"--shift is {self.shift:g}, for a --centre of {-self.shift:g}; it must be "
                    f"within ±{most:g}, Nyquist."
                )
        elif self.sideband == "lower" and not self.tunable and self.input != "iq":
            raise RequestError("--sideband needs a carrier; give it with --shift or --tunable.")
        names = self.detect.split(",") if isinstance(self.detect, str) else self.detect
        named = tuple(dict.fromkeys(checks.one_of("--detect", n, DETECTABLE) for n in names if n))
        object.__setattr__(self, "detect", () if named == ("iq",) else named)
        if self.spec.type == 4 and (self.decimate > 1 or self.shifts or self.detect):
            raise RequestError(
                "--decimate, --shift, --tunable and --detect need I, which --type 4 lacks."
            )

    def _check_output(self) -> None:
        if self.output is None:
            return
        if self.output not in OUTPUT_FORMS:
            raise RequestError(
                f"--output is {self.output!r}; it must be iq, real or sidebands. "
                "To name the folder for the files, use -o."
            )
        form = self.output
        receives = self.receives
        if (form == "sidebands") != receives:
            why = "those need --input iq and --low"
            why = "--input iq with --low gives both sidebands" if receives else why
            raise RequestError(f"--output is {form}, but {why}. Leave out --output.")
        if self.spec.frame and form == "real":
            raise RequestError("With --frame, --output real would only be the input. Leave it out.")
        if self.spec.type == 4:
            raise RequestError(f"--output {form} needs I, which --type 4 lacks. Leave it out.")
        if self.detect and (form == "real" or "iq" not in self.detect):
            raise RequestError(
                f"--output is {form}, but --detect takes the place of I and Q. Leave out --output; "
                "to keep both, add iq to --detect."
            )

    def _check_receiver(self) -> None:
        if self.spec.type == 4:
            raise RequestError(
                "--input iq needs a delay that matches the filter's, and that of --type 4 ends in "
                "half a sample. Use Type III."
            )
        if self.detect and self.receives:
            raise RequestError(
                "--detect works on I + jQ, and --input iq with --low gives two real sidebands. "
                "Give --bandwidth in place of --low and --high."
            )
        if self.sideband == "lower" and self.receives:
            raise RequestError("--input iq gives both sidebands. Leave out --sideband.")
        if self.sign < 0:
            raise RequestError("--keep-sign would swap the sidebands of --input iq. Leave it out.")

    def _take_out_rate(self, rate: float) -> None:
        if (fs := self.spec.fs) is None:
            raise RequestError("--out-rate needs --fs; without a sample rate, use --decimate.")
        name, other = ("interpolate", "decimate")[:: 1 if rate > fs else -1]
        ratio = max(fs / rate, rate / fs)
        said = f"--out-rate is {rate:.10g} Hz"
        if ratio > MAX_RATIO + 1e-3:
            raise RequestError(
                f"{said}; it must be from {fs / MAX_RATIO:.10g} to {fs * MAX_RATIO:.10g} Hz."
            )
        if not math.isclose(ratio, round(ratio), rel_tol=1e-8):
            wholes = math.floor(ratio), math.ceil(ratio)
            first, second = (f"{fs * n if rate > fs else fs / n:.10g}" for n in wholes)
            raise RequestError(
                f"{said}, and its ratio to --fs is {ratio:.8g}, which is not whole. "
                f"Give --out-rate {first}, or --out-rate {second}."
            )
        if getattr(self, name) not in (1, round(ratio)) or getattr(self, other) > 1:
            raise RequestError(
                f"{said}, which is --{name} {round(ratio)} and not "
                f"{max(self.decimate, self.interpolate)}. Give one of the two."
            )
        object.__setattr__(self, "out_rate", rate)
        object.__setattr__(self, name, round(ratio))

    def _whole(self, name: str, least: int, most: int) -> None:
        object.__setattr__(self, name, checks.whole(_flag(name), getattr(self, name), least, most))


def checked_accuracy(decibels: float | str | None) -> float | None:
    if decibels is None:
        return None
    value = checks.finite("--accuracy", units.rejection(decibels, "--accuracy"))
    least, most = ACCURACIES
    if not least <= value <= most:
        raise RequestError(f"--accuracy is {value:g} dB; it must be from {least} to {most} dB.")
    return value


def share_of(decibels: float | None) -> float:
    """Return the share of a magnitude that an accuracy allows as error; none, if there is none."""
    return 10 ** (-decibels / 20) if decibels else 0.0


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def amended(request: Request, changes: Mapping[str, Any]) -> Request:
    """Return the request that the same flags give with some changed, as advice changes them."""
    of_spec = {name: value for name, value in changes.items() if hasattr(request.spec, name)}
    options = {name: value for name, value in changes.items() if name not in of_spec}
    if "centre" in options:
        options["shift"] = -options.pop("centre")
    if request.out_rate:
        options = {"decimate": 1, "interpolate": 1} | options
    clock = options.pop("clock", request.clock)
    unclocked = replace(request, clocks_per_sample=None, clock=None) if request.clock else request
    other = replace(unclocked, spec=replace(request.spec, **of_spec), **options)
    if not clock:
        other.check_lanes()
        return other
    # More lanes than the clock needed were asked for, and stand.
    needed = at_clock(unclocked, request.clock, False).samples_per_clock if request.clock else 0
    if keep_lanes := request.samples_per_clock > needed:
        other.check_lanes()
    return at_clock(other, clock, keep_lanes)


def at_clock(request: Request, clock: float | str, keep_lanes: bool) -> Request:
    """Return a request for a clock rate in Hz, with the fewest samples a clock that keep up."""
    if request.clocks_per_sample is not None:
        raise RequestError("Give --clock or --clocks-per-sample, not both.")
    spec = request.spec
    channels = request.channels
    most = request.lane_counts[-1]
    clocks = {lanes: clocks_at(clock, spec, channels, lanes) for lanes in request.lane_counts}
    rate = 2 * spec.nyquist * channels
    hertz = units.frequency("--clock", clock)
    pace = f"--clock is {hertz:g} Hz, but {rate:g} samples arrive each second"
    if spec.frame:
        # The search refuses any that is too slow, as only that knows what would work.
        return replace(request, clocks_per_sample=max(clocks[1], 1), clock=hertz)
    if not clocks[most]:
        raise RequestError(
            f"{pace}, and this core takes at most {most} at each clock. "
            f"Give --clock {math.ceil(rate / most)}, or more."
        )
    least = next(lanes for lanes in clocks if clocks[lanes])
    lanes = request.samples_per_clock if keep_lanes else least
    if lanes < least:
        raise RequestError(f"{pace}: over {lanes} at each clock. Give --samples-per-clock {least}.")
    return replace(request, clocks_per_sample=clocks[lanes], samples_per_clock=lanes, clock=hertz)


def clocks_at(clock: float | str, spec: Spec, channels: int, lanes: int = 1) -> int:
    """Return the whole clocks that an input may take at a clock rate in Hz; 0 if under one."""
    clock = checks.positive("--clock", units.frequency("--clock", clock))
    if spec.fs is None:
        raise RequestError("--clock needs --fs; without a sample rate, use --clocks-per-sample.")
    return int(min(clock * lanes / (spec.fs * channels) * (1 + 1e-12), MAX_CLOCKS))
