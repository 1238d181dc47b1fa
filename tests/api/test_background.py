"""Tools that run in the background, and tools that start while their input is made."""

import sys
from functools import partial

import psutil
import pytest

from hilbertgen import ToolError, VerificationError
from hilbertgen.core import write_design
from hilbertgen.sim import protocol
from hilbertgen.system.tools import run_tool, tools_in_background
from support import EASY, core_of

SLEEPER = [sys.executable, "-c", "import time; time.sleep(600)"]


def children():
    return {child.pid for child in psutil.Process().children()}


def test_tools_in_the_background_run_side_by_side(tmp_path):
    def meeting(own, other):
        script = (
            f"import os\nopen({own!r}, 'w')\nwhile not os.path.exists({other!r}): pass\nprint(1)"
        )
        return partial(run_tool, "A tool", [sys.executable, "-c", script], tmp_path, 60)

    with tools_in_background() as background:
        runs = [background.start(meeting("a", "b")), background.start(meeting("b", "a"))]
        assert [run.result() for run in runs] == ["1\n", "1\n"]


def test_a_failure_ends_every_tool_in_the_background(tmp_path):
    before = children()
    with pytest.raises(ZeroDivisionError), tools_in_background() as background:
        runs = [background.start(partial(run_tool, "A tool", SLEEPER, tmp_path)) for _ in range(6)]
        raise ZeroDivisionError
    assert all(run.cancelled() or isinstance(run.exception(), ToolError) for run in runs)
    assert children() <= before


def test_a_tool_gets_the_input_that_is_made_while_it_starts(tmp_path):
    echo = [sys.executable, "-c", "print(input())"]
    assert run_tool("A tool", echo, tmp_path, prepare=lambda: "script") == "script\n"


def test_a_tool_is_ended_if_its_input_cannot_be_made(tmp_path):
    before = children()
    with pytest.raises(FileNotFoundError):
        run_tool("A tool", SLEEPER, tmp_path, prepare=(tmp_path / "missing").read_text)
    assert children() <= before


def test_files_that_were_made_meanwhile_are_written_only_if_the_core_passes(tmp_path, monkeypatch):
    core = core_of(EASY)
    assert write_design(core, tmp_path / "passed", verify=True).verdict == core.verify(full=False)

    def depart(*_):
        raise VerificationError("It departs.")

    monkeypatch.setattr(protocol, "compare", depart)
    with pytest.raises(VerificationError):
        write_design(core, tmp_path / "failed", verify=True)
    assert not (tmp_path / "failed").exists()
