"""The program of a worker process: a pickled call comes in, and its pickled result goes out."""

import os
import pickle
import sys
import threading
import time

import psutil

from hilbertgen.system.processes import end_children, is_alive


def _end_with(parent: psutil.Process) -> None:
    """End this process after its parent, which cannot do so itself if it is killed.

    Waiting for the input to close would not do: on Windows, SciPy's first import would then hang.
    """
    while is_alive(parent):
        time.sleep(0.2)
    end_children()
    os._exit(1)


def main() -> None:
    # On Windows, the direct parent may be only the launcher of a virtual environment.
    parent = psutil.Process(int(sys.argv[1]))
    threading.Thread(target=_end_with, args=[parent], daemon=True).start()
    call = pickle.load(sys.stdin.buffer)
    # `_end_with` may have listed the children already, and would miss any that the call started.
    if is_alive(parent):
        pickle.dump(call(), sys.stdout.buffer)


if __name__ == "__main__":
    main()
