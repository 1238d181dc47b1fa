"""A sharp half-band filter as a masking structure.

Its odd taps are those of a Type IV Hilbert filter, with every other sign turned. So the search for
Hilbert filters can design them, and rewire their adders.
"""

import math
from dataclasses import replace

import numpy as np

from hilbertgen.circuit.chain import Chain
from hilbertgen.design.chains.cascade import HALFBAND, Cascade
from hilbertgen.design.chains.graphs import turned
from hilbertgen.design.chains.masks import EARLY_RIPPLE
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.filters.response import stretch
from hilbertgen.design.problem import Problem
from hilbertgen.design.spec import Spec
from hilbertgen.design.streams import Format
from hilbertgen.search import choice
from hilbertgen.search.task import Task

#: With fewer taps than this, a single filter is as small.
_SHARP = 60


def masked(chain: Chain) -> Cascade | None:
    """Return a chain's filters with such a one for its sharpest, if that is likely to pay."""
    cascade = chain.subject.cascade
    assert cascade, "it is a chain"
    *others, last = cascade.filters
    scheme = cascade.scheme
    stride = last.slot.stride
    stage = next(each for each in chain.stages if each.in_chain and each.in_chain.subfilter is last)
    is_plain = last.slot.kind == HALFBAND and not last.slot.centre and stage.in_chain.step == 1
    if not is_plain or last.length < _SHARP or stage.plan.is_program:
        return None
    passes = max(
        scheme.band[1] * stride, 1 - min(-scheme.stop_edges[0], scheme.stop_edges[1]) * stride
    )
    flat = scheme.ripple * (1 - EARLY_RIPPLE * bool(others))
    ripple = 2 * min(flat, scheme.leak * (1 - flat)) * (1 - 1e-3)
    width = stage.plan.takes.width
    lanes = min(stage.plan.takes.lanes, stage.plan.gives.lanes)
    problem = Problem(
        spec=Spec(low=1 - 2 * passes, ripple=ripple, type=4),
        takes=Format({"data": width}, width, lanes=max(lanes // stage.plan.takes.channels, 1)),
        device=chain.goal.device,
        ram=chain.goal.ram,
    )
    found = choice.best(Task(problem, lambda filter: iter([Chain([filter])])), "frm")
    assert found, "only a limit on delay leaves none"
    odd = found.filter.filter.taps()
    odd = odd * (-1) ** np.arange(len(odd))
    # All its gain, but for the small part that the other filters may leave, is a power of two.
    shift = round(math.log2(last.taps.sum() / 2))
    sign = int(np.sign(odd.sum()))
    side = np.ldexp(np.r_[1, sign * stretch(odd[len(odd) // 2 :], 2)], shift)
    network = turned(found.filter.graph, shift, sign)
    sharp = replace(
        last, length=2 * len(side) - 1, cosine=Coefficients.exactly(side), network=network
    )
    return replace(cascade, filters=(*others, replace(sharp, lag=0)))
