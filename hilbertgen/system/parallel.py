"""Calling a function in several new interpreters.

`multiprocessing` would import the user's script again in each, and so break scripts that have no
`if __name__ == "__main__"`.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from hilbertgen.design.errors import ToolError
from hilbertgen.system.tools import failure, started

T = TypeVar("T")

# A worker's input stays open while its parent lives, so it ends even if the parent is killed.
_WORKER = """
import os, pickle, sys, threading
sys.path[:] = pickle.load(sys.stdin.buffer)
function, arguments = pickle.load(sys.stdin.buffer)
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
pickle.dump(function(*arguments), sys.stdout.buffer)
"""


def in_processes(function: Callable[..., T], calls: Sequence[tuple[Any, ...]]) -> list[T]:
    """Return the result of each call, in order. A single call runs in this process."""
    workers = min(len(calls), os.cpu_count() or 1)
    if workers <= 1 or not sys.executable:
        return [function(*arguments) for arguments in calls]
    processes: list[subprocess.Popen[bytes]] = []

    def call(arguments: tuple[Any, ...]) -> T:
        command, pipe = [sys.executable, "-Pc", _WORKER], subprocess.PIPE
        with (
            tempfile.TemporaryFile("w+", errors="replace") as log,
            started(command, stdin=pipe, stdout=pipe, stderr=log) as process,
        ):
            assert process.stdin and process.stdout
            processes.append(process)
            with suppress(BrokenPipeError):
                process.stdin.write(pickle.dumps(sys.path) + pickle.dumps((function, arguments)))
                process.stdin.flush()
            result = process.stdout.read()
            if status := process.wait():
                log.seek(0)
                raise ToolError(f"A design process failed: {failure(log.read(), status)}")
        return pickle.loads(result)

    pool = ThreadPoolExecutor(workers)
    try:
        return list(pool.map(call, calls))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for process in processes:
            process.kill()
