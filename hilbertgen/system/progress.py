"""Telling a waiting user how far some work has come. Only the command line shows it."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, TypeVar

from hilbertgen.system.stops import uninterrupted

if TYPE_CHECKING:
    from rich.progress import Progress

T = TypeVar("T")

_display: ContextVar["Progress | None"] = ContextVar("display", default=None)


@contextmanager
def shown(doing: str) -> Iterator[None]:
    """On a terminal, say what a block is doing, with a line under that for each `task` in it."""
    if not sys.stderr.isatty():
        yield
        return
    from rich import progress
    from rich.console import Console

    display = progress.Progress(
        # A label may hold a user's text.
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        refresh_per_second=4,
        transient=True,
    )
    token = _display.set(display)
    # A display that is half started or half stopped would leave the cursor hidden.
    try:
        with uninterrupted():
            display.start()
        with task(doing):
            yield
    finally:
        with uninterrupted():
            display.stop()
            _display.reset(token)


@contextmanager
def task(doing: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Say what a block is doing. It yields a function that counts some of the `total` as done."""
    display = _display.get()
    if not display:
        yield lambda _: None
        return
    line = display.add_task(doing, total=total)
    try:
        yield lambda done: display.advance(line, done)
    finally:
        display.remove_task(line)


def tracked(steps: Sequence[T], doing: str) -> Iterator[T]:
    """Yield some steps, and count each as done when the next is asked for."""
    with task(doing, len(steps)) as advance:
        for step in steps:
            yield step
            advance(1)
