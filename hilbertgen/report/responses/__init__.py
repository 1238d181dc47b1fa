"""The words and charts for what a core promises of each frequency. Each kind has a module here."""

from typing import Any

from hilbertgen.circuit.solution import Solution
from hilbertgen.promises.frames import ExactFrames
from hilbertgen.promises.quadrature import Quadrature
from hilbertgen.promises.selectivity import Selectivity
from hilbertgen.report.responses.base import View
from hilbertgen.report.responses.frames import FramesView
from hilbertgen.report.responses.quadrature import QuadratureView
from hilbertgen.report.responses.selectivity import SelectivityView

_VIEWS: dict[str, type[View[Any]]] = {
    Quadrature.kind: QuadratureView,
    Selectivity.kind: SelectivityView,
    ExactFrames.kind: FramesView,
}


def view_of(core: Solution) -> View[Any]:
    return _VIEWS[core.response.kind](core, core.response)
