"""A sharp half-band filter as a masking structure.

Its odd taps are those of a Type IV Hilbert filter, with every other sign turned. So the search for
Hilbert filters can design them, and rewire their adders.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hilbertgen.circuit.circuit import Circuit
from hilbertgen.design.chains.cascade import HALFBAND, Cascade, Subfilter
from hilbertgen.design.chains.graphs import turned
from hilbertgen.design.chains.masks import EARLY_RIPPLE
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.filters.response import stretch
from hilbertgen.design.problem import Problem
from hilbertgen.design.spec import Spec
from hilbertgen.design.streams import Format
from hilbertgen.design.structures.base import Filter
from hilbertgen.design.structures.chained import ChainFilter
from hilbertgen.promises.accuracy import Accuracy
from hilbertgen.promises.quadrature import Quadrature
from hilbertgen.search.hilbert import choice
from hilbertgen.search.hilbert.task import Task
from hilbertgen.stages.base import among
from hilbertgen.stages.filter import FilterStage

#: With fewer taps than this, a single filter is as small.
_SHARP = 60
#: Leaves room for the peaks that lie between the points of a grid.
_MARGIN = 1 - 1e-3


def masked(circuit: Circuit, cascade: Cascade) -> Cascade | None:
    """Return a core's filters with a masking one for the sharpest, if that is likely to pay."""
    *others, last = cascade.filters
    filters: list[FilterStage[ChainFilter]] = among(circuit.stages, FilterStage)
    stage = next(stage for stage in filters if stage.filter.subfilter == last)
    is_plain = last.slot.kind == HALFBAND and not last.slot.centre and stage.filter.step == 1
    if not is_plain or last.length < _SHARP or stage.plan.is_program:
        return None
    takes = stage.plan.takes
    lanes = max(min(takes.lanes, stage.plan.gives.lanes) // takes.channels, 1)
    problem = Problem(
        spec=_spec_of_odd_taps(cascade),
        takes=Format({"data": takes.width}, takes.width, lanes=lanes),
        device=circuit.goal.device,
        ram=circuit.goal.ram,
    )
    found = choice.best(Task(problem, _alone), "frm")
    assert found, "only a limit on delay leaves none"
    return replace(cascade, filters=(*others, _half_band(last, found.filter)))


def _alone(stage: FilterStage[Filter]) -> Iterator[Circuit]:
    promises = Quadrature(stage.problem.spec), Accuracy(stage.problem.max_error)
    yield Circuit([stage], stage.problem, promises)


def _spec_of_odd_taps(cascade: Cascade) -> Spec:
    """Return the spec of the Type IV filter whose taps are the odd ones of a cascade's last."""
    scheme = cascade.scheme
    stride = cascade.filters[-1].slot.stride
    below, above = scheme.stop_edges
    passes = max(scheme.band[1] * stride, 1 - min(-below, above) * stride)
    flat = scheme.ripple
    if len(cascade.filters) > 1:
        flat *= 1 - EARLY_RIPPLE
    ripple = 2 * min(flat, scheme.leak * (1 - flat)) * _MARGIN
    return Spec(low=1 - 2 * passes, ripple=ripple, type=4)


def _half_band(plain: Subfilter, hilbert: FilterStage[Filter]) -> Subfilter:
    """Return a half-band in the place of a plain one, with the odd taps of a Hilbert filter."""
    odd = hilbert.filter.taps()
    odd = odd * (-1) ** np.arange(len(odd))
    # All its gain, but for the small part that the other filters may leave, is a power of two.
    shift = round(math.log2(plain.taps.sum() / 2))
    sign = int(np.sign(odd.sum()))
    side = np.ldexp(np.r_[1, sign * stretch(odd[len(odd) // 2 :], 2)], shift)
    return replace(
        plain,
        length=2 * len(side) - 1,
        cosine=Coefficients.exactly(side),
        lag=0,
        network=turned(hilbert.graph, shift, sign),
    )
