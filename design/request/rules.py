"""The rules that options must keep. They hold for a saved request as for a new one."""

import math
from collections.abc import Sequence
from typing import Any

from hilbertgen.design import checks, units
from hilbertgen.design.devices import DEVICES
from hilbertgen.design.errors import RequestError
from hilbertgen.design.problem import MAX_CLOCKS
from hilbertgen.design.request.options import (
    ACCURACIES,
    BIT_STREAM_OUT_WIDTH,
    DETECTABLE,
    DFT,
    MAX_CHANNELS,
    MAX_LANES,
    MAX_OUT_WIDTH,
    MAX_RATIO,
    MAX_WIDTH,
    OUTPUT_FORMS,
    PHASE_WIDTHS,
    Options,
)
from hilbertgen.design.spec import Spec

#: The least and the most of each whole number, but for the ratios.
_RANGES = {
    "phase_width": PHASE_WIDTHS,
    "width": (1, MAX_WIDTH),
    "subfilters": (1, 3),
    "channels": (1, MAX_CHANNELS),
    "samples_per_clock": (1, MAX_LANES),
    "out_width": (2, MAX_OUT_WIDTH),
    "clocks_per_sample": (1, MAX_CLOCKS),
    "max_delay": (1, MAX_CLOCKS),
}
#: The options that are on or off.
SWITCHES = "dsp", "offset_binary", "tunable", "band_limited", "block_dc", "balance", "records"
#: The Nyquist zones that a centre may lie in. With no rate, a larger number is likely meant as Hz.
_MOST_ZONES = 1_000_000
_MOST_ZONES_WITH_NO_RATE = 100
#: The options that do not go with frames, by the reason.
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
    "a frame is of one real signal, a sample at a time": (
        "input",
        "balance",
        "channels",
        "samples_per_clock",
    ),
    "each frame stands alone, and a tone runs on": ("shift", "tunable", "sideband"),
    "a frame gives no more outputs than it has inputs": ("interpolate",),
    "the DFT keeps all from DC to Nyquist": ("block_dc",),
    "each frame stands alone already": ("records",),
    "frames are kept in RAM": ("ram",),
    "every output waits for its whole frame": ("max_delay",),
}


def apply(options: Options) -> None:
    """Read each value in place, and raise RequestError at the first rule that is broken."""
    _check_choices(options)
    if options.spec.frame:
        _check_frames(options)
    _check_rates(options)
    _check_transition(options)
    _check_shift(options)
    _check_detectors(options)
    if checks.one_of("--input", options.input, ("real", "iq")) == "iq":
        _check_iq_input(options)
    if options.output is not None:
        _check_output(options)
    _check_figures(options)
    _check_conditioning(options)
    if options.records:
        _check_records(options)


def shift_for(spec: Spec, shift: Any, centres: Sequence[Any]) -> Any:
    """Return the shift that was given, or else that of the one centre. None stands for neither."""
    given = [centre for centre in centres if centre is not None]
    if not given:
        return shift
    if len(given) > 1 or shift is not None:
        raise RequestError("--centre F is --shift of -F. Give one of the two, once.")
    hertz = units.frequency("--centre", given[0], needs_fs=spec.fs is None)
    # Unlike a negation, this gives no negative zero.
    return 0.0 - checks.finite("--centre", hertz)


def checked_accuracy(decibels: float | str | None) -> float | None:
    if decibels is None:
        return None
    value = checks.finite("--accuracy", units.rejection(decibels, "--accuracy"))
    least, most = ACCURACIES
    if not least <= value <= most:
        raise RequestError(f"--accuracy is {value:g} dB; it must be from {least} to {most} dB.")
    return value


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def _set(options: Options, name: str, value: Any) -> None:
    object.__setattr__(options, name, value)


def _read_whole(options: Options, name: str, least: int, most: int) -> None:
    _set(options, name, checks.whole(flag_of(name), getattr(options, name), least, most))


def _check_choices(options: Options) -> None:
    checks.one_of("--minimize", options.minimize, ("area", "coefficients"))
    checks.one_of("--method", options.method, ("minimax", "window", "halfband"))
    checks.one_of("--ram", options.ram, ("auto", "never"))
    for name in SWITCHES:
        _set(options, name, checks.one_of(flag_of(name), getattr(options, name), (False, True)))
    if options.device is not None:
        checks.one_of("--device", options.device, DEVICES)
    checks.one_of("--interface", options.interface, ("plain", "axis"))
    checks.one_of("--language", options.language, ("verilog", "vhdl"))


