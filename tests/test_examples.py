import re
import sys

import numpy as np
import pytest
import soundfile

from support import EASY, ROOT, core_of, icarus, run, run_script

EXAMPLES = ROOT / "examples"


def test_a_core_inside_amaranth():
    printed = run_script(EXAMPLES / "in_amaranth.py")
    least, most = map(int, re.search(r"from (\d+) to (\d+)", printed).groups())
    assert 9890 <= least < most <= 11_300


@icarus
def test_a_core_inside_verilog(tmp_path):
    core_of(EASY, out_width=16).write(tmp_path)
    run("iverilog", EXAMPLES / "in_verilog.v", "hilbert.v", cwd=tmp_path)
    amplitudes = re.findall(r"amplitude (\d+)", run("vvp", "a.out", cwd=tmp_path))
    assert len(amplitudes) == 11
    assert all(abs(int(amplitude) - 10_000) <= 103 for amplitude in amplitudes)


@pytest.mark.long
def test_an_envelope_from_a_recording(tmp_path):
    time = np.arange(4000) / 8000
    envelope = 0.5 + 0.3 * np.sin(2 * np.pi * 20 * time)
    soundfile.write(tmp_path / "in.wav", envelope * np.cos(2 * np.pi * 1500 * time), 8000)
    run(sys.executable, EXAMPLES / "envelope.py", "in.wav", "out.wav", cwd=tmp_path)
    assert np.abs(soundfile.read(tmp_path / "out.wav")[0] - envelope)[50:-50].max() < 0.01


def test_am_fm_and_ssb(tmp_path):
    printed = run_script(EXAMPLES / "radio.py", tmp_path / "out")
    percent, hertz, decibels = map(float, re.findall(r"[\d.]+", printed))
    assert percent < 0.35 and hertz < 20 and decibels >= 60
    assert len(list(tmp_path.glob("out/*_tb.v"))) == 3
