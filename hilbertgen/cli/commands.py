"""The table of commands."""

from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from hilbertgen.cli import designing, hardware, signals
from hilbertgen.system.version import generator

#: The flags of each example in `--help`, under what it makes.
EXAMPLES = {
    "A Hilbert transformer for audio": "--fs 48k --low 300 --rejection 60 --clock 12M",
    "A tunable receiver of one channel": (
        "--fs 10M --centre 455k --bandwidth 20k --out-rate 50k --rejection 70 --tunable"
    ),
    "An SSB transmitter": (
        "--fs 8k --low 300 --high 3k --rejection 50 --out-rate 64k --shift 12k --output real "
        "--clock 16M"
    ),
}


class _DesigningCommand(TyperCommand):
    """A command that takes a request. Its help has the flags in groups, and ends in examples.

    Typer groups flags only by way of Rich, which is slow to import and draws boxes round them.
    """

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for flag in self.get_params(ctx):
            title = getattr(flag, "rich_help_panel", None) or "This run"
            if entry := flag.get_help_record(ctx):
                groups.setdefault(title, []).append(entry)
        for title, entries in groups.items():
            with formatter.section(title):
                formatter.write_dl(entries)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        # These are not wrapped, so that each can be copied whole.
        with formatter.section("Examples"):
            for purpose, flags in EXAMPLES.items():
                formatter.write(f"  # {purpose}\n  hilbertgen {self.name} {flags}\n")


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _designer in designing.generate, designing.compare:
    app.command(cls=_DesigningCommand)(_designer)
for _command in (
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
    """From a one-line spec to a verified Hilbert transformer, receiver or transmitter in RTL.

    Start with `hilbertgen generate --help`, which ends in examples.
    """