def _check_frames(options: Options) -> None:
    """Refuse what does not apply to frames, ahead of any rule that is about filters."""
    if options.structure == "auto":
        _set(options, "structure", DFT)
    for why, names in _NOT_IN_FRAMES.items():
        for name in names:
            holder = options.spec if name == "type" else options
            default = getattr(type(holder), name)
            if checks.read(getattr(holder, name)) != default:
                raise RequestError(
                    f"{flag_of(name)} does not go with --frame: {why}. Leave it out."
                )
    if options.structure != DFT:
        raise RequestError(
            f"--frame is for {DFT}, and --structure is {options.structure}. Leave out --structure."
        )


def _check_rates(options: Options) -> None:
    _read_whole(options, "decimate", 1, MAX_RATIO)
    _read_whole(options, "interpolate", 1, MAX_RATIO)
    if options.decimate > 1 and options.interpolate > 1:
        raise RequestError("Give --decimate or --interpolate, not both.")
    if options.out_rate is not None:
        _read_out_rate(options)
    if options.spec.frame and (options.decimate > 2 or options.interpolate > 1):
        half = f"--out-rate {options.spec.nyquist:.10g}" if options.out_rate else "--decimate 2"
        raise RequestError(
            "With --frame, I and Q fill the whole band, and come at the input's rate or at "
            f"half of it. Give {half}, or leave that flag out."
        )


def _read_out_rate(options: Options) -> None:
    """Set `decimate` or `interpolate` from the output's rate."""
    rate = checks.positive("--out-rate", units.frequency("--out-rate", options.out_rate))
    fs = options.spec.fs
    if fs is None:
        raise RequestError("--out-rate needs --fs; without a sample rate, use --decimate.")
    rises = rate > fs
    ratio = rate / fs if rises else fs / rate
    said = f"--out-rate is {units.hertz(rate)}"
    if ratio > MAX_RATIO + 1e-3:
        raise RequestError(
            f"{said}; it must be from {fs / MAX_RATIO:.10g} to {fs * MAX_RATIO:.10g} Hz."
        )
    whole = round(ratio)
    if not math.isclose(ratio, whole, rel_tol=1e-8):
        neighbours = math.floor(ratio), math.ceil(ratio)
        first, second = (fs * each if rises else fs / each for each in neighbours)
        raise RequestError(
            f"{said}, and its ratio to --fs is {ratio:.8g}, which is not whole. "
            f"Give --out-rate {first:.10g}, or --out-rate {second:.10g}."
        )
    name = "interpolate" if rises else "decimate"
    given = options.ratio
    if given > 1 and (given != whole or given != getattr(options, name)):
        raise RequestError(
            f"{said}, which is --{name} {whole} and not {given}. Give one of the two."
        )
    _set(options, "out_rate", rate)
    _set(options, name, whole)


def _check_transition(options: Options) -> None:
    if options.transition is not None:
        width = units.frequency("--transition", options.transition, options.spec.fs is None)
        _set(options, "transition", checks.positive("--transition", width))


def _check_shift(options: Options) -> None:
    checks.one_of("--sideband", options.sideband, ("upper", "lower"))
    if options.shift is None:
        if options.sideband == "lower" and not options.tunable and options.input != "iq":
            raise RequestError("--sideband needs a carrier; give it with --shift or --tunable.")
        return
    shift = units.frequency("--shift", options.shift, options.spec.fs is None)
    shift = checks.finite("--shift", shift)
    most = options.spec.nyquist * options.interpolate
    limit = "Nyquist"
    if options.shifts_first and options.spec.fs:
        most *= _MOST_ZONES
        limit = f"{_MOST_ZONES:,} times Nyquist"
    elif options.shifts_first:
        most *= _MOST_ZONES_WITH_NO_RATE
        limit = "in fractions of Nyquist. Add --fs for a frequency in Hz"
    if abs(shift) > most:
        show = units.hertz if options.spec.fs else units.plain
        raise RequestError(
            f"--shift is {show(shift)}, for a --centre of {show(-shift)}; it must be "
            f"within ±{show(most)}, {limit}."
        )
    _set(options, "shift", shift)


def _check_detectors(options: Options) -> None:
    listed = options.detect.split(",") if isinstance(options.detect, str) else options.detect
    names = [checks.one_of("--detect", name, DETECTABLE) for name in listed if name]
    wanted = tuple(dict.fromkeys(names))
    _set(options, "detect", () if wanted == ("iq",) else wanted)
    if options.spec.type == 4 and (options.decimate > 1 or options.shifts or options.detect):
        raise RequestError(
            "--decimate, --shift, --tunable and --detect need I, which --type 4 lacks."
        )


