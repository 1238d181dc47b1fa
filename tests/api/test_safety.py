"""A command replaces no file that matters, and leaves nothing behind when it is stopped."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import hilbertgen as hg
from support import TINY, core_of, noise, run, run_cli

TAPS = "-1 0 -6 0 6 0 1"
linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        *(
            f"simulate out/hilbert.json in.npy -o o.npy --vcd {target}"
            for target in (
                *"out/hilbert.v out/hilbert_tb.v out/hilbert.html out/hilbert.core".split(),  # noqa: SIM905
                *"other/hilbert.json other/hilbert.v link/hilbert.v new/../other/hilbert.v".split(),  # noqa: SIM905
                "in.npy",
            )
        ),
        "generate --coefficients taps/hilbert.v -o taps",
        "generate --coefficients taps/hilbert.v -o link/../taps",
        "generate --low 0.3 --ripple 0.1 --name hilbert_tb -o out",
    ],
)
def test_no_input_and_no_file_of_a_design_is_replaced(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in "out", "other":
        core_of(TINY).write(folder)
    Path("link").symlink_to("out")
    Path("taps").mkdir()
    Path("taps/hilbert.v").write_text(TAPS)
    np.save("in.npy", noise(20))
    before, result = contents(tmp_path), run_cli(*command.split())
    assert result.status == 2 and "choose another name" in result.err
    assert contents(tmp_path) == before


def test_write_spares_the_file_that_the_taps_came_from(tmp_path):
    (taps := tmp_path / "hilbert.json").write_text(f"[{TAPS}]")
    with pytest.raises(hg.RequestError, match="an input"):
        hg.generate(coefficients=taps, structure="folded").write(tmp_path)
    assert contents(tmp_path) == {taps: f"[{TAPS}]".encode()}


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
@pytest.mark.parametrize(
    ("command", "child", "number"),
    [
        (SLOW, "pickle", signal.SIGTERM),
        (SLOW, "pickle", signal.SIGINT),
        (SLOW, "pickle", signal.SIGKILL),
        (
            "-m hilbertgen generate --low 0.4 --ripple 0.2 --structure folded",
            "yowasp",
            signal.SIGTERM,
        ),
    ],
)
def test_a_signal_leaves_no_process_and_no_file(command, child, number, tmp_path):
    if child == "pickle" and os.cpu_count() == 1:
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


@pytest.mark.parametrize("module", ["numpy", "typer", "scipy"])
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
        assert (
            process.communicate(timeout=60)[1]
            == "Interrupted; unfinished files were not written.\n"
        )
    assert process.returncode == 130 and not list(tmp_path.iterdir())


def test_a_signal_that_another_thread_gets_wakes_the_main_one(tmp_path):
    script = """
import signal, threading, time
from hilbertgen.system.stops import stopping_cleanly
with stopping_cleanly():
    threading.Timer(0.2, lambda: signal.pthread_kill(threading.get_ident(), signal.SIGTERM)).start()
    time.sleep(3600)
"""
    assert "Interrupted" in run(sys.executable, "-c", script, cwd=tmp_path, status=143, timeout=60)


@linux
def test_a_limit_on_address_space_is_named(tmp_path):
    command = f"ulimit -v 2500000; exec '{sys.executable}' -m hilbertgen generate --coefficients t"
    (tmp_path / "t").write_text(TAPS)
    assert "ulimit -v limits to 2.4 GiB" in run("sh", "-c", command, cwd=tmp_path, status=1)
