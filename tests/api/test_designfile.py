import json
from pathlib import Path

import numpy as np
import pytest

import hilbertgen as hg
from hilbertgen.report import describe
from support import TEXTBOOK, core_of

SAVED = Path(__file__).with_name("saved")


@pytest.fixture
def saved(tmp_path):
    core_of(TEXTBOOK).write(tmp_path)
    return tmp_path / "hilbert.json"


def test_loading_rebuilds_the_same_files_with_no_search(saved, tmp_path, monkeypatch):
    monkeypatch.setattr("hilbertgen.hdl.machines.pipelined.pipeline.schedule", None)
    monkeypatch.setattr("hilbertgen.hdl.planning.parts.Part.__init__", None)
    for path in hg.load(saved).write(tmp_path / "again"):
        assert path.read_bytes() == (tmp_path / path.name).read_bytes()


def test_the_core_object_describes_the_ports(saved):
    core = json.loads(saved.read_text())["core"]
    assert (core["input_width"], core["output_width"], core["output_lsb"]) == (16, 18, 1)
    assert (core["latency_clocks"], core["clocks_per_sample"]) == (1, 1)
    assert core["impulse_response"][core["delay"] + 1] == pytest.approx(0.63, abs=0.01)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_reformatted_file_loads(saved, encoding):
    text = json.dumps(json.loads(saved.read_text()), indent=4, sort_keys=True)
    saved.write_text(text.replace("0.0,", "0,"), encoding=encoding, newline="\r\n")
    assert hg.load(saved).verilog() == core_of(TEXTBOOK).verilog()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:900], "not JSON"),
        (lambda text: "", "not JSON"),
        (lambda text: "[" * 100_000, "not JSON"),
        (lambda text: "[]", "format_version"),
        (lambda text: text.replace('"format_version": ', '"format_version": 9'), "newer"),
        (lambda text: text.replace('"estimate"', '"giraffe"'), "no 'estimate'"),
        (lambda text: text.replace('"sign": -1', '"sign": 1', 1), "checksum"),
    ],
)
def test_damage_is_named(saved, damage, cause):
    saved.write_text(damage(saved.read_text()))
    with pytest.raises(hg.RequestError, match=cause):
        hg.load(saved)


def test_a_missing_or_huge_file_is_refused(tmp_path):
    with pytest.raises(hg.RequestError, match="cannot be read"):
        hg.load(tmp_path / "none.json")
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(1 << 30)
    with pytest.raises(hg.RequestError, match="limit"):
        hg.load(tmp_path / "huge.json")


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.json")), ids=lambda path: path.stem)
def test_files_of_every_format_version_still_open_whole(path):
    """Never regenerate these: users hold such files, and each .npy is what its core gave then."""
    core, saved = hg.load(path), json.loads(path.read_text())["core"]
    now = describe.facts(core)
    for key in "structure", "outputs", "delay", "latency_clocks", "clocks_per_sample", "output_lsb":
        assert now[key] == saved[key]
    samples, *outputs = np.load(path.with_suffix(".npy"))
    for seen, wanted in zip(core.outputs(samples).values(), outputs, strict=True):
        assert np.array_equal(seen, wanted[: len(samples) // saved["decimation"]])
    core.verify("amaranth", full=False)
