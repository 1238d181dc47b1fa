"""Stopping at a signal, with no process or half-written file left behind.

The handler does the tidying and exits. An exception would not do: one raised inside an import, a
finalizer or a library's `except` can be lost, and then the command runs on.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import NoReturn

from hilbertgen.system.processes import end_children

_SIGNALS = [
    signal.Signals[name] for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


class _State:
    lock = threading.RLock()
    #: How deep the holder of the lock is in `uninterrupted`, and the signal that came meanwhile.
    depth = 0
    pending: int | None = None


_undo: list[Callable[[], object]] = []


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    """Handle Ctrl-C and the like, except those that were being ignored, as under `nohup`."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (n for n in _SIGNALS if signal.getsignal(n) != signal.SIG_IGN):
                stack.callback(signal.signal, number, signal.signal(number, _on_signal))
            if sys.platform != "win32":
                listening, telling = os.pipe()
                os.set_blocking(telling, False)
                stack.callback(os.close, telling)
                stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(telling))
                threading.Thread(target=_wake_main_thread, args=[listening], daemon=True).start()
        yield


def _wake_main_thread(listening: int) -> None:
    """Only the main thread runs handlers, and it sleeps on if another thread got the signal."""
    with os.fdopen(listening, "rb", buffering=0) as pipe:
        while caught := pipe.read(1):
            while caught[0] in _SIGNALS and signal.getsignal(caught[0]) is _on_signal:
                signal.pthread_kill(threading.main_thread().ident or 0, caught[0])
                time.sleep(0.1)


@contextmanager
def undone_on_stop(undo: Callable[[], object]) -> Iterator[None]:
    """Call `undo` if a signal stops the program inside this block."""
    _undo.append(undo)
    try:
        yield
    finally:
        with uninterrupted():
            _undo.remove(undo)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Make a signal wait for the end of a short block."""
    with _State.lock:
        _State.depth += 1
        try:
            yield
        finally:
            _State.depth -= 1
            if _State.pending and not _State.depth:
                _stop(_State.pending)


def _on_signal(number: int, _frame: object) -> None:
    with _State.lock:
        _State.pending = number
        if not _State.depth:
            _stop(number)


def _stop(number: int) -> NoReturn:
    # Any further signal now waits for ever.
    _State.depth += 1
    for undo in (end_children, *reversed(_undo)):
        with suppress(Exception):
            undo()
    with suppress(OSError):
        os.write(2, b"Interrupted; unfinished files were not written.\n")
    os._exit(128 + number)
