"""A command that is stopped, or whose tools or workers fail, says why and leaves nothing behind."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import hilbertgen as hg
from hilbertgen.system.tools import run_tool
from support import ghdl, run

TAPS = "-1 0 -6 0 6 0 1"
INTERRUPTED = "Interrupted; unfinished files were not written.\n"
linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def start(*arguments, folder):
    """Start Python as a terminal would; a shell's background jobs inherit an ignored SIGINT."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        environment = os.environ | {"TMPDIR": str(folder)}
        command = [sys.executable, *arguments]
        return subprocess.Popen(
            command, cwd=folder, env=environment, stderr=subprocess.PIPE, text=True
        )
    finally:
        signal.signal(signal.SIGINT, inherited)


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def running_in(folder):
    """Return the command lines of the processes that work in a folder."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if (process / "cwd").readlink().is_relative_to(folder):
                found.append((process / "cmdline").read_text())
        except OSError:
            continue
    return found


SLOW = "-m hilbertgen compare --low 0.002 --ripple 0.0001"


@linux
@pytest.mark.thorough
@pytest.mark.parametrize(
    ("command", "child", "number"),
    [
        (SLOW, "system.worker", signal.SIGTERM),
        (SLOW, "system.worker", signal.SIGINT),
        (SLOW, "system.worker", signal.SIGKILL),
        (
            "-m hilbertgen generate --low 0.4 --ripple 0.2 --structure folded",
            "yowasp",
            signal.SIGTERM,
        ),
    ],
)
def test_a_signal_leaves_no_process_and_no_file(command, child, number, tmp_path):
    if child == "system.worker" and psutil.cpu_count() == 1:
        pytest.skip("one core needs no workers")
    with start(*command.split(), folder=tmp_path) as process:
        wait_for(lambda: any(child in line for line in running_in(tmp_path)))
        process.send_signal(number)
        error = process.communicate(timeout=60)[1]
    if number == signal.SIGKILL:
        wait_for(lambda: not running_in(tmp_path))
        return
    assert (process.returncode, error[:11]) == (128 + number, "Interrupted")
    assert not running_in(tmp_path) and not list(tmp_path.iterdir())


@pytest.mark.parametrize("module", ["numpy", "typer", "highspy"])
def test_ctrl_c_during_an_import_is_not_lost(module, tmp_path):
    script = f"""
import os, signal, sys
class Swallower:
    def find_spec(self, name, *_):
        try:
            if name == {module!r}:
                os.kill(os.getpid(), signal.SIGINT)
        except BaseException:
            pass
sys.meta_path.insert(0, Swallower())
sys.argv[1:] = "generate --low 0.3 --ripple 0.1 --structure folded".split()
from hilbertgen.cli import main
main()
"""
    with start("-c", script, folder=tmp_path) as process:
        assert process.communicate(timeout=60)[1] == INTERRUPTED
    assert process.returncode == 130 and not list(tmp_path.iterdir())


def test_a_signal_that_another_thread_gets_wakes_the_main_one(tmp_path):
    script = """
import signal, threading, time
from hilbertgen.system.stops import run_stoppable
def command():
    threading.Timer(0.2, lambda: signal.pthread_kill(threading.get_ident(), signal.SIGTERM)).start()
    time.sleep(3600)
run_stoppable(command)
"""
    assert "Interrupted" in run(sys.executable, "-c", script, cwd=tmp_path, status=143, timeout=60)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        # A library makes another error of it.
        ("try: stop()\n    except BaseException: raise ImportError", "earlier"),
        # A finalizer swallows it, and the command goes on to its end, or for ever.
        ("Finalized()", "earlier"),
        ("Finalized(); time.sleep(3600)", "earlier"),
        # It comes again during the tidying.
        ("try: stop()\n    finally: stop(); Path('a').touch(); Path('a').unlink()", "earlier"),
        ("os.replace = lambda *paths: (stop(), os.rename(*paths))", "new"),
    ],
)
def test_a_stop_replaces_all_files_or_none(body, expected, tmp_path):
    script = f"""
import os, signal, time
from pathlib import Path
from hilbertgen.system import files, stops
def stop():
    signal.raise_signal(signal.SIGTERM)
