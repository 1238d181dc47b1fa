import gc
import json
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# The tests run in parallel, and threads on small matrices would only fight over the cores.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# Hundreds of child processes import the package, and each would compile it again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# Amaranth makes millions of small objects, and few of them are garbage.
gc.set_threshold(100_000, 20, 100)
# Most of a small Verilator build is its runtime library, which is the same every time.
if shutil.which("ccache"):
    os.environ.setdefault("OBJCACHE", "ccache")


def pytest_addoption(parser):
    parser.addoption("--require-tools", action="store_true", help="fail where a tool is missing")


def pytest_configure(config):
    config.addinivalue_line("markers", "needs(*programs): skip unless the programs are on PATH")
    config.addinivalue_line("markers", "long: run by `make soak`, and not by `make test`")
    config.addinivalue_line("markers", "thorough: needs the whole search, as `long` tests have")
    config.addinivalue_line("markers", "searches: gets its cores by a brief search, and not saved")
    if not hasattr(config, "workerinput"):
        designs = tempfile.TemporaryDirectory()
        config.add_cleanup(designs.cleanup)
        os.environ["DESIGNS_OF_THIS_RUN"] = designs.name


def pytest_sessionstart(session):
    """A YoWASP tool compiles itself on first use, which two workers must not do at once."""
    if not hasattr(session.config, "workerinput"):
        tools = "yosys nextpnr-himbaechel-gowin nextpnr-ecp5 nextpnr-ice40 icepack ecppack"
        programs = [Path(sys.executable).with_name(f"yowasp-{tool}") for tool in tools.split()]
        with ThreadPoolExecutor(2) as pool:
            for program in filter(Path.exists, programs):
                command = [program, "--help"]
                pool.submit(subprocess.run, command, stdin=subprocess.DEVNULL, capture_output=True)


def pytest_collection_modifyitems(items):
    """Start with the longest tests, so that no worker is left with one at the end."""
    items.sort(key=lambda item: item.path.stem not in ("test_long_runs", "test_docs", "test_build"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    from support import cores_by

    marks = {mark.name for mark in item.iter_markers()}
    way = (
        "thorough" if marks & {"long", "thorough"} else "brief" if "searches" in marks else "saved"
    )
    with cores_by(way):
        return (yield)


def pytest_runtest_setup(item):
    for marker in item.iter_markers("needs"):
        for program in marker.args:
            if not shutil.which(program):
                stop = pytest.fail if item.config.getoption("--require-tools") else pytest.skip
                stop(f"{program} is not on PATH")


@pytest.fixture(autouse=True, scope="session")
def yosys_starts_warm():
    import warm_yosys
    from hilbertgen.sim import netlist

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hilbertgen.system.tools.started", warm_yosys.started)
        # Many tests write the same core.
        patch.setattr(netlist, "check_text", cache(netlist.check_text))
        yield


@pytest.fixture
def programmers(tmp_path, monkeypatch):
    """Put stand-ins on PATH that record their arguments and the size of their file."""
    folder, record = tmp_path / "bin", tmp_path / "called.json"
    folder.mkdir()
    for name in "iceprog", "openFPGALoader":
        (folder / name).write_text(
            f"#!{sys.executable}\nimport json, os, sys\n"
            f"call = [{name!r}, *sys.argv[1:-1]], os.path.getsize(sys.argv[-1])\n"
            f"json.dump(call, open({str(record)!r}, 'w'))\n"
        )
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
    return lambda: json.loads(record.read_text())
