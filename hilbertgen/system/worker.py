"""The program of a worker process: pickled calls come in, and their results or errors go out."""

import gc
import importlib
import os
import pickle
import sys
import threading
import time
import traceback

import psutil

from hilbertgen.system.parallel import at_full_speed
from hilbertgen.system.processes import is_alive

#: What a worker loads before it takes a job, so that no job waits for that.
_SEARCH = "hilbertgen.reading"


def _end_with(parent: psutil.Process) -> None:
    """End this process after its parent, which cannot do so itself if it is killed.

    Waiting here for the input to close would not do: on Windows, an import would then hang.
    """
    while is_alive(parent):
        time.sleep(0.2)
    os._exit(1)


def main() -> None:
    # On Windows, the direct parent may be only the launcher of a virtual environment.
    parent = psutil.Process(int(sys.argv[1]))
    threading.Thread(target=_end_with, args=[parent], daemon=True).start()
    answers = sys.stdout.buffer
    sys.stdout = sys.stderr
    # Importing makes many objects and no garbage.
    gc.disable()
    importlib.import_module(_SEARCH)
    gc.freeze()
    gc.enable()
    with at_full_speed(workers=0):
        # One byte says that it is ready.
        answer = b"\0"
        while True:
            answers.write(answer)
            answers.flush()
            call = pickle.load(sys.stdin.buffer)
            try:
                answer = pickle.dumps((call(), None))
            except Exception as error:
                # A pickled error has no traceback.
                error.add_note(f"In a worker:\n{traceback.format_exc()}")
                answer = pickle.dumps((None, error))


if __name__ == "__main__":
    main()
