"""The flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from hilbertgen.compiler import make_request
from hilbertgen.design.devices import DEVICES
from hilbertgen.design.request import Request
from hilbertgen.design.request.options import DETECTABLE, DFT
from hilbertgen.stages.pairs import names


def option(metavar: str, help: str, *flags: str) -> Any:
    return Option(*flags, metavar=metavar, help=help)


AsJson = Annotated[bool, Option("--json", help="Print the result as JSON.")]
DesignFile = Annotated[Path, Argument(metavar="NAME.json", help="A design file.")]
Tools = Annotated[str, option("yowasp|system", "The packaged toolchain, or the one on PATH.")]
Seeds = Annotated[int, option("N", "Place and route N times, and give the median Fmax.")]
TimeLimit = Annotated[
    float | None, option("S", "Seconds for one place and route. Default: by the core's size.")
]
DeviceName = Annotated[str | None, option("PART", f"{', '.join(DEVICES)}.")]


def _request(
    low: Annotated[
        str | None, option("F", "Low band edge: Hz with --fs, else a fraction of Nyquist.")
    ] = None,
    high: Annotated[
        str | None, option("F", "High band edge. Default: --low mirrored; Nyquist for Type IV.")
    ] = None,
    bandwidth: Annotated[
        str | None, option("B", "In place of the edges: keep B / 2 each side of --centre.")
    ] = None,
    centre: Annotated[
        str | None,
        option(
            "F",
            "The input frequency that goes to zero, in any Nyquist zone.",
            "--centre",
            "--center",
        ),
    ] = None,
    frame: Annotated[
        int | None, option("N", "In place of a band: the DFT's analytic signal of each N samples.")
    ] = None,
    fs: Annotated[str | None, option("HZ", "Sample rate, such as 48k.")] = None,
    ripple: Annotated[
        str | None, option("D", "Largest gain error of Q in the band: 0.01, 1% or 0.1dB.")
    ] = None,
    rejection: Annotated[
        str | None, option("DB", "Least rejection of an image or an alias.")
    ] = None,
    band_limited: Annotated[
        bool, Option("--band-limited", help="Nothing outside the band matters: a smaller core.")
    ] = False,
    type: Annotated[
        int | None, option("3|4", "3 by default; 4 reaches Nyquist, with Q alone.")
    ] = None,
    coefficients: Annotated[
        Path | None, option("FILE", "Build these taps; no spec is needed.")
    ] = None,
    keep_sign: Annotated[bool, Option("--keep-sign", help="Keep +90° taps as they are.")] = False,
    array: Annotated[
        str | None, option("NAME", "Which array of the file; a name, or a number from 1.")
    ] = None,
    normalize: Annotated[bool, Option("--normalize", help="Scale the taps to unit gain.")] = False,
    structure: Annotated[str, option("NAME", f"auto, {', '.join(names())}, {DFT}.")] = "auto",
    minimize: Annotated[str, option("WHAT", "area or coefficients.")] = "area",
    method: Annotated[str, option("NAME", "minimax, window or halfband.")] = "minimax",
    width: Annotated[int, option("N", "Input bits, up to 32; 1 for a bit stream.")] = 16,
    input: Annotated[
        str, option("real|iq", "With --low, iq makes a receiver of both sidebands.")
    ] = "real",
    offset_binary: Annotated[
        bool, Option("--offset-binary", help="The input is unsigned, with zero at mid-scale.")
    ] = False,
    block_dc: Annotated[
        bool, Option("--block-dc", help="Take a steady offset off each input.")
    ] = False,
    balance: Annotated[
        bool, Option("--balance", help="Find and mend the imbalance of I and Q; blocks DC too.")
    ] = False,
    records: Annotated[
        bool, Option("--records", help="Filter each record alone; in_last or tlast ends it.")
    ] = False,
    out_width: Annotated[
        int | None, option("N", "Round and saturate I and Q to N bits at the input's full scale.")
    ] = None,
    max_error: Annotated[
        float | None, option("LSB", "Bound on the arithmetic error of Q. Default: 1; 2 in frames.")
    ] = None,
    clocks_per_sample: Annotated[
        int | None, option("N", "The most clocks that a sample may take.")
    ] = None,
    samples_per_clock: Annotated[
        int | None, option("P", "Samples side by side in each word, 1 to 32.")
    ] = None,
    clock: Annotated[
        str | None,
        option("HZ", "Sets either of those two, and is a goal on a --device; needs --fs."),
    ] = None,
    max_delay: Annotated[int | None, option("N", "The most samples of delay.")] = None,
    subfilters: Annotated[int, option("1|2|3", "Physical subfilters in ft-pi.")] = 1,
    channels: Annotated[int, option("K", "Interleaved channels through one datapath.")] = 1,
    ram: Annotated[str, option("auto|never", "Whether long delays may go to RAM.")] = "auto",
    dsp: Annotated[bool, Option("--dsp", help="Use DSP blocks where they save LUTs.")] = False,
    device: DeviceName = None,
    transition: Annotated[
        str | None, option("F", "From the band's edge to where the rejection begins.")
    ] = None,
    decimate: Annotated[int, option("N", "One output for every N inputs, up to 2^20.")] = 1,
    interpolate: Annotated[int, option("N", "N outputs for every input, up to 2^20.")] = 1,
    out_rate: Annotated[str | None, option("HZ", "Sets either of those two; needs --fs.")] = None,
    shift: Annotated[str | None, option("F", "Move I + jQ up by F, or down if negative.")] = None,
    tunable: Annotated[bool, Option("--tunable", help="Take the shift from a port.")] = False,
    sideband: Annotated[str, option("upper|lower", "Of a carrier at --shift.")] = "upper",
    detect: Annotated[
        str, option("LIST", f"In place of I and Q, any of {','.join(DETECTABLE)}.")
    ] = "",
    phase_width: Annotated[
        int | None, option("N", "Bits of the phase and the frequency, 8 to 32. Default: 16.")
    ] = None,
    accuracy: Annotated[
        str | None, option("DB", "A block may add an error this far under the magnitude.")
    ] = None,
    output: Annotated[
        str | None,
        option(
            "iq|real|sidebands", "real gives I alone; sidebands, those of --centre.", "--output"
        ),
    ] = None,
    interface: Annotated[str, option("plain|axis", "The ports: plain, or AXI4-Stream.")] = "plain",
    language: Annotated[str, option("verilog|vhdl", "With vhdl, both are written.")] = "verilog",
    name: Annotated[str, option("NAME", "Of the module and its files.", "--name")] = "hilbert",
) -> Request:
    return make_request(**locals())


def takes_request(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of a request, in the place of its first parameter."""
    shared = inspect.signature(_request).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def wrapper(**flags: Any) -> None:
        of_request = {name: flags.pop(name) for name in shared}
        command(_request(**of_request), **flags)

    wrapper.__signature__ = inspect.Signature([*shared.values(), *own])  # type: ignore[attr-defined]
    wrapper.__annotations__ = _request.__annotations__ | command.__annotations__
    return wrapper
