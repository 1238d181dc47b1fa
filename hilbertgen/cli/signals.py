"""The commands that exchange data with a design: simulate and export."""

import math
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from hilbertgen.cli.options import AsJson, DesignFile, option
from hilbertgen.cli.output import print_json, print_notes
from hilbertgen.core import Core, load, rtl_beside
from hilbertgen.design import checks
from hilbertgen.design.arrays import Ints
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.errors import RequestError
from hilbertgen.design.units import counted, parse_frequency
from hilbertgen.formats import export as tap_export
from hilbertgen.formats import results
from hilbertgen.formats.recordings import RAW_FORMATS, ReadOptions, open_recording
from hilbertgen.report import signal_plot
from hilbertgen.report.notes import broken_promises
from hilbertgen.report.tuning import off_range
from hilbertgen.running.comparison import Comparison, compare
from hilbertgen.running.playback import Played, play, played_samples
from hilbertgen.running.units import full_scale
from hilbertgen.sim import engines, players
from hilbertgen.sim.c_model.file import input_names
from hilbertgen.system.files import check_outputs, design_inputs, replacing
from hilbertgen.system.progress import shown, task
from hilbertgen.system.tables import as_text

RecordingFile = Annotated[
    Path, Argument(metavar="INPUT", help="WAV, CSV, text, .npy, .mat, SigMF or raw samples.")
]
Columns = Annotated[
    str | None, option("LIST", "Columns or variables to play, by name or by number from 1.")
]
RawFormat = Annotated[str | None, option("TYPE", f"Of a raw file: {', '.join(RAW_FORMATS)}.")]
Rate = Annotated[str | None, option("HZ", "The file's sample rate.")]
Offset = Annotated[float | None, option("CODE", "Subtract this from every value in the file.")]
ResultFile = Annotated[Path, option("FILE", "The outputs: .npy, .wav or .csv.", "-o", "--output")]
Scale = Annotated[float | None, option("S", "Input codes for a value of 1 in the file.")]
Shift = Annotated[str | None, option("F", "For a --tunable core. Default: the design's --shift.")]
Centre = Annotated[str | None, option("F", "The same as a --shift of -F.", "--centre", "--center")]
Axis = Annotated[
    int | None, option("K", "For --records or --frame: an array's axis of time, from 0.")
]
#: Past this share of the power outside the band, a recording does not suit the core.
_MOSTLY_OUTSIDE = 0.45
#: From this share on, the power outside the band is given beside the error.
_PARTLY_OUTSIDE = 0.01
_LEAST_PLOTTED = 8


def load_tuned(design: Path, shift: str | None, centre: str | None) -> tuple[Core, list[str]]:
    """Return a core at some tuning, and a note if that is outside the range of its design."""
    designed = load(design)
    is_retuned = shift is not None or centre is not None
    core = designed.tuned(shift, centre=centre) if is_retuned else designed
    return core, off_range(designed, core.request.shift)


def reading_of(
    core: Core,
    column: str | None,
    format: str | None,
    rate: str | None,
    offset: float | None,
    axis: int | None = None,
) -> ReadOptions:
    takes_lines = core.request.records or bool(core.timing.frame)
    if axis is not None and not takes_lines:
        raise RequestError(
            f"--axis is for a core of records or frames, and {core.name} takes a stream. Leave it "
            "out, or generate the core with --records."
        )
    if core.request.is_bit_stream and offset is not None:
        raise RequestError("--offset does not apply to a bit stream. Leave it out.")
    return ReadOptions(
        columns=() if column is None else tuple(word.strip() for word in column.split(",")),
        format=format,
        rate=None if rate is None else checks.positive("--rate", parse_frequency("--rate", rate)),
        offset=None if offset is None else checks.finite("--offset", offset),
        axis=axis,
        channels=core.ports.channels * len(core.ports.inputs),
        takes_complex=core.request.input == "iq",
        zero=core.ports.input_zero,
        width=core.ports.input_width,
        lanes=core.ports.input_lanes,
        takes_lines=takes_lines,
        frame=core.timing.frame,
    )


