"""Refusing a request before any search, with flags that have been tried and pass every check."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from hilbertgen.design.errors import RequestError
from hilbertgen.design.request import Request
from hilbertgen.design.request.options import MAX_LANES
from hilbertgen.reading import read
from hilbertgen.reading.changes import Changes, as_flags
from hilbertgen.reading.faults import Fault, Remedy
from hilbertgen.reading.pace import amended

#: A core is modest if it fits an iCE40 HX8K. On a part that was named, it must leave a margin for
#: the roughness of the formulas.
_HX8K_CELLS = 7680
_SHARE_OF_A_PART = 0.7
#: A greater change is advised only if that makes the core this many times smaller.
_WORTH_A_CHANGE = 1.3
#: Past this many times a modest area for each lane, the next kind of change is tried.
_IMMODEST = 2
#: The most changes of one remedy that are looked at, of those that end the fault.
_MOST_TRIES = 12
#: The most faults that one piece of advice mends together.
_MOST_FAULTS = 3


class _Advice(NamedTuple):
    """Changes that pass every check, and the remedy that they come of."""

    remedy: Remedy
    changes: Changes
    #: The likely area of the changed request's core; 0 for a single filter, which has no figure.
    area: float
    #: Whether no change before it in its remedy would have passed.
    is_least: bool


def check_request(request: Request) -> None:
    """Raise RequestError for a request that can have no core. Nothing is solved for it."""
    if fault := read(request).fault():
        advice = _best_advice(request, fault, _MOST_FAULTS)
        what_to_do = _worded(advice) if advice else fault.otherwise
        raise RequestError(f"{fault.cause}. {what_to_do}.")


def _best_advice(request: Request, fault: Fault, most_faults: int) -> _Advice | None:
    """Return the advice of the first remedy that gives no huge core, or else of the smallest.

    One change is best. Only if none will do are further faults mended along with this one.
    """
    modest: float = _HX8K_CELLS
    huge = _IMMODEST * modest * min(request.raised_lanes, MAX_LANES)
    if request.device and request.target.package:
        modest = min(modest, _SHARE_OF_A_PART * request.target.cells)
        huge = modest
    other_faults = [0, most_faults - 1] if most_faults > 1 else [0]
    for others in other_faults:
        found = []
        for remedy in fault.remedies:
            if advice := _least_change(_tried(request, fault, remedy, others), modest):
                if advice.area <= huge:
                    return advice
                found.append(advice)
        if found:
            return min(found, key=lambda advice: advice.area)
    return None


def _least_change(tried: Iterator[_Advice], modest: float) -> _Advice | None:
    """Return the first advice that gives a modest chain, or else the first near the smallest."""
    found = []
    for advice in tried:
        if 0 < advice.area <= modest:
            return advice
        found.append(advice)
    # A single filter has no figure. It stops less than a chain does, so it comes last.
    smallest = min((advice.area for advice in found if advice.area), default=0)
    near_smallest = (advice for advice in found if advice.area <= _WORTH_A_CHANGE * smallest)
    return next(near_smallest, None)


def _tried(request: Request, fault: Fault, remedy: Remedy, others: int) -> Iterator[_Advice]:
    """Yield the changes of a remedy that pass, each with advice on so many other faults."""
    tries = _MOST_TRIES
    is_least = True
    for changes in remedy.changes():
        try:
            other = read(amended(request, changes))
            left = other.fault()
        except RequestError:
            continue
        if left and left.kind == fault.kind:
            continue
        if not left:
            yield _Advice(remedy, changes, other.source.likely_area(), is_least)
            is_least = False
        elif others and not remedy.stands_alone:
            joinable = [further for further in left.remedies if not further.stands_alone]
            more = _best_advice(other.request, replace(left, remedies=joinable), others)
            if more:
                yield _Advice(remedy, changes | more.changes, more.area, is_least=False)
            return
        tries -= 1
        if not tries:
            return


def _worded(advice: _Advice) -> str:
    least = advice.remedy.least if advice.is_least else ""
    return advice.remedy.wording.format(as_flags(advice.changes)) + least
