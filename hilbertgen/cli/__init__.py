"""The command line. Nothing slow is imported until signals are being handled."""

import atexit
import gc
import sys

from hilbertgen.design.errors import HilbertgenError
from hilbertgen.system.stops import run_stoppable


def main() -> None:
    try:
        run_stoppable(_run_command)
    except HilbertgenError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"error: {where}{error.strerror or error}.", file=sys.stderr)
        sys.exit(1)
    finally:
        # Collecting all that is left, only to exit, would take a third of a second.
        atexit.register(gc.freeze)


def _run_command() -> None:
    from hilbertgen.cli.commands import app

    app(prog_name="hilbertgen")
