"""Ending a process together with all that it has started.

A process group would do that too, but would hide the tools from Ctrl-Z, and from whatever kills
the command's own group.
"""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

#: Seconds that killed processes may take to go, before their folder is removed all the same.
_PATIENCE = 2


def end_tree(pid: int) -> None:
    """Kill a process and its descendants."""
    if sys.platform == "win32":
        with suppress(OSError):
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True)
        return
    _end({pid})


def end_children() -> None:
    """Kill all that this process has started, by whatever means."""
    if sys.platform != "win32":
        _end({pid for pid, parent in _parents().items() if parent == os.getpid()})


def _end(newest: set[int]) -> None:
    # Each is halted before its children are listed, so that it starts no more.
    found: set[int] = set()
    while newest:
        _send(newest, signal.SIGSTOP)
        found |= newest
        newest = {pid for pid, parent in _parents().items() if parent in found} - found
    _send(found, signal.SIGKILL)
    deadline = time.monotonic() + _PATIENCE
    while found & _parents().keys() and time.monotonic() < deadline:
        time.sleep(0.005)


def _send(pids: set[int], number: int) -> None:
    for pid in pids:
        with suppress(OSError):
            os.kill(pid, number)


def _parents() -> dict[int, int]:
    """Return the parent of each living process."""
    rows = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            rows.append([path.parent.name.encode(), *path.read_bytes().rpartition(b")")[2].split()])
    if not rows:
        with suppress(OSError):
            listed = subprocess.run(["ps", "-Ao", "pid=,state=,ppid="], capture_output=True).stdout
            rows = [line.split() for line in listed.splitlines()]
    return {int(row[0]): int(row[2]) for row in rows if row[2:] and not row[1].startswith(b"Z")}