def simulate(
    design: DesignFile,
    source: RecordingFile,
    output: ResultFile,
    engine: Annotated[str, option("NAME", "model, amaranth, icarus, verilator or ghdl.")] = "model",
    vcd: Annotated[
        Path | None, option("FILE", "Write a waveform of the first channel's run.")
    ] = None,
    plot: Annotated[Path | None, option("FILE", "Plot the outputs, and their spectrum.")] = None,
    scale: Scale = None,
    column: Columns = None,
    format: RawFormat = None,
    rate: Rate = None,
    offset: Offset = None,
    axis: Axis = None,
    as_json: AsJson = False,
    shift: Shift = None,
    centre: Centre = None,
) -> None:
    """Play a recording through a core."""
    checks.one_of("--engine", engine, ("model", *engines.ENGINES))
    results.check_suffix(output)
    if plot:
        signal_plot.check_suffix(plot)
    core, tuning_notes = load_tuned(design, shift, centre)
    outputs = [output, vcd, plot]
    check_outputs(outputs, [source, *design_inputs(design, core.name)])
    with shown(f"Reading {source}"):
        recording = open_recording(source, reading_of(core, column, format, rate, offset, axis))
    check_outputs(outputs, recording.files)
    if plot and recording.frames < _LEAST_PLOTTED:
        raise RequestError(
            f"--plot needs at least {_LEAST_PLOTTED} samples, and {source} has {recording.frames}."
        )
    samples = played_samples(core, recording) * core.timing.interpolation
    run = _engine(core, engine, design, samples)
    waveform_file = replacing(vcd) if vcd else nullcontext()
    total = samples / len(core.ports.inputs) / core.timing.decimation
    with shown("Simulating"), task("Outputs", total) as advance, waveform_file as waveform:
        # Only the first channel's run gets the waveform.
        waveforms = iter([waveform])

        def player(blocks: Iterator[Ints]) -> Iterator[dict[str, Ints]]:
            for codes in run(blocks, next(waveforms, None)):
                advance(max(port.size for port in codes.values()))
                yield codes

        played = play(core, recording, output, player, scale)
        if plot:
            _plot(plot, core, played)
    played.notes.extend(tuning_notes)
    report(core, played, engine, [path for path in outputs if path], as_json)


def _plot(path: Path, core: Core, played: Played) -> None:
    columns = played.columns
    decimation = core.timing.decimation / core.timing.interpolation
    rate = played.rate / decimation if played.rate else None
    settled = int(2 * core.delay / decimation)
    if core.request.detect or core.request.output == "real":
        signal_plot.plot_detected(path, columns, rate)
    elif core.request.receives:
        signal_plot.plot_sidebands(path, columns, settled, rate, full_scale(core))
    else:
        signal = columns["i"] + 1j * columns["q"]
        signal_plot.plot_signal(path, signal, settled, rate, full_scale(core))


def _engine(core: Core, engine: str, design: Path, samples: int) -> Callable[..., Any]:
    if engine == "model":
        return partial(players.play_model, core.golden)
    engines.require(engine)
    has = "gives" if core.timing.interpolation > 1 else "has"
    if samples > players.MAX_SIMULATED:
        raise RequestError(
            f"The recording {has} {samples} samples, and {engine} takes up to "
            f"{players.MAX_SIMULATED}. Use --engine model, which has no limit."
        )
    rtl = rtl_beside(design, core)
    hardware = core.hardware(rtl.verilog, rtl.vhdl)
    return partial(players.play_hardware, core.golden, hardware, engine)


