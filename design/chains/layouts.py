"""Ways to lay a chain out: its strides, its kinds of filter and the mixer's place.

All of it is told by formula, so that only the likely few need be designed. A layout grows by one
filter at a time, from a stride of 1, and only the smallest go on from each stride.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from hilbertgen.design.brief import Shift
from hilbertgen.design.chains import areas
from hilbertgen.design.chains.areas import Setting
from hilbertgen.design.chains.cascade import CIC, FIR, HALFBAND, HILBERT, Slot
from hilbertgen.design.chains.lengths import Droop, LikelyCic, likely_cic, likely_length
from hilbertgen.design.chains.scheme import Scheme, is_whole_turn
from hilbertgen.design.filters.estimates import MAX_SPAN
from hilbertgen.design.graph.cordic import LEAN_GAIN, TABLE_GAIN
from hilbertgen.design.streams import divisors

#: The most free coefficients of one filter; past that, it takes too long to design.
MOST_COEFFICIENTS = 300
#: A CIC whose sums have more bits is slow in hardware and in its models. So its factor is split,
#: unless that is a prime.
_MOST_CIC_BITS = 61
#: The largest factor of a filter that is no CIC, unless it is the last.
MOST_FACTOR = 13
#: The least gain at the band's edge, against its middle, that the last filter makes up for; and
#: the least behind a CIC that takes a large prime, for which there is no other way.
_MOST_DROOP = 0.5
_MOST_PRIME_DROOP = 0.25
#: The taps that a filter needs beyond its likely length to make up for a droop.
_DROOP_TAPS = 2
#: The layouts that go on from each stride.
_BEAM = 5
#: Where no factor of N will do, the longest stride over each of these is tried.
_STRIDE_DIVISORS = (1, 1.5, 2, 3, 4, 6)
#: A mixer whose tone repeats within so many samples has no phase accumulator.
_SHORT_PERIOD = 24
#: The share of a mixer that is left when its gain stays in.
_LEAN_SHARE = 0.85
#: A scan is the shorter for every bit that its coefficients lose.
_FEWEST_BITS = 1
#: Each `transition_share` that a CIC is tried with; and the last filter's taps against those of its
#: likely length, if the CIC leans on it.
_TRANSITION_SHARES = 1, 0.5
_LEANT_ON = 1.05
#: Two estimates for the same strides tell nothing unless one is under this share of the other.
_CLEARLY_SMALLER = 0.9


class Place(NamedTuple):
    """A slot with the likely length of its filter, and whether a program is likely to run it."""

    slot: Slot
    length: int
    is_serial: bool
    #: The bits that its coefficients should keep to, if that program gains nothing by few digits.
    factor_bits: int = 0
    #: The share of each transition band whose aliases it stops. A CIC may leave the rest to the
    #: last filter, and so need a lower order.
    transition_share: float = 1

    @property
    def taps(self) -> int:
        """The taps that must be designed."""
        return 0 if self.slot.kind == CIC else self.length * self.slot.sides


@dataclass(frozen=True)
class Layout:
    """The places of a chain's filters, the fastest first; all of them, or those so far."""

    places: tuple[Place, ...] = ()
    #: The filters ahead of the mixer that brings the centre to zero; None if there is none.
    mixes_at: int | None = None
    area: float = 0
    #: That of the filters so far, which a later one must make up for.
    droop: Droop = Droop()  # noqa: RUF009
    mixer_gain: float = 1
    #: Whether the mixer's frequency is likely to be rounded to the step of a phase accumulator.
    rounds_tone: bool = False
    #: The scheme that its filters are designed for, if that stops more than was asked.
    stricter: Scheme | None = None

    @property
    def slots(self) -> tuple[Slot, ...]:
        return tuple(place.slot for place in self.places)

    @property
    def stride(self) -> int:
        """The stride of the next filter."""
        return math.prod(place.slot.factor for place in self.places)

    @property
    def is_mixed(self) -> bool:
        return self.mixes_at is not None

    @property
    def leans(self) -> bool:
        """Whether it has a CIC that leaves some aliases to the next filter, which must be last."""
        return any(place.transition_share < 1 for place in self.places)

    def followed_by(self, place: Place, area: float, droop: Droop) -> "Layout":
        """Return the layout with one more filter, of some `area`, which leaves some `droop`."""
        return replace(self, places=(*self.places, place), area=self.area + area, droop=droop)


