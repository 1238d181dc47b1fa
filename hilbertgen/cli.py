"""The command line."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from hilbertgen import describe
from hilbertgen.compiler import Progress, compile_request, make_request
from hilbertgen.core import Core, load
from hilbertgen.design.errors import HilbertgenError, VerificationError
from hilbertgen.design.spec import Spec
from hilbertgen.design.structures import STRUCTURES
from hilbertgen.files import check_folder, read_bytes
from hilbertgen.sim.harness import Verdict
from hilbertgen.units import parse_frequency

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

AsJson = Annotated[bool, Option("--json", help="Print the result as JSON.")]
DesignFile = Annotated[Path, Argument(metavar="NAME.json", help="A design file.")]


def _option(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"hilbertgen {version('hilbertgen')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """From a one-line spec to a verified, multiplierless Hilbert transformer in Verilog."""


@app.command()
def generate(
    low: Annotated[str, _option("F", "Low band edge: Hz with --fs, else a fraction of Nyquist.")],
    high: Annotated[
        str | None,
        _option("F", "High band edge. Default: the mirror of --low; Nyquist for Type IV."),
    ] = None,
    fs: Annotated[str | None, _option("HZ", "Sample rate, such as 48k.")] = None,
    ripple: Annotated[float | None, _option("D", "Largest gain error of Q in the band.")] = None,
    rejection: Annotated[float | None, _option("DB", "Least image rejection.")] = None,
    type: Annotated[int, _option("3|4", "Type IV reaches Nyquist, and gives Q alone.")] = 3,
    structure: Annotated[str, _option("NAME", f"auto, {', '.join(STRUCTURES)}.")] = "auto",
    minimize: Annotated[str, _option("WHAT", "area or coefficients.")] = "area",
    method: Annotated[str, _option("NAME", "minimax, window or halfband.")] = "minimax",
    width: Annotated[int, _option("N", "Input bits, signed, 2 to 32.")] = 16,
    out_width: Annotated[
        int | None, _option("N", "Round and saturate I and Q to N bits at the input's full scale.")
    ] = None,
    max_error: Annotated[float, _option("LSB", "Bound on the arithmetic error of Q.")] = 1.0,
    clocks_per_sample: Annotated[
        int | None, _option("N", "The most clocks that a sample may take.")
    ] = None,
    clock: Annotated[str | None, _option("HZ", "The same, as a clock rate; needs --fs.")] = None,
    subfilters: Annotated[int, _option("1|2|3", "Physical subfilters in ft-pi.")] = 1,
    channels: Annotated[int, _option("K", "Interleaved channels through one datapath.")] = 1,
    ram: Annotated[str, _option("auto|never", "Whether long delays may go to RAM.")] = "auto",
    name: Annotated[
        str, Option("--name", metavar="NAME", help="Of the module and files.")
    ] = "hilbert",
    output: Annotated[Path, Option("-o", "--output", metavar="DIR", help="Folder.")] = Path("out"),
    no_verify: Annotated[bool, Option("--no-verify", help="Skip the simulation.")] = False,
    as_json: AsJson = False,
) -> None:
    """Design a core, verify it, and write its Verilog, test bench and design file."""
    spec = Spec(
        low=parse_frequency("--low", low, needs_fs=fs is None),
        high=None if high is None else parse_frequency("--high", high, needs_fs=fs is None),
        fs=None if fs is None else parse_frequency("--fs", fs),
        ripple=ripple,
        rejection=rejection,
        type=type,
    )
    request = make_request(
        spec,
        None if clock is None else parse_frequency("--clock", clock),
        structure=structure,
        minimize=minimize,
        method=method,
        width=width,
        out_width=out_width,
        max_error=max_error,
        clocks_per_sample=clocks_per_sample,
        subfilters=subfilters,
        channels=channels,
        ram=ram,
        name=name,
    )
    check_folder(output)
    with _progress() as progress:
        core = compile_request(request, progress)
        progress("Writing Verilog (the first run ever compiles Yosys, for a minute or so)")
        core.verilog()
        progress("Verifying")
        verdict = None if no_verify else core.verify(full=False)
        files = [str(path) for path in core.write(output)]
    if as_json:
        _print_json(core, verdict, files=files)
    else:
        rows = describe.summary(core) | {"Verified": _verdict(verdict), "Files": ", ".join(files)}
        print(describe.table(rows))


@app.command()
def verify(
    design: DesignFile,
    engine: Annotated[
        str | None, _option("NAME", "amaranth, icarus or verilator. Default: those installed.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Hold a core, and the Verilog beside its design file, to the golden model."""
    core = load(design)
    source = design.with_name(f"{core.name}.v")
    verilog = None
    if source.exists():
        verilog = read_bytes(source, "Verilog file", 256).decode("utf-8-sig", "replace")
    with _progress() as progress:
        progress("Verifying")
        verdict = core.verify(engine, verilog=verilog)
        # Amaranth simulates the design and not the file, so it can vouch only for the same text.
        if (
            verilog
            and verdict.engines == ("amaranth",)
            and _logic(verilog) != _logic(core.verilog())
        ):
            raise VerificationError(
                f"{source} is not the Verilog that {design} gives. Generate it again, "
                "or simulate the file itself with --engine icarus or verilator."
            )
    if as_json:
        _print_json(core, verdict)
    else:
        print(f"{core.name} passes: {_verdict(verdict)}.")


def _logic(verilog: str) -> list[str]:
    return [word for line in verilog.splitlines() for word in line.partition("//")[0].split()]


def _verdict(verdict: Verdict | None) -> str:
    if verdict is None:
        return "no (--no-verify)"
    return (
        f"{', '.join(verdict.engines)}; {verdict.samples} samples equal the golden model; "
        f"worst error {verdict.worst_error:.2f} LSB, bias {verdict.bias:.3f} LSB"
    )


def _print_json(core: Core, verdict: Verdict | None, **more: Any) -> None:
    facts = describe.facts(core)
    del facts["impulse_response"]
    print(json.dumps({"core": facts, "verified": verdict and asdict(verdict), **more}, indent=2))


@contextmanager
def _progress() -> Iterator[Progress]:
    """Show what is being done, on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console

    with Console(stderr=True).status("") as status:
        yield status.update


def main() -> None:
    try:
        app(prog_name="hilbertgen")
    except HilbertgenError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
