"""Calling a function in several new interpreters.

The pool is of threads that each wait for a program, because pools of processes serve users worse.
Those of `multiprocessing` import the user's script again, and so break one that has no
`if __name__ == "__main__"`. Those of loky fail inside the user's own `multiprocessing.Pool`, import
any `random.py` in the current folder, and outlive a parent that is killed.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from threading import Event
from typing import Any, TypeVar

from hilbertgen.design.errors import ToolError
from hilbertgen.system.tools import end, failure, started

T = TypeVar("T")

#: Seconds of work that are worth helping with. A worker takes half as long to start.
_WORTH_HELPING = 1.5


def in_processes(
    function: Callable[..., T], calls: Sequence[tuple[Any, ...]], helping: bool = False
) -> list[T]:
    """Return the result of each call, in order. A single call runs in this process.

    For calls that may be quick, the workers can be only `helping` this process: they take those
    that are still waiting once it has been busy for some time.
    """
    jobs = [partial(function, *arguments) for arguments in calls]
    processors = min(len(jobs), os.cpu_count() or 1)
    if processors <= 1 or not sys.executable:
        return [job() for job in jobs]
    pool = _Pool(processors - 1, delay=_WORTH_HELPING) if helping else _Pool(processors)
    try:
        futures = {pool.submit(job): job for job in jobs}
        own_results = {}
        for future, job in futures.items():
            # Only a job that no worker has begun can be cancelled.
            if helping and future.cancel():
                own_results[future] = job()
        return [own_results[each] if each.cancelled() else each.result() for each in futures]
    finally:
        pool.close()


class _Pool:
    """Runs each job in a worker process of its own, `size` at a time, from `delay` seconds on."""

    def __init__(self, size: int, delay: float = 0) -> None:
        self._closed = Event()
        self._workers: list[subprocess.Popen[bytes]] = []
        self._threads = ThreadPoolExecutor(size, initializer=self._closed.wait, initargs=(delay,))

    def submit(self, job: Callable[[], T]) -> Future[T]:
        return self._threads.submit(self._run, job)

    def close(self) -> None:
        """Drop the jobs that are waiting, and end the workers."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._closed.set()
        for worker in self._workers:
            end(worker)
        self._threads.shutdown()

    def _run(self, job: Callable[[], T]) -> T:
        command = [sys.executable, "-Pm", "hilbertgen.system.worker", str(os.getpid())]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        pipe = subprocess.PIPE
        with started(command, env=environment, stdin=pipe, stdout=pipe, stderr=pipe) as worker:
            self._workers.append(worker)
            # `close` does not see a worker that was still starting.
            if self._closed.is_set():
                raise CancelledError
            result, log = worker.communicate(pickle.dumps(job))
        if worker.returncode:
            reason = failure(log.decode(errors="replace"), worker.returncode)
            raise ToolError(f"A design process failed: {reason}")
        return pickle.loads(result)


@contextmanager
def at_full_speed() -> Iterator[None]:
    """Suit the interpreter to a search, which makes millions of small objects and little garbage.

    One thread is faster on matrices this small.
    """
    from threadpoolctl import threadpool_limits

    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        with threadpool_limits(1):
            yield
    finally:
        gc.set_threshold(*thresholds)
