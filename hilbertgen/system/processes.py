"""Ending a process together with all that it has started.

A process group would do that too, but would hide the tools from Ctrl-Z, and from whatever kills
the command's own group.
"""

import time
from contextlib import suppress

import psutil

#: Seconds that a killed process may take to go, before its folder is removed all the same.
_PATIENCE = 2


def end_tree(pid: int) -> None:
    """Kill a process and its descendants."""
    with suppress(psutil.NoSuchProcess):
        _kill(psutil.Process(pid))


def end_children() -> None:
    """Kill all that this process has started, by whatever means."""
    for child in psutil.Process().children():
        _kill(child)


def is_alive(process: psutil.Process) -> bool:
    """Whether a process has yet to end.

    psutil's own `wait` would take a child's exit status from its `Popen`, and would go on waiting
    for a zombie that is not our child.
    """
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _kill(process: psutil.Process) -> None:
    """Kill the descendants of a process and then the process, and wait until they are gone."""
    with suppress(psutil.Error):
        # A suspended process starts no more children after they are listed.
        process.suspend()
        for child in process.children():
            _kill(child)
        process.kill()
        deadline = time.monotonic() + _PATIENCE
        while is_alive(process) and time.monotonic() < deadline:
            time.sleep(0.001)
