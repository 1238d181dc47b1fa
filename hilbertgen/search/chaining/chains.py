"""The search for a chain: the likely layouts, each designed and put on its best machines."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hilbertgen.circuit.chain import Chain
from hilbertgen.design.chains.cascade import Cascade
from hilbertgen.design.chains.fitting import fitted
from hilbertgen.design.chains.layouts import Layout, layouts
from hilbertgen.design.errors import RequestError, VerificationError
from hilbertgen.search.chaining.halfbands import masked
from hilbertgen.search.chaining.staging import Order, Stager
from hilbertgen.search.ranking import merit
from hilbertgen.stages.base import Stage
from hilbertgen.system.parallel import at_full_speed, in_processes

#: The layouts that are designed: at most so many, with so many taps in all, and within this factor
#: of the least estimate. If none of them will do, so many rounds of others follow.
_DESIGNED = 6
_TAPS = 700
_NEAR = 1.35
_ROUNDS = 4
#: The last filter's share of the error beyond its rounding, against that of each other.
_LAST_SHARE = 0.6


def ranked(order: Order) -> list[Chain]:
    """Return the chains of the likely layouts, the best first."""
    waiting = layouts(order.setting)
    found = list[Chain]()
    for _ in range(_ROUNDS):
        batch = _likely(waiting)
        waiting = waiting[len(batch) :]
        for some in in_processes(_chains, [(order, layout) for layout in batch], helping=True):
            found += (Chain(stages, *order.ports) for stages in some)
        if found or not waiting:
            break
    if not found:
        raise RequestError(
            f"No chain reaches this spec on {order.problem.spec.describe_band()}. "
            "Allow more ripple or less rejection, or widen --transition."
        )
    found += _variants(order, min(found, key=merit))
    named = {chain.subject.outline: chain for chain in sorted(found, key=merit, reverse=True)}
    return sorted(named.values(), key=merit)


def _variants(order: Order, best: Chain) -> Iterator[Chain]:
    """Yield what may be better still, and takes too long to try on every layout."""
    subject = best.subject
    cells = best.cost.cells
    assert subject.cascade, "it is a chain"
    # A last filter that only rounds can leave all other error to those ahead of it.
    if subject.last.reference.error_bound <= 0.5 and len(subject.cascade.filters) > 1:
        yield built(order, subject.cascade, cells, last_share=0)
    with suppress(RequestError, VerificationError):
        if cascade := masked(best):
            (other := built(order, cascade, cells)).check_figures()
            yield other


def _likely(waiting: list[Layout]) -> list[Layout]:
    taps = np.cumsum([sum(place.taps for place in each.places) for each in waiting[:_DESIGNED]])
    near = sum(each.area <= _NEAR * waiting[0].area for each in waiting[:_DESIGNED])
    return waiting[: max(min(int((taps <= _TAPS).sum()), max(near, 3)), 2)]


def _chains(order: Order, layout: Layout) -> list[Sequence[Stage]]:
    """Return the stages of a layout: the smallest, and for a limit on delay the soonest too."""
    with at_full_speed():
        cascade = Cascade(layout.stricter or order.problem.scheme, (), layout.mixer_gain)
        for slot, length, is_serial in layout.places:
            if not (found := fitted(cascade, slot, length, is_serial)):
                return []
            cascade = replace(cascade, filters=(*cascade.filters, found))
        cascade = replace(cascade, scheme=order.problem.scheme)
        hurried = (False, True)[: 1 + bool(order.problem.max_delay)]
        ways = [built(order, cascade, layout.area, hurries) for hurries in hurried]
        try:
            ways[0].check_figures()
        except VerificationError:
            return []
    return [chain.stages for chain in ways]


def built(
    order: Order,
    cascade: Cascade,
    cells: float,
    hurries: bool = False,
    last_share: float = _LAST_SHARE,
) -> Chain:
    """Return the chain of some filters. The arguments are those of `Stager`."""
    return Chain(Stager(order, cascade, cells, hurries, last_share).stages, *order.ports)
