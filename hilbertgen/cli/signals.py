"""The commands that exchange data with a design: simulate and export."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from hilbertgen import describe
from hilbertgen.cli.options import AsJson, DesignFile, option
from hilbertgen.cli.output import print_json, progress
from hilbertgen.core import Core, load
from hilbertgen.describe import counted
from hilbertgen.design import checks
from hilbertgen.design.errors import RequestError
from hilbertgen.files import check_outputs, replacing, verilog_beside
from hilbertgen.formats import export as tap_export
from hilbertgen.formats import results
from hilbertgen.formats.recordings import open_recording
from hilbertgen.playback import Played, error_from_ideal, play
from hilbertgen.report import signal_plot
from hilbertgen.sim import engines, players

RecordingFile = Annotated[Path, Argument(metavar="INPUT", help="A WAV, CSV, text or .npy file.")]
ResultFile = Annotated[Path, option("FILE", "I and Q: .npy, .wav or .csv.", "-o", "--output")]
Scale = Annotated[float | None, option("S", "Input codes for a value of 1 in the file.")]


def simulate(
    design: DesignFile,
    source: RecordingFile,
    output: ResultFile,
    engine: Annotated[str, option("NAME", "model, amaranth, icarus or verilator.")] = "model",
    vcd: Annotated[
        Path | None, option("FILE", "Write a waveform of the first channel's run.")
    ] = None,
    plot: Annotated[Path | None, option("FILE", "Plot I, Q, envelope and spectrum.")] = None,
    scale: Scale = None,
    as_json: AsJson = False,
) -> None:
    """Play a recording through a core."""
    checks.one_of("--engine", engine, ("model", *engines.ENGINES))
    results.check_suffix(output)
    if plot:
        signal_plot.check_suffix(plot)
    check_outputs([output, vcd, plot], inputs=[design, source])
    core, recording = load(design), open_recording(source)
    if plot and (core.request.detect or recording.frames < 8):
        raise RequestError("--plot needs I and Q, which --detect replaces, and at least 8 samples.")
    run = _engine(core, engine, design, recording.frames * recording.channels)
    with progress("Simulating"), replacing(vcd) if vcd else nullcontext() as waveform:
        # Only the first channel's run gets the waveform.
        waveforms = iter([waveform])
        played = play(
            core, recording, output, lambda blocks: run(blocks, next(waveforms, None)), scale
        )
        if plot:
            full_scale = 1 << core.ports.input_width - 1
            rate = played.rate and played.rate / core.timing.decimation
            signal_plot.plot_signal(plot, played.excerpt, int(2 * core.delay), rate, full_scale)
    report(core, played, engine, [path for path in (output, vcd, plot) if path], as_json)


def _engine(core: Core, engine: str, design: Path, samples: int) -> Callable[..., Any]:
    if engine == "model":
        return partial(players.play_model, core.golden)
    engines.require(engine)
    if samples > players.MAX_SIMULATED:
        raise RequestError(
            f"The recording has {samples} samples, and {engine} takes up to "
            f"{players.MAX_SIMULATED}. Use --engine model, which has no limit."
        )
    hardware = core.hardware(verilog_beside(design, core.name))
    return partial(players.play_hardware, core.golden, hardware, engine)


def report(core: Core, played: Played, engine: str, files: list[Path], as_json: bool) -> None:
    facts = {
        name: getattr(played, name)
        for name in ("frames", "channels", "scale", "clipped", "saturated", "notes")
    }
    error = error_from_ideal(core, played)
    if as_json:
        print_json({"engine": engine, **facts, "error_db": error, "files": list(map(str, files))})
        return
    rate = f" at {played.rate:g} Hz" if played.rate else ""
    rows = {
        "Input": f"{counted(played.frames, 'sample')}{rate}, {counted(played.channels, 'channel')}",
        "Scaling": f"1.0 in the file is {counted(played.scale, 'input LSB')}",
        "Clipping": f"{counted(played.clipped, 'input')} clipped, "
        f"{counted(played.saturated, 'output')} saturated",
        "Engine": engine + ", equal to the golden model" * (engine != "model"),
        "Delay": counted(core.delay, "sample"),
    }
    if error is not None:
        rows["Error"] = f"{error:.1f} dB RMS against the ideal analytic signal"
    rows["Files"] = ", ".join(map(str, files))
    print(describe.table(rows), *(f"Note: {note}" for note in played.notes), sep="\n")


def export(
    design: DesignFile,
    output: Annotated[Path, option("FILE", "A .coe, .csv or .h file.", "-o", "--output")],
    bits: Annotated[int | None, option("N", "Round the taps to words of N bits.")] = None,
    as_json: AsJson = False,
) -> None:
    """Write a core's taps for another tool."""
    suffix = checks.one_of("The output's suffix", output.suffix.lower(), tap_export.SUFFIXES)
    check_outputs([output], inputs=[design])
    core = load(design)
    taps = tap_export.integer_taps(core, bits)
    with replacing(output) as aside:
        aside.write_text(tap_export.exported(core.name, taps, suffix), newline="\n")
    facts = {
        "taps": len(taps),
        "bits": tap_export.word_bits(taps),
        "fraction_bits": taps.fraction_bits,
    }
    if as_json:
        print_json({**facts, "files": [str(output)]})
        return
    print("{}: {taps} taps of {bits} bits, scaled by 2^{fraction_bits}".format(output, **facts))
    if suffix == ".coe" and (len(taps) % 4 != 3 or any(taps.integers[1::2])):
        print(
            "Note: AMD's Hilbert mode needs every other tap zero; choose negative symmetry instead."
        )