class _Progress(NamedTuple):
    """How far a layout has come. Layouts that have come equally far compete."""

    stride: int
    is_mixed: bool


@lru_cache(maxsize=8)
def layouts(setting: Setting) -> list[Layout]:
    """Return whole layouts, those that are likely to be smallest first.

    The narrower transition band sets the last filter's length. So the other may be as narrow for
    nothing, and the filters ahead, which have less to stop, may then be far smaller.
    """
    found = _whole_layouts(setting)
    stricter = setting.scheme.with_even_transitions()
    if stricter != setting.scheme:
        known = {layout.slots: layout.area for layout in found}
        for layout in _whole_layouts(replace(setting, scheme=stricter)):
            if layout.area < _CLEARLY_SMALLER * known.get(layout.slots, math.inf):
                found.append(replace(layout, stricter=stricter))
    return _by_area(found)


def one_filter(setting: Setting) -> list[Layout]:
    """Return the layout that is a single filter with no mixer, if there is one."""
    return _with_last_filter(setting, Layout())


def _whole_layouts(setting: Setting) -> list[Layout]:
    scheme = setting.scheme
    if not may_fit(setting):
        return []
    mixes_first = scheme.is_tuned or scheme.sidebands or not scheme.centre
    found = list[Layout]()
    waiting = defaultdict[_Progress, list[Layout]](list)
    waiting[_Progress(stride=1, is_mixed=False)].append(Layout())
    while waiting:
        progress = min(waiting)
        stride, is_mixed = progress
        for layout in _by_area(waiting.pop(progress))[:_BEAM]:
            if not is_mixed and not setting.only_firs:
                waiting[_Progress(stride, is_mixed=True)] += _with_mixer(setting, layout)
                if mixes_first:
                    continue
            found += _with_last_filter(setting, layout)
            if layout.leans:
                continue
            for factor in _factors(setting, stride):
                if _keeps_words_whole(setting, stride * factor):
                    longer = _with_early_filter(setting, layout, factor)
                    waiting[_Progress(stride * factor, is_mixed)] += longer
    return found


def _by_area(found: Iterable[Layout]) -> list[Layout]:
    return sorted(found, key=lambda layout: round(layout.area, 3))


def may_fit(setting: Setting) -> bool:
    """Whether the last filter could be short enough, if the rate fell as far as the band allows."""
    scheme = setting.scheme
    stride = longest_stride(scheme)
    if stride <= 1 or setting.only_firs:
        return True
    for kind in FIR, HALFBAND:
        slot = Slot(kind, stride, 1, is_pair=scheme.sidebands)
        length = likely_length(scheme, slot)
        if _is_within_limits(setting, slot, length, one_of=min(stride, scheme.ratio)):
            return True
    return False


def _is_within_limits(setting: Setting, slot: Slot, length: float, one_of: int) -> bool:
    """Whether a filter is short enough, if it stores one in so many of the fastest samples."""
    if length * slot.stride / one_of > MAX_SPAN:
        return False
    is_fitted = slot.kind != CIC and not setting.only_firs
    return not is_fitted or areas.coefficients(slot, length) <= MOST_COEFFICIENTS


def longest_stride(scheme: Scheme) -> int:
    """Return the longest stride at which the transition bands miss their own aliases."""
    lowest = -scheme.band[1] if scheme.sidebands else scheme.stop_edges[0]
    width = scheme.stop_edges[1] - lowest
    return math.floor(2 / width + 1e-9)


def _factors(setting: Setting, stride: int) -> list[int]:
    """Return the factors that divide what is left of N, and if those fall short a few others."""
    scheme = setting.scheme
    most = longest_stride(scheme) // stride
    if setting.only_firs:
        # With no mixer, many strides bring the band too near its mirror image, so all are tried.
        return list(range(2, min(most, MOST_FACTOR) + 1))
    left = scheme.ratio // math.gcd(stride, scheme.ratio)
    dividing = [factor for factor in divisors(left)[1:] if factor <= most]
    # A large factor is for a CIC alone, which may droop too much.
    has_small = any(factor <= MOST_FACTOR for factor in dividing)
    if has_small and 3 * max(dividing) > most:
        return dividing
    others = [2, *(int(most / divisor) for divisor in _STRIDE_DIVISORS)]
    factors = {factor for factor in dividing + others if 2 <= factor <= most}
    if _is_large_prime(left) and scheme.ratio % stride == 0:
        # For a narrow band, a CIC can stop every alias by itself.
        factors.add(left)
    return sorted(factors)


