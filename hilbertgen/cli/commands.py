"""The table of commands."""

from typing import Annotated

import typer

from hilbertgen.cli import designing, hardware, signals
from hilbertgen.system.version import generator

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    designing.generate,
    designing.compare,
    designing.verify,
    signals.simulate,
    signals.export,
    hardware.synth,
    hardware.boards,
    hardware.build,
    hardware.program,
    hardware.run,
):
    app.command()(_command)


def _print_version(asked: bool) -> None:
    if asked:
        print(generator())
        raise typer.Exit


_VERSION = typer.Option(
    "--version", callback=_print_version, is_eager=True, help="Show the version."
)


@app.callback()
def _root(_: Annotated[bool, _VERSION] = False) -> None:
    """From a one-line spec to a verified, multiplierless Hilbert transformer in Verilog."""
