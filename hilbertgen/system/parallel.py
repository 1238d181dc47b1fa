"""Sharing a search with worker processes, which last as long as it does.

This process makes its calls from the first on, and workers take them from the last back. So it
never waits for a worker to start, and a result does not depend on where it was worked out.

The pools of libraries serve users worse. Those of `multiprocessing` import the user's script again,
and so break one that has no `if __name__ == "__main__"`. Those of loky fail inside the user's own
`multiprocessing.Pool`, import any `random.py` in the current folder, and outlive a killed parent.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from threading import Semaphore, Thread
from typing import Any, Generic, NamedTuple, TypeVar

from hilbertgen.design.errors import ToolError
from hilbertgen.system.interpreter import threads_served_soon
from hilbertgen.system.progress import tracked
from hilbertgen.system.stops import uninterrupted
from hilbertgen.system.tools import failure

T = TypeVar("T")

#: A search seldom has work for more.
_MOST_WORKERS = 5
#: The objects that are made between two collections of garbage.
_OBJECTS = 100_000


class _Job(Generic[T]):
    """A call that a worker may take, until its result is asked for."""

    def __init__(self, call: Callable[[], T]) -> None:
        self.call = call
        self.future: Future[T] = Future()

    def result(self) -> T:
        # Only a job that no worker has begun can be cancelled.
        if self.future.cancel():
            return self.call()
        return self.future.result()


class _Offer(NamedTuple):
    """A job as a worker gets it."""

    pickled_call: bytes
    future: Future[Any]


class Pool:
    """Up to `size` workers, each with a thread that feeds it. They start when there is work."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._workers: list[subprocess.Popen[bytes]] = []
        self._threads: list[Thread] = []
        #: The last is taken first. None ends the thread that takes it.
        self._waiting: list[_Offer | None] = []
        self._count = Semaphore(0)

    def start(self, count: int) -> None:
        """Have so many workers, or as many as it may have."""
        while len(self._workers) < min(count, self._size):
            with uninterrupted():
                worker = _new_worker()
                thread = Thread(target=self._feed, args=[worker], daemon=True)
                self._workers.append(worker)
                self._threads.append(thread)
                thread.start()

    def offer(self, jobs: Sequence[_Job[Any]]) -> None:
        """Let the workers take some jobs, if any workers have been started."""
        if self._workers:
            # Another thread could not pickle them, while this one fills in what they cache.
            self._queue([_Offer(pickle.dumps(job.call), job.future) for job in jobs])

    def close(self) -> None:
        """End the workers. The jobs that they have not begun are left to this process."""
        with uninterrupted():
            self._queue([None] * len(self._threads))
            for worker in self._workers:
                worker.kill()
            for thread in self._threads:
                thread.join()

    def _feed(self, worker: subprocess.Popen[bytes]) -> None:
        """Hand jobs to a worker, from when it says that it is ready until either of them ends."""
        assert worker.stdout
        with suppress(BrokenPipeError), worker:
            is_alive = bool(worker.stdout.read(1))
            while is_alive and (offer := self._next()):
                if offer.future.set_running_or_notify_cancel():
                    _run(offer, worker)
                    is_alive = worker.poll() is None

    def _queue(self, offers: Sequence[_Offer | None]) -> None:
        if offers:
            self._waiting += offers
            self._count.release(len(offers))

    def _next(self) -> _Offer | None:
        self._count.acquire()
        return self._waiting.pop()


def _new_worker() -> subprocess.Popen[bytes]:
    command = [sys.executable, "-Pm", "hilbertgen.system.worker", str(os.getpid())]
    path = os.pathsep.join(map(str, sys.path))
    return subprocess.Popen(
        command,
        env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )


def _run(offer: _Offer, worker: subprocess.Popen[bytes]) -> None:
    """Give a job the result or the error that it has in a worker."""
    assert worker.stdin and worker.stdout
    try:
        worker.stdin.write(offer.pickled_call)
        worker.stdin.flush()
        result, error = pickle.load(worker.stdout)
    except (BrokenPipeError, EOFError, pickle.UnpicklingError):
        error = ToolError(f"A design process failed: {failure('', worker.wait())}")
    except Exception as unreadable:
        error = unreadable
    if error:
        offer.future.set_exception(error)
    else:
        offer.future.set_result(result)


_pool: ContextVar[Pool | None] = ContextVar("pool", default=None)


@contextmanager
def at_full_speed(workers: int = _MOST_WORKERS) -> Iterator[Pool]:
    """Suit the interpreter to a search, and let up to so many workers help. Blocks may nest.

    A search makes millions of small objects and little garbage. Its matrices are so small that
    one thread is the fastest.
    """
    if outer := _pool.get():
        yield outer
        return
    from threadpoolctl import threadpool_limits

    other_processors = (os.cpu_count() or 1) - 1 if sys.executable else 0
    pool = Pool(min(workers, other_processors))
    with ExitStack() as stack:
        stack.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(_OBJECTS)
        stack.enter_context(threads_served_soon())
        stack.enter_context(threadpool_limits(1))
        stack.callback(_pool.reset, _pool.set(pool))
        stack.callback(pool.close)
        yield pool


def in_processes(
    function: Callable[..., T], calls: Iterable[tuple[Any, ...]], doing: str = ""
) -> list[T]:
    """Return the result of each call, in order. What they are `doing` labels a bar of progress."""
    jobs = [_Job(partial(function, *arguments)) for arguments in calls]
    with at_full_speed() as pool:
        pool.start(len(jobs) - 1)
        pool.offer(jobs[1:])
        try:
            return [job.result() for job in (tracked(jobs, doing) if doing else jobs)]
        finally:
            for job in jobs:
                job.future.cancel()


def in_background(function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
    """Let any worker that has started make a call. Return a function that waits for its result."""
    job = _Job(partial(function, *arguments))
    if pool := _pool.get():
        pool.offer([job])
    return job.result
