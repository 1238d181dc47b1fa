"""The search for a chain: the likely layouts, each designed and put on its best machines."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hilbertgen.circuit.chain import Chain
from hilbertgen.design.chains.cascade import Cascade
from hilbertgen.design.chains.fitting import fitted
from hilbertgen.design.chains.layouts import Layout, layouts
from hilbertgen.design.errors import RequestError, VerificationError
from hilbertgen.search.halfbands import masked
from hilbertgen.search.ranking import merit
from hilbertgen.search.staging import Order, Stager
from hilbertgen.stages.base import Stage
from hilbertgen.system.parallel import at_full_speed, in_processes

#: The layouts that are designed: at most so many, with so many taps in all, and within this factor
#: of the least estimate. If none of them will do, so many rounds of others follow.
_DESIGNED, _TAPS, _NEAR, _ROUNDS = 6, 700, 1.35, 4
#: The last filter's share of the error beyond its rounding, against that of each other; and what
#: is tried if it then turns out to need none.
_LAST_SHARES = 0.6, 0.0


def ranked(order: Order) -> list[Chain]:
    """Return the chains of the likely layouts, the best first."""
    waiting, found = layouts(order.setting), list[Chain]()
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
    best = min(found, key=merit)
    with suppress(RequestError, VerificationError):
        if cascade := masked(best):
            (other := built(order, cascade, best.cost.cells)).check_figures()
            found.append(other)
    named = {chain.subject.outline: chain for chain in sorted(found, key=merit, reverse=True)}
    return sorted(named.values(), key=merit)


def _likely(waiting: list[Layout]) -> list[Layout]:
    taps = np.cumsum([sum(place.taps for place in each.places) for each in waiting[:_DESIGNED]])
    near = sum(each.area <= _NEAR * waiting[0].area for each in waiting[:_DESIGNED])
    return waiting[: max(min(int((taps <= _TAPS).sum()), max(near, 3)), 2)]


def _chains(order: Order, layout: Layout) -> list[Sequence[Stage]]:
    """Return the stages of a layout: the smallest, and for a limit on delay the soonest too."""
    with at_full_speed():
        cascade = Cascade(order.problem.channel, (), layout.mixer_gain)
        for slot, length, is_serial in layout.places:
            if not (found := fitted(cascade, slot, length, is_serial)):
                return []
            cascade = replace(cascade, filters=(*cascade.filters, found))
        hurried = (False, True)[: 1 + bool(order.problem.max_delay)]
        found_chains = [built(order, cascade, layout.area, each) for each in hurried]
        try:
            found_chains[0].check_figures()
        except VerificationError:
            return []
    return [chain.stages for chain in found_chains]


def built(order: Order, cascade: Cascade, cells: float, hurries: bool = False) -> Chain:
    """Return the chain of some filters, in a core of about so many cells."""
    builders = (Stager(order, cascade, cells, hurries, share) for share in _LAST_SHARES)
    first = Chain(next(builders).stages, *order.ports)
    if first.subject.last.reference.error_bound > 0.5 or len(cascade.filters) == 1:
        return first
    return min(first, Chain(next(builders).stages, *order.ports), key=merit)
