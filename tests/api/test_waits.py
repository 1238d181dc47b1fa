"""Workers share a search and change nothing of its result; a terminal shows how far it has come."""

import contextlib
import json
import os
import pty
import re
import subprocess
import sys
import time

import numpy as np
import pytest

import hilbertgen as hg
from hilbertgen.system.parallel import at_full_speed, in_background, in_processes
from support import TINY, core_of, options_of, run

OWN_ID = "__import__('os').getpid()"


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)


def wait_for_the_worker():
    """Return the process id of the worker, once it takes jobs."""
    for _ in range(1000):
        _, last = in_processes(eval, [("__import__('time').sleep(0.05)",), (OWN_ID,)])
        if last != os.getpid():
            return last
    raise AssertionError("no worker took a job")


def test_one_worker_serves_a_whole_search_and_its_errors_come_back(two_cores):
    pause = "__import__('time').sleep(0.3)"
    with at_full_speed():
        assert in_processes(eval, [(OWN_ID,), (OWN_ID,)]) == [os.getpid()] * 2
        worker = wait_for_the_worker()
        assert in_processes(eval, [(pause,), ("print(1)",), (OWN_ID,)]) == [None, None, worker]
        with pytest.raises(ZeroDivisionError, match="In a worker:\nTraceback"):
            in_processes(eval, [(pause,), ("1 / 0",), ("undefined",)])
        pending = in_background(eval, OWN_ID)
        time.sleep(0.3)
        assert pending() == worker

        with pytest.raises(hg.ToolError, match="process failed: exit status 7"):
            in_processes(eval, [(pause,), ("__import__('os')._exit(7)",)])
        assert in_processes(abs, [(-1,), (-2,)]) == [1, 2]


def test_workers_serve_an_unguarded_script_with_its_own_pool_and_leave_nothing(tmp_path):
    script = """
import multiprocessing, os, psutil
from hilbertgen.system.parallel import in_processes
os.cpu_count = lambda: 2
def work():
    wait = "while not __import__('os').path.exists('done'): pass"
    in_processes(exec, [(wait,), ("open('done', 'w').close()",)])
    return psutil.Process().children()
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply(work))
"""
    (tmp_path / "script.py").write_text(script)
    folder = tmp_path / "current"
    folder.mkdir()
    (folder / "signal.py").write_text("raise SystemExit('Not the standard module')")
    assert run(sys.executable, "../script.py", cwd=folder, timeout=60).strip() == "[]"


@pytest.mark.thorough
@pytest.mark.parametrize(
    "flags",
    [
        "--low 0.25 --ripple 0.02 --width 8 --detect envelope --device xilinx",
        pytest.param("--low 0.1 --ripple 0.01 --samples-per-clock 4", marks=pytest.mark.long),
        pytest.param(
            "--low 0.1 --ripple 0.01 --tunable --clocks-per-sample 30", marks=pytest.mark.long
        ),
        pytest.param(
            "--centre 0.3 --bandwidth 0.02 --decimate 40 --rejection 60", marks=pytest.mark.long
        ),
        pytest.param("--frame 64 --clocks-per-sample 100", marks=pytest.mark.long),
    ],
)
def test_a_core_is_the_same_with_workers_and_without(flags, two_cores):
    with at_full_speed():
        wait_for_the_worker()
        shared = hg.generate(**options_of(flags))
    with at_full_speed(workers=0):
        alone = hg.generate(**options_of(flags))
    assert shared.settled == alone.settled


def on_a_terminal(*arguments, folder):
    """Return what a command prints, and what it draws on the terminal with no control codes."""
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "hilbertgen", *arguments]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "160"}
    drawn = b""
    with (
        subprocess.Popen(
            command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=theirs, text=True
        ) as process,
        os.fdopen(ours, "rb", buffering=0) as terminal,
    ):
        os.close(theirs)
        # Linux ends a terminal's text with an error.
        with contextlib.suppress(OSError):
            while chunk := terminal.read(4096):
                drawn += chunk
        printed = process.stdout.read()
    assert process.returncode == 0, drawn
    return printed, re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", drawn.decode())


def test_a_terminal_shows_a_bar_and_the_results_stay_plain(tmp_path):
    core_of(TINY).write(tmp_path)
    np.save(tmp_path / "[bold]in.npy", np.zeros(1000, np.int16))
    arguments = "simulate", "hilbert.json", "[bold]in.npy", "-o", "out.npy", "--json"
    printed, drawn = on_a_terminal(*arguments, folder=tmp_path)
    assert "Reading [bold]in.npy" in drawn
    assert re.search(r"Outputs\W+\d+%", drawn)
    assert json.loads(printed)["files"] == ["out.npy"]
