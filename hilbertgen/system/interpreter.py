"""Settings of Python's interpreter, each for the length of a block."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

#: The longest that one thread may keep the interpreter from another.
_SWITCH_SECONDS = 0.0002


@contextmanager
def collector_paused() -> Iterator[None]:
    """Collect no garbage during a block. Blocks may nest.

    A large core in Amaranth is millions of small objects. To walk them again and again as they are
    made would double the time.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def threads_served_soon() -> Iterator[None]:
    """Switch threads often during a block, so that one which tends a process does not stall it."""
    usual_seconds = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        yield
    finally:
        sys.setswitchinterval(usual_seconds)