def largest_prime(ratio: int) -> int:
    """Return the largest prime factor of a ratio; 1 if it has none."""
    return max(each for each in divisors(ratio) if len(divisors(each)) <= 2)


def _is_large_prime(factor: int) -> bool:
    return factor > MOST_FACTOR and largest_prime(factor) == factor


def _keeps_words_whole(setting: Setting, stride: int) -> bool:
    """Where a word has at most one output in the end, no stage may wait to fill a wide one."""
    ratio = setting.scheme.ratio
    rounds = setting.takes.word_rounds
    one_of = math.gcd(stride, ratio)
    return setting.scheme.rises or ratio < rounds or one_of >= rounds or rounds % one_of == 0


def _with_mixer(setting: Setting, layout: Layout) -> list[Layout]:
    """Return a layout with each kind of mixer that may come next."""
    scheme = setting.scheme
    if abs(layout.droop.upper - layout.droop.lower) > scheme.ripple:
        # No filter behind a mixer can take out a tilt across the band.
        return []
    one_of = math.gcd(layout.stride, scheme.ratio)
    mixed = replace(layout, mixes_at=len(layout.places))
    shift = setting.last_shift or Shift(scheme.centre, scheme.is_tuned)
    if is_whole_turn(shift.frequency, one_of) and not shift.is_tunable:
        # Dropping samples has already brought the centre to zero.
        return [mixed]
    area = areas.of_mixer(setting, one_of, shift)
    is_short = is_whole_turn(_SHORT_PERIOD * shift.frequency, one_of) and not shift.is_tunable
    plain = replace(mixed, area=layout.area + area, rounds_tone=not is_short)
    if is_short or areas.has_engine(setting, one_of):
        return [plain]
    # A row of steps and a table are each the smaller for a gain of its own.
    by_gain = {LEAN_GAIN: _LEAN_SHARE * area, TABLE_GAIN: areas.of_tables(setting, one_of)}
    least = min(by_gain.values())
    return [
        replace(plain, area=layout.area + area, mixer_gain=gain)
        for gain, area in by_gain.items()
        if _CLEARLY_SMALLER * area < least
    ]


def _with_early_filter(setting: Setting, layout: Layout, factor: int) -> Iterator[Layout]:
    """Yield a layout with each likely filter that makes the stride `factor` times as long."""
    scheme = setting.scheme
    slot = _next_slot(setting, layout, factor, is_pair=False)
    if not setting.only_firs:
        yield from _with_cic(setting, layout, replace(slot, kind=CIC))
    if factor > MOST_FACTOR:
        return
    kinds = [FIR, HALFBAND] if factor == 2 else [FIR]
    found = _with_firs(setting, layout, slot, kinds)
    # Only a plain filter takes a droop out. With none, the design of either tries the other.
    yield from found[:1] if _is_flat(scheme, layout) else found


def _with_last_filter(setting: Setting, layout: Layout) -> list[Layout]:
    """Return a layout with its likeliest last filter, if it can end here."""
    scheme = setting.scheme
    if layout.is_mixed:
        is_pair = scheme.sidebands
    elif scheme.keeps_half or setting.only_firs:
        # With no mixer, a pair takes the positive frequencies of a real input.
        is_pair = scheme.keeps_half
    else:
        return []
    kinds = [FIR]
    if _is_flat(scheme, layout):
        kinds.append(HILBERT if is_pair else HALFBAND)
    layout = replace(layout, area=layout.area + _output_mixer_area(setting, layout))
    return _with_firs(setting, layout, _next_slot(setting, layout, 1, is_pair), kinds)[:1]


