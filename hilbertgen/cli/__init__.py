"""The command line. Nothing slow is imported until signals are being handled."""

import atexit
import gc
import os
import sys
from contextlib import ExitStack

from hilbertgen.design.errors import HilbertgenError
from hilbertgen.system.parallel import at_full_speed
from hilbertgen.system.stops import run_stoppable

_SEARCHING = ["generate"], ["compare"]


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
    # Nothing is drawn on a screen, and Matplotlib refuses to load for a notebook's missing backend.
    os.environ["MPLBACKEND"] = "agg"
    # Its matrices are small, and its threads would only spin on the cores that workers need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with ExitStack() as stack:
        if sys.argv[1:2] in _SEARCHING:
            # A worker takes as long to load the search as this process does.
            stack.enter_context(at_full_speed()).start(1)
        # Importing makes many objects and no garbage.
        gc.disable()
        from hilbertgen.cli.commands import app

        gc.freeze()
        gc.enable()
        app(prog_name="hilbertgen")
