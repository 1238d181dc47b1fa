import re
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

from hilbertgen.report.axes import Chart
from hilbertgen.report.datasheet import datasheet
from hilbertgen.report.picture import Polyline, Text
from support import TEXTBOOK, core_of


@pytest.mark.parametrize("structure", ["folded", "ft-pi", "pps", "serial", "bandpass", "iir"])
def test_the_datasheet_stands_alone_and_is_whole(structure):
    core = core_of(TEXTBOOK, structure=structure)
    page = datasheet(core)
    assert not re.search(r"src=|href=|url\(|<script|nan\b", page)
    pictures = [ElementTree.fromstring(svg) for svg in re.findall(r"<svg.*?</svg>", page)]
    assert len(pictures) == 6 and all(len(picture) > 5 for picture in pictures)
    assert f"{core.performance.rejection:.1f} dB" in page
    assert ".out_q(out_q)" in page
    for part in core.filter.filter.parts.values():
        assert all(f"<td>{integer}<td>" in page for integer in part.integers)


def test_text_stays_text(monkeypatch):
    monkeypatch.setattr("hilbertgen.report.summary.results", lambda core: {"<i>": "a & <b>"})
    monkeypatch.setattr("hilbertgen.report.diagrams._word", lambda *_: "<b>")
    page = datasheet(core_of(TEXTBOOK))
    assert "<th>&lt;i&gt;<td>a &amp; &lt;b&gt;" in page
    assert ">&lt;b&gt;</text>" in page


def test_a_users_matplotlib_settings_do_not_change_the_page():
    core = core_of(TEXTBOOK)
    with matplotlib.rc_context({"path.simplify": False, "path.simplify_threshold": 1}):
        page = datasheet(core)
    assert page == datasheet(core)


def lines_of(picture, style):
    lines = (shape for shape in picture.shapes if isinstance(shape, Polyline))
    return [np.array(line.points) for line in lines if line.style == style]


def test_a_dense_curve_is_thinned_and_clipped_and_keeps_its_peak():
    x = np.linspace(0, 1, 200_001)
    y = 20 * np.log10(np.abs(np.sin(30_000 * x)) + 1e-9) - 60
    y[100_000] = -20
    picture = Chart("", "", "", (0, 1), (-80, 0)).draw(x, y)
    grid = np.vstack(lines_of(picture, "grid"))
    (left, top), (right, bottom) = grid.min(axis=0), grid.max(axis=0)
    points = np.vstack(lines_of(picture, "curve"))
    assert len(points) < 5000
    assert points[:, 1].max() == pytest.approx(bottom, abs=1.01)
    peak = points[points[:, 1].argmin()]
    assert peak == pytest.approx([(left + right) / 2, top + (bottom - top) / 4], abs=0.1)


def test_ticks_are_round_and_reach_the_ends_of_their_axis():
    picture = Chart("", "x", "y", (-0.6, 0.7 - 0.1), (-0.3, 0.1)).draw(np.zeros(2), np.zeros(2))
    words = " ".join(shape.words for shape in picture.shapes if isinstance(shape, Text))
    assert words == "-0.6 -0.4 -0.2 0 0.2 0.4 0.6 -0.3 -0.2 -0.1 0 0.1 x y"