def _output_mixer_area(setting: Setting, layout: Layout) -> float:
    """Return the area of what is left to shift at the output's rate."""
    scheme = setting.scheme
    if setting.is_free or scheme.rises or layout.is_mixed == setting.centres:
        return 0
    if setting.keeps_phase and layout.rounds_tone:
        # A second mixer must undo the very tone of the first, so it is no short one either.
        return areas.of_cordic(setting, scheme.ratio)
    if is_whole_turn(scheme.centre, scheme.ratio):
        return 0
    return areas.of_mixer(setting, scheme.ratio, Shift(scheme.centre, scheme.is_tuned))


def _next_slot(setting: Setting, layout: Layout, factor: int, is_pair: bool) -> Slot:
    """Return the slot of a plain filter behind those of a layout."""
    scheme = setting.scheme
    centre = 0.0 if layout.is_mixed else scheme.centre
    is_odd = setting.has_whole_delay and layout.stride % 2 == 1
    slot = Slot(FIR, layout.stride, factor, centre, is_pair, is_odd=is_odd)
    if not scheme.rises:
        return slot
    higher, lower = slot.rates(scheme.ratio)
    return replace(slot, stuffing=lower // higher)


def _with_cic(setting: Setting, layout: Layout, slot: Slot) -> list[Layout]:
    """Return a layout with a CIC in its next slot, if one will do."""
    scheme = setting.scheme
    higher = slot.rates(scheme.ratio).higher
    # On the way up, a CIC holds each sample for as long as its sums last.
    if slot.stuffing > 1 and (slot.stuffing != slot.factor or slot.stride != higher):
        return []
    found = []
    least_order = math.inf
    for share in _TRANSITION_SHARES:
        cic = likely_cic(scheme.narrowed(share), slot)
        if cic and cic.order < least_order:
            least_order = cic.order
            found += _with_order(setting, layout, slot, cic, share)
    return found


def _with_order(
    setting: Setting, layout: Layout, slot: Slot, cic: LikelyCic, transition_share: float
) -> list[Layout]:
    """Return a layout with a CIC of some order, unless that droops too much or is too long."""
    higher, lower = slot.rates(setting.scheme.ratio)
    droop = cic.droop.times(layout.droop)
    length = cic.order * slot.factor
    if _is_large_prime(slot.factor) and lower // higher == slot.factor:
        is_allowed = min(droop) > _MOST_PRIME_DROOP
    else:
        bits = areas.cic_bits(setting, slot, cic.order)
        is_allowed = min(droop) > _MOST_DROOP and bits <= _MOST_CIC_BITS
    if not is_allowed or not _is_within_limits(setting, slot, length, lower):
        return []
    area = areas.of_cic(setting, slot, cic.order, _parts(setting, layout))
    place = Place(slot, length, is_serial=False, transition_share=transition_share)
    return [layout.followed_by(place, area, droop)]


def _with_firs(setting: Setting, layout: Layout, plain: Slot, kinds: list[str]) -> list[Layout]:
    """Return a layout with each kind of filter that fits its next slot, the smallest first."""
    found = []
    for kind in kinds:
        slot = replace(plain, kind=kind)
        length = likely_length(setting.scheme, slot)
        if layout.leans:
            length *= _LEANT_ON
        if kind == FIR and not _is_flat(setting.scheme, layout):
            length += _DROOP_TAPS
        if not _is_within_limits(setting, slot, length, slot.rates(setting.scheme.ratio).higher):
            continue
        ways = areas.of_fir(setting, slot, length, _parts(setting, layout))
        area = ways.as_graph if setting.only_firs else min(ways)
        factor_bits = 0
        if area == ways.as_products:
            factor_bits = setting.goal.family.dsp.shapes[-1].narrow
        elif area == ways.as_bits:
            factor_bits = _FEWEST_BITS
        place = Place(slot, math.ceil(length), area < ways.as_graph, factor_bits)
        droop = Droop() if slot.flattens else layout.droop
        found.append(layout.followed_by(place, area, droop))
    return _by_area(found)


def _is_flat(scheme: Scheme, layout: Layout) -> bool:
    return max(abs(1 - gain) for gain in layout.droop) < scheme.ripple


def _parts(setting: Setting, layout: Layout) -> int:
    """Return 2 if the stream behind a layout's filters has I and Q, and 1 if it is real."""
    has_become_complex = layout.is_mixed and setting.scheme.keeps_half
    return 2 if setting.takes.is_complex or has_become_complex else 1
