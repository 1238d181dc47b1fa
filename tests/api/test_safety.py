"""A command replaces no file that matters, and leaves nothing behind when it is stopped."""

import os
import re
import signal
import struct
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import hilbertgen as hg
from hilbertgen.system.files import staging
from hilbertgen.system.parallel import in_processes
from hilbertgen.system.tools import run_tool
from support import EASY, TINY, core_of, ghdl, icarus, noise, replanned, run, run_cli

TAPS = "-1 0 -6 0 6 0 1"
INTERRUPTED = "Interrupted; unfinished files were not written.\n"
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


def test_files_are_staged_in_a_folder_with_the_usual_rights(tmp_path):
    """On Windows, files keep the rights of a folder that was made with the mode 0o700."""
    (tmp_path / "usual").mkdir()
    with staging(tmp_path) as aside:
        assert aside.stat().st_mode == (tmp_path / "usual").stat().st_mode


@linux
@icarus
def test_outputs_get_the_default_acl_of_their_folder(tmp_path):
    # Linux's form of "user::rwx, user:1234:rwx, group::r-x, mask::rwx, other::---".
    entries = [(0x01, 7, -1), (0x02, 7, 1234), (0x04, 5, -1), (0x10, 7, -1), (0x20, 0, -1)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    out = tmp_path / "out"
    out.mkdir()
    try:
        os.setxattr(out, "system.posix_acl_default", acl)
    except OSError:
        pytest.skip("the file system has no ACLs")
    np.save(tmp_path / "in.npy", noise(20))
    design = core_of(TINY).write(out)[2]
    outputs = "-o", out / "o.wav", "--vcd", out / "o.vcd", "--engine", "icarus"
    assert run_cli("simulate", design, tmp_path / "in.npy", *outputs).status == 0
    (out / "usual").touch()
    usual = os.getxattr(out / "usual", "system.posix_acl_access")
    for path in out.iterdir():
        assert os.getxattr(path, "system.posix_acl_access") == usual, path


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
    if child == "system.worker" and os.cpu_count() == 1:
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


@linux
def test_workers_serve_an_unguarded_script_with_its_own_pool_and_leave_nothing(tmp_path):
    script = """
import multiprocessing, os, psutil
from hilbertgen.system.parallel import in_processes
os.cpu_count = lambda: 2
def work():
    return in_processes(abs, [(-1,), (-2,), (-3,)]), psutil.Process().children()
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply(work))
"""
    (tmp_path / "script.py").write_text(script)
    folder = tmp_path / "current"
    folder.mkdir()
    (folder / "signal.py").write_text("raise SystemExit('Not the standard module')")
    assert run(sys.executable, "../script.py", cwd=folder).strip() == "([1, 2, 3], [])"


def test_a_worker_s_failure_is_explained(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    with pytest.raises(hg.ToolError, match="process failed: ZeroDivisionError"):
        in_processes(divmod, [(1, 1), (1, 0)])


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
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL, None])
def test_the_children_of_tools_and_of_workers_end_too(number, tmp_path):
    """Only a worker can outlive a killed command and tidy up. With no signal, the time runs out."""
    script = f"""
import os, pathlib
from hilbertgen.system import parallel, stops, tools
os.cpu_count, nested = lambda: 2, "sh -c 'sleep 600; :' & wait"
def command():
    if {number == signal.SIGKILL}:
        parallel.in_processes(os.system, [(nested,), (nested,)])
    tools.run_tool("A tool", ["sh", "-c", nested], pathlib.Path(), {600 if number else 1})
stops.run_stoppable(command)
"""
    with start("-c", script, folder=tmp_path) as process:
        wait_for(lambda: any(line.startswith("sleep") for line in running_in(tmp_path)))
        if number:
            process.send_signal(number)
        process.communicate(timeout=60)
    wait_for(lambda: not running_in(tmp_path))


def test_no_read_of_a_worker_s_input_can_block(monkeypatch):
    """On Windows, SciPy's first import would hang behind one."""
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    assert in_processes(os.read, [(0, 1), (0, 1)]) == [b"", b""]


@linux
@pytest.mark.parametrize(
    ("command", "most_bytes"),
    [
        ("simulate out/hilbert.json in.npy -o out/o.wav", 0),
        ("simulate out/hilbert.json in.npy -o out/o.wav", 4096),
        ("simulate out/hilbert.json in.csv -o out/o.npy", 4096),
        ("verify out/hilbert.json", 0),
        ("verify out/hilbert.json", 4096),
        ("generate --coefficients taps --structure folded -o out", 4096),
    ],
)
def test_a_full_disk_is_an_error_and_loses_nothing(command, most_bytes, tmp_path, monkeypatch):
    import resource

    monkeypatch.chdir(tmp_path)
    core_of(TINY).write("out")
    np.save("in.npy", noise(2000))
    np.savetxt("in.csv", noise(2000))
    Path("taps").write_text(TAPS)
    before, limits = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, limits[1]))
    try:
        result = run_cli(*command.split())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert result.status == 2 and ("TMPDIR" in result.err or "written to out" in result.err)
    assert contents(tmp_path) == before


def test_a_rate_past_a_wav_header_is_refused(tmp_path):
    np.save(tmp_path / "in.npy", noise(20))
    command = "simulate", core_of(TINY).write(tmp_path)[2], tmp_path / "in.npy"
    for rate in "2457.6M", "2G", 2**29:
        result = run_cli(*command, "-o", tmp_path / "o.wav", "--rate", rate)
        assert result.status == 2 and f"up to {2**29 - 1}. Write .npy" in result.err
    assert run_cli(*command, "-o", tmp_path / "o.wav", "--rate", 2**29 - 1).status == 0
    assert struct.unpack("<2I", (tmp_path / "o.wav").read_bytes()[24:32]) == (2**29 - 1, 2**32 - 8)


def test_the_vhdl_of_an_earlier_design_goes_and_any_other_file_is_named(tmp_path):
    earlier = replanned(core_of(TINY), language="vhdl")
    flags = "generate", "--coefficients", tmp_path / "taps", "--structure", "folded", "--no-verify"
    (tmp_path / "taps").write_text(TAPS)
    earlier.write(tmp_path)
    (tmp_path / "hilbert.c").write_text(earlier.c_model())
    said = run_cli(*flags, "-o", tmp_path).out
    assert re.search(r"VHDL was removed: \S*hilbert.vhd, \S*hilbert_tb.vhd", said)
    assert re.search(r"Not of this design.*: \S*hilbert.c\.", said)
    assert not list(tmp_path.glob("*.vhd"))

    (tmp_path / "hilbert.c").unlink()
    vhdl = earlier.write(tmp_path)[5]
    vhdl.write_text(edited := vhdl.read_text() + "-- mine\n")
    with pytest.warns(UserWarning, match=r"Not of this design.*hilbert.vhd\."):
        core_of(TINY, "direct").write(tmp_path)
    assert list(tmp_path.glob("*.vhd")) == [vhdl] and vhdl.read_text() == edited


@ghdl
@icarus
def test_verify_runs_any_vhdl_that_is_there_or_says_that_it_did_not(tmp_path):
    design = core_of(TINY).write(tmp_path)[2]
    assert "There is no hilbert.vhd" in run_cli("verify", design, "--engine", "ghdl").out
    (tmp_path / "hilbert.vhd").write_text(core_of(EASY).vhdl())
    assert run_cli("verify", design, "--engine", "ghdl").status == 1
    assert "hilbert.vhd was not checked" in run_cli("verify", design, "--engine", "icarus").out
