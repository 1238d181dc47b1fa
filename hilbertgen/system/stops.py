"""Stopping a command at a signal: KeyboardInterrupt is raised, and its context managers tidy up.

Raising once is not enough. An import, a finalizer or a callback from C can swallow the exception,
and the main thread sleeps on if another thread got the signal. So the signal is repeated until the
command has ended.
"""

import gc
import os
import signal
import socket
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import NoReturn

_SIGNALS = [
    signal.Signals[name] for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_REPEAT_SECONDS = 0.1


class _State(threading.local):
    """What the handler knows. It runs in the main thread, so no other thread is ever stopped."""

    is_interruptible = False
    first_signal: int | None = None


_state = _State()


def run_stoppable(command: Callable[[], object]) -> None:
    """Run a command. Ctrl-C, SIGTERM or SIGHUP unwinds it, and then ends the program."""
    if threading.current_thread() is not threading.main_thread():
        command()
        return
    with _signals_handled():
        try:
            _state.is_interruptible = True
            command()
        except BaseException:
            # Libraries turn KeyboardInterrupt into errors of their own.
            if not _state.first_signal:
                raise
        finally:
            _state.is_interruptible = False
        if _state.first_signal:
            _exit(_state.first_signal)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Make a signal wait for the end of a short block."""
    was_interruptible = _state.is_interruptible
    _state.is_interruptible = False
    try:
        yield
    finally:
        _state.is_interruptible = was_interruptible
    raise_if_stopped()


def raise_if_stopped() -> None:
    """Raise KeyboardInterrupt if a signal has come, unless one is being handled already."""
    if _state.first_signal and _state.is_interruptible and not _is_unwinding():
        raise KeyboardInterrupt


def _is_unwinding() -> bool:
    """Whether the code that runs is tidying up after a KeyboardInterrupt."""
    error = sys.exception()
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


@contextmanager
def _signals_handled() -> Iterator[None]:
    """Handle the signals that stop a command, except any that is ignored, as under `nohup`."""
    # On Windows, only a socket can be told of signals.
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    threading.Thread(target=_repeat_signal, args=[receiver], daemon=True).start()
    with sender, ExitStack() as stack:
        earlier_descriptor = signal.set_wakeup_fd(sender.fileno())
        stack.callback(signal.set_wakeup_fd, earlier_descriptor)
        for number in _SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:
                earlier_handler = signal.signal(number, _on_signal)
                stack.callback(signal.signal, number, earlier_handler)
        yield


def _on_signal(number: int, _frame: object) -> None:
    if not _state.first_signal:
        _state.first_signal = number
        # Python would report a swallowed exception, and Amaranth each half-built design.
        sys.unraisablehook = lambda _: None
        sys.excepthook = lambda *_: None
        warnings.simplefilter("ignore")
    raise_if_stopped()


def _repeat_signal(receiver: socket.socket) -> None:
    """Wait for a signal, and then send it to the main thread for as long as it is handled."""
    with receiver:
        while received := receiver.recv(1):
            number = received[0]
            while signal.getsignal(number) is _on_signal:
                if sys.platform == "win32":
                    signal.raise_signal(number)
                else:
                    signal.pthread_kill(threading.main_thread().ident or 0, number)
                # No exception reaches the other threads, which may be waiting for tools.
                _end_children()
                time.sleep(_REPEAT_SECONDS)


def _end_children() -> None:
    from hilbertgen.system.processes import end_children

    end_children()


def _exit(number: int) -> NoReturn:
    _end_children()
    # This closes any context manager that was interrupted just as it was entered or left.
    gc.collect()
    with suppress(OSError):
        os.write(2, b"Interrupted; unfinished files were not written.\n")
    # The interpreter's own shutdown would answer a second Ctrl-C with a traceback.
    os._exit(128 + number)
