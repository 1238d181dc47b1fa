"""The command line. Nothing slow is imported until signals are being handled."""

import atexit
import gc
import sys

from hilbertgen.system.stops import stopping_cleanly


def main() -> None:
    with stopping_cleanly():
        from hilbertgen.cli.commands import app
        from hilbertgen.design.errors import HilbertgenError

        try:
            app(prog_name="hilbertgen")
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