def report(core: Core, played: Played, engine: str, files: list[Path], as_json: bool) -> None:
    """Print what happened to a recording."""
    comparison = compare(core, played.excerpt)
    outside = comparison.outside
    scale = played.scaling.scale
    offset = played.scaling.offset
    # A chain is there to stop what lies outside its band.
    if outside > _MOSTLY_OUTSIDE and not core.response.selects:
        played.notes.append(
            f"{outside:.0%} of the recording's power lies outside the core's band, where no "
            "accuracy is promised."
        )
    played.notes.extend(broken_promises(core))
    if as_json:
        facts: dict[str, Any] = {
            "engine": engine,
            "frames": played.frames,
            "channels": played.channels,
            "scale": scale,
            "offset": offset,
            "clipped": played.clipped,
            "saturated": played.saturated,
            "notes": played.notes,
            "rate": played.file_rate,
            "error_db": comparison.error,
            "power_outside_band": outside,
        }
        if played.lines:
            facts["axis"] = played.lines.axis
        if core.request.tunable:
            facts["tune"] = core.golden.tune
        facts["files"] = [str(path) for path in files]
        print_json(facts)
        return
    rate = f" at {played.file_rate:.9g} Hz" if played.file_rate else ", no rate given"
    taken_off = f", after {offset:g} is taken off" if offset else ""
    channels = counted(played.channels, "line" if played.lines else "channel")
    rows = {
        "Input": f"{counted(played.frames, 'sample')}{rate}, {channels}",
        "Scaling": f"1.0 in the file is {counted(scale, 'input LSB')}{taken_off}",
        "Clipping": f"{counted(played.clipped, 'input')} clipped, "
        f"{counted(played.saturated, 'output')} saturated",
        "Engine": engine if engine == "model" else f"{engine}, equal to the golden model",
        "Delay": counted(core.delay, "sample"),
    }
    if core.request.tunable:
        rows["Tuning"] = f"{core.golden.tune} on tune, for a shift of {core.request.shift or 0:g}"
    rows["Error"] = _error_row(core, comparison)
    rows["Files"] = ", ".join(map(str, files))
    print(as_text(rows))
    print_notes(played.notes)


def _error_row(core: Core, comparison: Comparison) -> str:
    if comparison.error is None:
        return f"no figure, as {comparison.words}"
    row = f"{comparison.error:.1f} dB RMS against the ideal {comparison.words}"
    outside = comparison.outside
    may_be_the_cause = bool(outside) and 10 * math.log10(outside) > comparison.error
    if outside < _PARTLY_OUTSIDE and not may_be_the_cause:
        return row
    share = f"{outside:.0%}" if outside >= _PARTLY_OUTSIDE else f"{outside:.2%}"
    where = "in the transition bands" if core.response.selects else "outside the band"
    return f"{row}, with {share} of the power {where}"


def export(
    design: DesignFile,
    output: Annotated[
        Path, option("FILE", "Taps in .coe, .csv or .h; the model in .c.", "-o", "--output")
    ],
    bits: Annotated[int | None, option("N", "Round the taps to words of N bits.")] = None,
    as_json: AsJson = False,
) -> None:
    """Write a core's taps for another tool, or its bit-true model in C."""
    suffix = checks.one_of(
        "The output's suffix", output.suffix.lower(), (*tap_export.SUFFIXES, ".c")
    )
    core = load(design)
    check_outputs([output], design_inputs(design, core.name))
    if suffix == ".c":
        _export_model(core, output, bits, as_json)
        return
    taps = tap_export.integer_taps(core, bits)
    with replacing(output) as aside:
        aside.write_text(tap_export.exported(core.name, taps, suffix), newline="\n")
    word_bits = tap_export.word_bits(taps)
    if as_json:
        facts = {"taps": len(taps), "bits": word_bits, "fraction_bits": taps.fraction_bits}
        print_json({**facts, "files": [str(output)]})
        return
    print(f"{output}: {len(taps)} taps of {word_bits} bits, scaled by 2^{taps.fraction_bits}")
    if suffix == ".coe" and not _suits_hilbert_mode(taps):
        print(
            "Note: AMD's Hilbert mode needs every other tap zero; choose negative symmetry instead."
        )


def _suits_hilbert_mode(taps: Coefficients) -> bool:
    """Whether every other tap is zero, the middle one among them."""
    return len(taps) % 4 == 3 and not any(taps.integers[1::2])


def _export_model(core: Core, output: Path, bits: int | None, as_json: bool) -> None:
    if bits is not None:
        raise RequestError("--bits rounds taps, and the C model is bit-true. Leave it out.")
    text = core.c_model()
    with replacing(output) as aside:
        aside.write_text(text, encoding="utf-8", newline="\n")
    inputs = input_names(core.ports)
    outputs = list(core.ports.outputs)
    if as_json:
        print_json({"inputs": inputs, "outputs": outputs, "files": [str(output)]})
    else:
        print(
            f"{output}: {core.name}_step takes {', '.join(inputs)} and gives {', '.join(outputs)}"
        )
