"""Calling a function in several new interpreters.

`multiprocessing` would import the user's script again in each, and so break scripts that have no
`if __name__ == "__main__"`.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from hilbertgen.design.errors import ToolError

T = TypeVar("T")

_WORKER = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
function, arguments = pickle.load(sys.stdin.buffer)
pickle.dump(function(*arguments), sys.stdout.buffer)
"""


def in_processes(function: Callable[..., T], calls: Sequence[tuple[Any, ...]]) -> list[T]:
    """Return the result of each call, in order. A single call runs in this process."""
    workers = min(len(calls), os.cpu_count() or 1)
    if workers <= 1 or not sys.executable:
        return [function(*arguments) for arguments in calls]

    def call(arguments: tuple[Any, ...]) -> T:
        job = pickle.dumps(sys.path) + pickle.dumps((function, arguments))
        done = subprocess.run([sys.executable, "-Pc", _WORKER], input=job, capture_output=True)
        if done.returncode:
            lines = done.stderr.decode(errors="replace").splitlines() or ["it was stopped"]
            raise ToolError(f"A design process failed: {lines[-1]}")
        return pickle.loads(done.stdout)

    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(call, calls))