class Finalized:
    def __del__(self):
        stop()
def work():
    {body}
def command():
    with files.staging(Path()) as aside:
        for name in "one", "two":
            (aside / name).write_text("new")
        work()
stops.run_stoppable(command)
"""
    paths = [tmp_path / "one", tmp_path / "two"]
    for path in paths:
        path.write_text("earlier")
    with start("-c", script, folder=tmp_path) as process:
        assert process.communicate(timeout=60)[1] == INTERRUPTED
    assert process.returncode == 143
    assert sorted(tmp_path.iterdir()) == paths
    assert {path.read_text() for path in paths} == {expected}


@linux
def test_an_ignored_signal_stays_ignored(tmp_path):
    script = """
import signal
from hilbertgen.system.stops import run_stoppable
signal.signal(signal.SIGHUP, signal.SIG_IGN)
run_stoppable(lambda: print(signal.raise_signal(signal.SIGHUP) or "went on"))
"""
    assert run(sys.executable, "-c", script, cwd=tmp_path).strip() == "went on"


@linux
def test_a_stop_ends_the_tools_of_other_threads(tmp_path):
    script = """
from concurrent.futures import ThreadPoolExecutor
from hilbertgen.system import stops, tools
def command():
    with tools.scratch() as folder, ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: tools.run_tool("A tool", ["sleep", "600"], folder), range(4)))
stops.run_stoppable(command)
"""
    with start("-c", script, folder=tmp_path) as process:
        wait_for(lambda: any(line.startswith("sleep") for line in running_in(tmp_path)))
        process.terminate()
        assert process.communicate(timeout=60)[1] == INTERRUPTED
    assert not running_in(tmp_path) and not list(tmp_path.iterdir())


@ghdl
@pytest.mark.parametrize(
    "statements",
    [
        "s <= missing;",
        "error <= missing;",
        # This draws a warning first.
        "process is variable error : bit; begin wait; end process;\ns <= missing;",
    ],
)
def test_the_reason_for_a_ghdl_failure_is_its_first_error(statements, tmp_path):
    heading = "entity a is end;\narchitecture b of a is signal s, error : bit; begin"
    (tmp_path / "a.vhd").write_text(f"{heading}\n{statements}\nend;\n")
    with pytest.raises(hg.ToolError, match=r'failed: a.vhd:.* no declaration for "missing"$'):
        run_tool("GHDL", ["ghdl", "-a", "a.vhd"], tmp_path)


@linux
def test_a_limit_on_address_space_is_named(tmp_path):
    command = f"ulimit -v 2500000; exec '{sys.executable}' -m hilbertgen generate --coefficients t"
    (tmp_path / "t").write_text(TAPS)
    assert "ulimit -v limits to 2.4 GiB" in run("sh", "-c", command, cwd=tmp_path, status=1)


@linux
@pytest.mark.parametrize("number", [signal.SIGTERM, None])
def test_the_children_of_tools_end_too(number, tmp_path):
    """With no signal, the time runs out."""
    script = f"""
import pathlib
from hilbertgen.system import stops, tools
nested = "sh -c 'sleep 600; :' & wait"
def command():
    tools.run_tool("A tool", ["sh", "-c", nested], pathlib.Path(), {600 if number else 1})
stops.run_stoppable(command)
"""
    with start("-c", script, folder=tmp_path) as process:
        wait_for(lambda: any(line.startswith("sleep") for line in running_in(tmp_path)))
        if number:
            process.send_signal(number)
        process.communicate(timeout=60)
    wait_for(lambda: not running_in(tmp_path))


@linux
def test_a_busy_worker_ends_once_its_parent_is_killed(tmp_path):
    script = """
import os, time
from hilbertgen.system.parallel import in_processes
os.cpu_count = lambda: 2
wait = "import time; time.sleep(600)"
in_processes(exec, [(wait,), (f"open('begun', 'w').close(); {wait}",)])
"""
    with start("-c", script, folder=tmp_path) as process:
        wait_for((tmp_path / "begun").exists)
        process.kill()
    wait_for(lambda: not running_in(tmp_path))
