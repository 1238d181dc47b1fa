"""Stopping at a signal, with no process or half-written file left behind.

The handler does the tidying and exits. An exception would not do: one raised inside an import, a
finalizer or a library's `except` can be lost, and then the command runs on.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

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
    in_main_thread = threading.current_thread() is threading.main_thread()
    handled = [n for n in _SIGNALS if in_main_thread and signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, _on_signal) for number in handled}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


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
    for undo in reversed(_undo):
        with suppress(Exception):
            undo()
    with suppress(OSError):
        os.write(2, b"Interrupted; unfinished files were not written.\n")
    os._exit(128 + number)
