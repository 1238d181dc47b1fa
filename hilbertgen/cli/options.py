"""The flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Context, Option

from hilbertgen.compiler import make_request
from hilbertgen.design.devices import DEVICES
from hilbertgen.design.request.options import DETECTABLE, DFT, Options
from hilbertgen.stages.pairs import names
from hilbertgen.system.progress import shown


def option(metavar: str, help: str, *flags: str) -> Any:
    return Option(*flags, metavar=metavar, help=help)


class _Group(NamedTuple):
    """Flags with one purpose, which `--help` lists under a title."""

    title: str

    def option(self, metavar: str, help: str, *flags: str) -> Any:
        return Option(*flags, metavar=metavar, help=help, rich_help_panel=self.title)

    def switch(self, flag: str, help: str) -> Any:
        return Option(flag, help=help, rich_help_panel=self.title)


_BAND = _Group("What to keep, and how well")
_RATE = _Group("Changing the rate and the frequency")
_INPUT = _Group("The input")
_OUTPUT = _Group("The outputs")
_CHIP = _Group("The chip and its clock")
_TAPS = _Group("Taps of your own")
_SEARCH = _Group("Steering the search")
_RTL = _Group("The RTL")
_PARTS = f"{', '.join(DEVICES)}."

AsJson = Annotated[bool, Option("--json", help="Print the result as JSON.")]
DesignFile = Annotated[Path, Argument(metavar="NAME.json", help="A design file.")]
Tools = Annotated[str, option("yowasp|system", "The packaged toolchain, or the one on PATH.")]
Seeds = Annotated[int, option("N", "Place and route N times, and give the median Fmax.")]
TimeLimit = Annotated[
    float | None, option("S", "Seconds for one place and route. Default: by the core's size.")
]
DeviceName = Annotated[str | None, option("PART", _PARTS)]


def _request_flags(
    fs: Annotated[
        str | None, _BAND.option("HZ", "The input's sample rate, such as 48k or 76.8M.")
    ] = None,
    low: Annotated[
        str | None, _BAND.option("F", "Low band edge: Hz with --fs, else a fraction of Nyquist.")
    ] = None,
    high: Annotated[
        str | None,
        _BAND.option("F", "High band edge. Default: --low mirrored; Nyquist for Type IV."),
    ] = None,
    bandwidth: Annotated[
        str | None, _BAND.option("B", "In place of the edges: keep B / 2 each side of --centre.")
    ] = None,
    centre: Annotated[
        str | None,
        _BAND.option(
            "F",
            "The input frequency that goes to zero, in any Nyquist zone.",
            "--centre",
            "--center",
        ),
    ] = None,
    ripple: Annotated[
        str | None, _BAND.option("D", "Largest gain error in the band: 0.01, 1% or 0.1dB.")
    ] = None,
    rejection: Annotated[
        str | None, _BAND.option("DB", "Least rejection of an image or an alias, in dB.")
    ] = None,
    transition: Annotated[
        str | None, _BAND.option("F", "From the band's edge to where the rejection begins.")
    ] = None,
    band_limited: Annotated[
        bool, _BAND.switch("--band-limited", "Nothing outside the band matters: a smaller core.")
    ] = False,
    type: Annotated[
        int | None, _BAND.option("3|4", "3 by default; 4 reaches Nyquist, with Q alone.")
    ] = None,
    frame: Annotated[
        int | None,
        _BAND.option("N", "In place of a band: the DFT's analytic signal of each N samples."),
    ] = None,
    out_rate: Annotated[
        str | None, _RATE.option("HZ", "The output's sample rate; needs --fs.")
    ] = None,
    decimate: Annotated[
        int, _RATE.option("N", "One output for every N inputs, up to 2^20.")
    ] = Options.decimate,
    interpolate: Annotated[
        int, _RATE.option("N", "N outputs for every input, up to 2^20.")
    ] = Options.interpolate,
    shift: Annotated[
        str | None, _RATE.option("F", "Move I + jQ up by F, or down if negative.")
    ] = None,
    tunable: Annotated[
        bool, _RATE.switch("--tunable", "Take the shift or the centre from the port tune.")
    ] = False,
    sideband: Annotated[
        str, _RATE.option("upper|lower", "The side of a carrier at --shift that the band takes.")
    ] = Options.sideband,
    width: Annotated[
        int, _INPUT.option("N", "Input bits, up to 32; 1 for a bit stream.")
    ] = Options.width,
    input: Annotated[
        str, _INPUT.option("real|iq", "iq takes I and Q; with --low, it parts their sidebands.")
    ] = Options.input,
    offset_binary: Annotated[
        bool, _INPUT.switch("--offset-binary", "The input is unsigned, with zero at mid-scale.")
    ] = False,
    channels: Annotated[
        int, _INPUT.option("K", "Interleaved channels through one datapath.")
    ] = Options.channels,
    records: Annotated[
        bool, _INPUT.switch("--records", "Filter each record alone; in_last or tlast ends it.")
    ] = False,
    block_dc: Annotated[
        bool, _INPUT.switch("--block-dc", "Take a steady offset off each input.")
    ] = False,
    balance: Annotated[
        bool, _INPUT.switch("--balance", "Find and mend the imbalance of I and Q; blocks DC too.")
    ] = False,
    output: Annotated[
        str | None,
        _OUTPUT.option(
            "iq|real|sidebands", "real gives I alone; sidebands, those of --centre.", "--output"
        ),
    ] = None,
    out_width: Annotated[
        int | None,
        _OUTPUT.option("N", "Round and saturate I and Q to N bits at the input's full scale."),
    ] = None,
    detect: Annotated[
        str, _OUTPUT.option("LIST", f"In place of I and Q, any of {','.join(DETECTABLE)}.")
    ] = "",
    phase_width: Annotated[
        int | None,
        _OUTPUT.option("N", "Bits of the phase and the frequency, 8 to 32. Default: 16."),
    ] = None,
    max_error: Annotated[
        float | None,
        _OUTPUT.option("LSB", "Bound on the filters' arithmetic error. Default: 1; 2 in frames."),
    ] = None,
    accuracy: Annotated[
        str | None,
        _OUTPUT.option("DB", "A mixer or a detector may add errors this far under the signal."),
    ] = None,
    device: Annotated[str | None, _CHIP.option("PART", _PARTS)] = None,
    clock: Annotated[
        str | None,
        _CHIP.option("HZ", "Your clock; needs --fs. Spare clocks make a smaller core."),
    ] = None,
    clocks_per_sample: Annotated[
        int | None, _CHIP.option("N", "In place of --clock: the most clocks for a sample.")
    ] = None,
    samples_per_clock: Annotated[
        int | None, _CHIP.option("P", "Samples side by side in each word, 1 to 32.")
    ] = None,
    max_delay: Annotated[int | None, _CHIP.option("N", "The most samples of delay.")] = None,
    dsp: Annotated[bool, _CHIP.switch("--dsp", "Use DSP blocks where they save LUTs.")] = False,
    ram: Annotated[
        str, _CHIP.option("auto|never", "Whether long delays may go to RAM.")
    ] = Options.ram,
    coefficients: Annotated[
        Path | None, _TAPS.option("FILE", "Build these taps; no spec is needed.")
    ] = None,
    array: Annotated[
        str | None, _TAPS.option("NAME", "Which array of the file; a name, or a number from 1.")
    ] = None,
    normalize: Annotated[bool, _TAPS.switch("--normalize", "Scale the taps to unit gain.")] = False,
    keep_sign: Annotated[bool, _TAPS.switch("--keep-sign", "Keep +90° taps as they are.")] = False,
    structure: Annotated[
        str, _SEARCH.option("NAME", f"auto, {', '.join(names())}, {DFT}.")
    ] = Options.structure,
    minimize: Annotated[str, _SEARCH.option("WHAT", "area or coefficients.")] = Options.minimize,
    method: Annotated[str, _SEARCH.option("NAME", "minimax, window or halfband.")] = Options.method,
    subfilters: Annotated[
        int, _SEARCH.option("1|2|3", "Physical subfilters in ft-pi.")
    ] = Options.subfilters,
    name: Annotated[
        str, _RTL.option("NAME", "The name of the module and its files.", "--name")
    ] = Options.name,
    interface: Annotated[
        str, _RTL.option("plain|axis", "The ports: plain, or AXI4-Stream.")
    ] = Options.interface,
    language: Annotated[
        str, _RTL.option("verilog|vhdl", "With vhdl, both are written.")
    ] = Options.language,
) -> None:
    """Its signature has the flags of a request, in the order of `--help`."""


def takes_request(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of a request, in the place of its first parameter."""
    shared = inspect.signature(_request_flags).parameters
    own = list(inspect.signature(command).parameters.values())[1:]
    context = inspect.Parameter(
        "context", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=Context
    )

    @functools.wraps(command)
    def wrapper(context: Context, **flags: Any) -> None:
        # A context has its values in the order of the command line, which the RTL's header keeps.
        typed = [name for name in context.params if name in shared and _was_typed(context, name)]
        # A refusal may try many other requests, to find its advice.
        with shown("Checking the request"):
            request = make_request(**{name: flags[name] for name in typed})
        command(request, **{parameter.name: flags[parameter.name] for parameter in own})

    wrapper.__signature__ = inspect.Signature([context, *shared.values(), *own])  # type: ignore[attr-defined]
    wrapper.__annotations__ = (
        {"context": Context} | _request_flags.__annotations__ | command.__annotations__
    )
    return wrapper


def _was_typed(context: Context, name: str) -> bool:
    source = context.get_parameter_source(name)
    return source is not None and source.name == "COMMANDLINE"