def _check_iq_input(options: Options) -> None:
    if options.spec.type == 4:
        raise RequestError(
            "--input iq needs a delay that matches the filter's, and that of --type 4 ends in "
            "half a sample. Use Type III."
        )
    if options.detect and options.receives:
        raise RequestError(
            "--detect works on I + jQ, and --input iq with --low gives two real sidebands. "
            "Give --bandwidth in place of --low and --high."
        )
    if options.sideband == "lower" and options.receives:
        raise RequestError("--input iq gives both sidebands. Leave out --sideband.")
    if options.sign < 0:
        raise RequestError("--keep-sign would swap the sidebands of --input iq. Leave it out.")


def _check_output(options: Options) -> None:
    form = options.output
    if form not in OUTPUT_FORMS:
        raise RequestError(
            f"--output is {form!r}; it must be iq, real or sidebands. "
            "To name the folder for the files, use -o."
        )
    if (form == "sidebands") != options.receives or (options.receives and options.spec.frame):
        why = "those need --low, their distance from the centre"
        if form != "sidebands":
            why = "--input iq with --low gives both sidebands"
        raise RequestError(f"--output is {form}, but {why}. Leave out --output.")
    if options.receives and options.input == "real":
        _check_real_sidebands(options)
    if options.spec.frame and form == "real":
        raise RequestError("With --frame, --output real would only be the input. Leave it out.")
    if options.spec.type == 4:
        raise RequestError(f"--output {form} needs I, which --type 4 lacks. Leave it out.")
    if options.detect and (form == "real" or "iq" not in options.detect):
        raise RequestError(
            f"--output is {form}, but --detect takes the place of I and Q. Leave out --output; "
            "to keep both, add iq to --detect."
        )


def _check_real_sidebands(options: Options) -> None:
    if options.interpolate > 1:
        raise RequestError(
            "--output sidebands is for the way down. To send one sideband, give --output real."
        )
    if not options.shifts:
        raise RequestError(
            "--output sidebands with a real input needs their carrier. Give --centre or --tunable."
        )
    if options.spec.high is None:
        raise RequestError(
            "--output sidebands with a real input needs --high, their far edge from the centre."
        )
    if options.sideband == "lower":
        raise RequestError("--output sidebands gives both. Leave out --sideband.")


def _check_conditioning(options: Options) -> None:
    """Check what is done to the input ahead of all else."""
    if options.balance and options.input != "iq":
        raise RequestError(
            "--balance is for the I and Q of a quadrature mixer. Give --input iq, or for a real "
            "input --block-dc in its place."
        )
    if options.balance:
        _set(options, "block_dc", True)
    if options.block_dc and options.is_lowpass:
        raise RequestError(
            "--block-dc does not go with a real low-pass, whose --bandwidth keeps DC. Leave it "
            "out, or give --low and --high in place of --bandwidth."
        )


def _check_records(options: Options) -> None:
    if options.balance:
        raise RequestError(
            "--balance does not go with --records: it learns from a long signal, and each record "
            "stands alone. Leave out one of the two."
        )
    if options.max_delay is not None:
        raise RequestError(
            "--max-delay does not go with --records, whose outputs have no delay. Leave it out."
        )
    if options.spec.type == 4:
        raise RequestError(
            "--records takes the delay off the outputs, and that of --type 4 ends in half a "
            "sample. Use Type III."
        )
    if options.is_bit_stream:
        raise RequestError(
            "--records puts zeros round each record, and the bit stream of --width 1 has no zero. "
            "Leave out --records, or give --width 2 and samples of +1 and -1."
        )


def _check_figures(options: Options) -> None:
    _set(options, "accuracy", checked_accuracy(options.accuracy))
    for name, (least, most) in _RANGES.items():
        is_optional = getattr(Options, name) is None
        if getattr(options, name) is not None or not is_optional:
            _read_whole(options, name, least, most)
    if options.is_bit_stream and options.out_width is None:
        _set(options, "out_width", BIT_STREAM_OUT_WIDTH)
    if options.clock is not None:
        _set(options, "clock", checks.positive("--clock", options.clock))
    _set(options, "max_error", checks.finite("--max-error", options.max_error))
    if options.max_error < 0.5:
        raise RequestError(
            f"--max-error is {options.max_error:g}, but rounding the output alone takes 0.5 LSB. "
            "Give 0.5 or more, and a larger --out-width if you need a finer LSB."
        )
