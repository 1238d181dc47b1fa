"""A router that never ends is stopped, and tried with other seeds."""

import json
import os
import sys

import pytest

from support import TINY, core_of, run_cli

ROUTER = """#!{python}
import os, sys, time
seed = sys.argv[sys.argv.index("--seed") + 1]
print(seed, os.getpid(), file=open({record!r}, "a"), flush=True)
if seed in {stuck!r}:
    time.sleep(600)
log = "Info:  ICESTORM_LC: 90/ 1280 7%\\nRouting complete\\n"
log += "Max frequency for clock 'c': 77.00 MHz (PASS at 12.00 MHz)"
open(sys.argv[sys.argv.index("--log") + 1], "w").write(log)
"""
YOSYS = """#!/bin/sh
echo '{"design": {"num_cells_by_type": {}}}' > stat.json
echo '{"modules": {"hilbert": {"ports": {}}}}' | tee core.json > top.syn.json
"""


@pytest.fixture
def attempt(tmp_path, monkeypatch):
    """Return a way to run a command with a router that sticks at some seeds."""
    core_of(TINY, width=8).write(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)

    def run(command, stuck):
        router = ROUTER.format(python=sys.executable, record=str(tmp_path / "seeds"), stuck=stuck)
        tools = {"nextpnr-ice40": router, "yosys": YOSYS, "icepack": "#!/bin/sh\n: > hilbert.bin"}
        for name, text in tools.items():
            (tmp_path / name).write_text(text)
            (tmp_path / name).chmod(0o755)
        more = ["--board", "icestick", "-o", tmp_path / "b"] * (command == "build")
        flags = "--tools", "system", "--time-limit", 1, "--json"
        result = run_cli(command, tmp_path / "hilbert.json", *more, *flags)
        runs = [line.split() for line in (tmp_path / "seeds").read_text().splitlines()]
        for _, process in runs:
            with pytest.raises(ProcessLookupError):
                os.kill(int(process), 0)
        return result, [seed for seed, _ in runs]

    return run


@pytest.mark.parametrize("command", ["synth", "build"])
def test_another_seed_is_tried(command, attempt, tmp_path):
    result, seeds = attempt(command, stuck=["1"])
    assert json.loads(result.out)["fmax_mhz"] == 77 and seeds == ["1", "101"]
    assert command == "synth" or "--seed 101" in (tmp_path / "b/Makefile").read_text()


@pytest.mark.parametrize("command", ["synth", "build"])
def test_the_last_seed_ends_in_an_error(command, attempt, tmp_path):
    result, seeds = attempt(command, stuck=["1", "101", "201"])
    assert result.status == 1 and len(seeds) == 3 and not (tmp_path / "b").exists()
    assert "did not finish within 1 s" in result.err and "--time-limit" in result.err


@pytest.mark.parametrize("seconds", ["0", "-1", "nan", "1e9"])
def test_a_bad_limit_is_refused(seconds, tmp_path):
    core_of(TINY, width=8).write(tmp_path)
    result = run_cli("synth", tmp_path / "hilbert.json", "--time-limit", seconds)
    assert result.status == 2 and "--time-limit" in result.err
