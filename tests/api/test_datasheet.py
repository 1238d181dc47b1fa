import re
from xml.etree import ElementTree

import pytest

from hilbertgen.report.datasheet import datasheet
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
