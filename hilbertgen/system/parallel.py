"""Calling a function in several new interpreters.

`multiprocessing` would import the user's script again in each, and so break scripts that have no
`if __name__ == "__main__"`.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from hilbertgen.design.errors import ToolError
from hilbertgen.system.tools import end, failure, started

T = TypeVar("T")

#: A worker takes half as long to start, so for less it would only be waited for.
_WORTH_HELPING = 1.5

# A worker ends when its heartbeat finds no reader, so it ends even if its parent is killed. It must
# not wait on its input for that: on Windows, SciPy's first import would then hang.
_WORKER = """
import os, pickle, sys, threading, time
def beat():
    try:
        while os.write(2, b"\\0"):
            time.sleep(0.2)
    finally:
        from hilbertgen.system.processes import end_children
        end_children()
        os._exit(1)
sys.path[:] = pickle.load(sys.stdin.buffer)
threading.Thread(target=beat, daemon=True).start()
function, arguments = pickle.load(sys.stdin.buffer)
pickle.dump(function(*arguments), sys.stdout.buffer)
"""


def in_processes(
    function: Callable[..., T], calls: Sequence[tuple[Any, ...]], helping: bool = False
) -> list[T]:
    """Return the result of each call, in order. A single call runs in this process.

    For calls that may be quick, the others can be only `helping` it: they take those that are
    still waiting once it has been busy for some time.
    """
    workers = min(len(calls), os.cpu_count() or 1)
    if workers <= 1 or not sys.executable:
        return [function(*arguments) for arguments in calls]
    processes: list[subprocess.Popen[bytes]] = []
    waiting = deque(enumerate(calls))
    results = dict[int, T]()
    is_over = Event()

    def call(arguments: tuple[Any, ...]) -> T:
        command = [sys.executable, "-Pc", _WORKER]
        pipe = subprocess.PIPE
        with started(command, stdin=pipe, stdout=pipe, stderr=pipe) as process:
            processes.append(process)
            job = pickle.dumps(sys.path) + pickle.dumps((function, arguments))
            result, log = process.communicate(job)
        if status := process.returncode:
            printed = log.replace(b"\0", b"").decode(errors="replace")
            raise ToolError(f"A design process failed: {failure(printed, status)}")
        return pickle.loads(result)

    def work(make: Callable[[tuple[Any, ...]], T], after: float = 0) -> None:
        while not is_over.wait(after):
            try:
                number, arguments = waiting.popleft()
            except IndexError:
                return
            results[number] = make(arguments)
            after = 0

    pool = ThreadPoolExecutor(workers)
    try:
        after = _WORTH_HELPING if helping else 0
        other_count = workers - 1 if helping else workers
        others = [pool.submit(work, call, after) for _ in range(other_count)]
        if helping:
            work(lambda arguments: function(*arguments))
            is_over.set()
        for other in others:
            other.result()
        return [results[number] for number in range(len(calls))]
    finally:
        is_over.set()
        pool.shutdown(wait=False)
        for process in processes:
            end(process)


@contextmanager
def at_full_speed() -> Iterator[None]:
    """Suit the interpreter to a search, which makes millions of small objects and little garbage.

    One thread is faster on matrices this small.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        with threadpool_limits(1):
            yield
    finally:
        gc.set_threshold(*thresholds)
