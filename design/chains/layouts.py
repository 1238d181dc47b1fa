"""Ways to lay a chain out: its strides, its kinds of filter and the mixer's place.

All of it is told by formula, so that only the likely few need be designed.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains import areas
from hilbertgen.design.chains.areas import Setting
from hilbertgen.design.chains.cascade import CIC, FIR, HALFBAND, HILBERT, Slot, Subfilter
from hilbertgen.design.chains.fitting import MOST_ORDER
from hilbertgen.design.chains.masks import EARLY_RIPPLE, allowed, landmarks
from hilbertgen.design.chains.scheme import Scheme, is_whole_turn
from hilbertgen.design.filters.estimates import MAX_SPAN
from hilbertgen.design.graph.cordic import LEAN_GAIN

#: The most free coefficients of one filter; past that, it takes too long to design.
MOST_COEFFICIENTS = 300
#: The most bits of a CIC's sums, which its models hold in 64.
MOST_CIC_BITS = 61
#: The largest factor of a filter that is no CIC, unless it is the last.
_MOST_FACTOR = 13
#: The least gain at the band's edge, against its middle, that the last filter makes up for.
_MOST_DROOP = 0.5
#: The layouts that go on from each stride, and the parts of the longest stride that are tried.
_BEAM = 5
_PARTS = (1, 1.5, 2, 3, 4, 6)
#: The share of a mixer that is left when its gain stays in.
_LEANER = 0.85
#: Two estimates for the same strides tell nothing unless one is under this share of the other.
_CLEARLY_SMALLER = 0.9


class Place(NamedTuple):
    """A slot with the likely length of its filter, and whether a program is likely to run it."""

    slot: Slot
    length: int
    is_serial: bool

    @property
    def taps(self) -> int:
        """Those that must be designed."""
        return self.length * (self.slot.kind != CIC) * (1 + self.slot.is_pair)


@dataclass(frozen=True)
class Layout:
    places: tuple[Place, ...] = ()
    #: The filters ahead of the mixer that brings the centre to zero; None if there is none.
    mixes_at: int | None = None
    area: float = 0
    #: The gain so far at the lower and at the upper edge of the band, against its middle.
    droop: tuple[float, float] = (1, 1)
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
        return math.prod(place.slot.factor for place in self.places)


@lru_cache(maxsize=8)
def layouts(setting: Setting) -> list[Layout]:
    """Return whole layouts, those that are likely to be smallest first.

    The narrower transition band sets the last filter's length. So the other may be as narrow for
    nothing, and the filters ahead, which have less to stop, may then be far smaller.
    """
    found = _layouts(setting)
    stricter = setting.scheme.with_even_transitions()
    if stricter != setting.scheme:
        known = {layout.slots: layout.area for layout in found}
        for layout in _layouts(replace(setting, scheme=stricter)):
            if layout.area < _CLEARLY_SMALLER * known.get(layout.slots, math.inf):
                found.append(replace(layout, stricter=stricter))
    return _best(found, len(found))


def _layouts(setting: Setting) -> list[Layout]:
    scheme = setting.scheme
    found = list[Layout]()
    reached: dict[tuple[int, bool], list[Layout]] = defaultdict(list)
    reached[1, False] += [Layout()] * _may_fit(scheme)
    while reached:
        stride, is_mixed = min(reached)
        for layout in _best(reached.pop((stride, is_mixed)), _BEAM):
            if not is_mixed:
                reached[stride, True] += _mixed(setting, layout)
            if not is_mixed and (scheme.is_tuned or scheme.sidebands or not scheme.centre):
                continue
            found += _ended(setting, layout)
            for factor in _factors(scheme, stride):
                if _keeps_words_whole(setting, stride * factor):
                    reached[stride * factor, is_mixed] += _longer(setting, layout, factor)
    return found


def _may_fit(scheme: Scheme) -> bool:
    """Whether the last filter can be short enough, at the longest stride that it may have."""
    stride = max(_longest_stride(scheme), 1)
    slots = (Slot(kind, stride, 1, is_pair=scheme.sidebands) for kind in (FIR, HALFBAND))
    lengths = {slot: likely_length(scheme, slot) for slot in slots}
    short = (n for slot, n in lengths.items() if areas.coefficients(slot, n) <= MOST_COEFFICIENTS)
    return stride == 1 or any(length * stride <= MAX_SPAN for length in short)


def _longest_stride(scheme: Scheme) -> int:
    """The transition bands must not overlap their own aliases until the last filter."""
    reach = scheme.stop_edges[1] - (-scheme.band[1] if scheme.sidebands else scheme.stop_edges[0])
    return math.floor(2 / reach + 1e-9)


def _best(found: list[Layout], count: int) -> list[Layout]:
    return sorted(found, key=lambda layout: round(layout.area, 3))[:count]


def _factors(scheme: Scheme, stride: int) -> list[int]:
    """Return the factors that divide what is left of N, and a few that need not."""
    most = _longest_stride(scheme) // stride
    left = scheme.ratio // math.gcd(stride, scheme.ratio)
    dividing = {k for k in range(2, min(most, left) + 1) if left % k == 0}
    others = {2, *(int(most / part) for part in _PARTS)} - dividing
    # A large factor is for a CIC alone, which may droop too much.
    has_small = any(k <= _MOST_FACTOR for k in dividing)
    is_stuck = 3 * max(dividing, default=1) <= most or not has_small
    return sorted(dividing | {k for k in others if 2 <= k <= most and is_stuck})


def _keeps_words_whole(setting: Setting, stride: int) -> bool:
    """Where a word has at most one output in the end, no stage may wait to fill a wide one."""
    ratio = setting.scheme.ratio
    rounds = setting.takes.word_rounds
    one_of = math.gcd(stride, ratio)
    return setting.scheme.rises or ratio < rounds or one_of >= rounds or rounds % one_of == 0


def _mixed(setting: Setting, layout: Layout) -> list[Layout]:
    """No filter behind a mixer can take out a tilt across the band."""
    scheme = setting.scheme
    (lower, upper) = layout.droop
    rate = math.gcd(layout.stride, scheme.ratio)
    if abs(upper - lower) > scheme.ripple:
        return []
    is_there = is_whole_turn(scheme.centre, rate) and not scheme.is_tuned
    mixed = replace(layout, mixes_at=len(layout.places))
    if is_there:
        return [mixed]
    area = areas.of_mixer(setting, rate, scheme.centre)
    is_short = is_whole_turn(24 * scheme.centre, rate) and not scheme.is_tuned
    mixed = replace(mixed, rounds_tone=not is_short)
    found = [replace(mixed, area=layout.area + area)]
    # A mixer that is a row of steps is the smaller for leaving their gain in.
    if not is_short and not areas.has_engine(setting, rate):
        found.append(replace(mixed, area=layout.area + _LEANER * area, mixer_gain=LEAN_GAIN))
        return found[not setting.has_dsp :]
    return found


def _longer(setting: Setting, layout: Layout, factor: int) -> Iterator[Layout]:
    scheme = setting.scheme
    centre = scheme.centre * (layout.mixes_at is None)
    slot = _slot(scheme, CIC, layout.stride, factor, centre)
    higher, _ = slot.rates(scheme.ratio)
    # On the way up, a CIC holds each sample for as long as its sums last, or keeps its rate.
    holds = slot.stuffing == 1 or (slot.stuffing, higher) == (factor, slot.stride)
    if holds and (cic := _likely_cic(scheme, slot)):
        order, (lower, upper) = cic
        droop = lower * layout.droop[0], upper * layout.droop[1]
        if min(droop) > _MOST_DROOP and areas.cic_bits(setting, slot, order) <= MOST_CIC_BITS:
            area = areas.of_cic(setting, slot, order, _parts(setting, layout))
            places = (*layout.places, Place(slot, order * factor, False))
            yield replace(layout, places=places, area=layout.area + area, droop=droop)
    if factor <= _MOST_FACTOR:
        kinds = (FIR, HALFBAND)[: 1 + (factor == 2)]
        found = [each for k in kinds for each in _with_fir(setting, layout, replace(slot, kind=k))]
        # Only a plain filter takes a droop out. Else the design of either tries the other.
        yield from _best(found, 1 if _is_flat(scheme, layout) else 2)


def _slot(
    scheme: Scheme, kind: str, stride: int, factor: int, centre: float, is_pair: bool = False
) -> Slot:
    higher, lower = (slot := Slot(kind, stride, factor, centre, is_pair)).rates(scheme.ratio)
    return replace(slot, stuffing=lower // higher) if scheme.rises else slot


def _is_flat(scheme: Scheme, layout: Layout) -> bool:
    return max(abs(1 - gain) for gain in layout.droop) < scheme.ripple


def _ended(setting: Setting, layout: Layout) -> Iterator[Layout]:
    """With no mixer, a pair takes the positive frequencies of a real input."""
    scheme = setting.scheme
    is_mixed = layout.mixes_at is not None
    if not is_mixed and not scheme.keeps_half:
        return
    is_pair = scheme.sidebands or not is_mixed
    # What is left to shift at the output's rate.
    is_done = setting.is_free or is_mixed == setting.centres
    if not is_done and setting.keeps_phase and layout.rounds_tone:
        # A second mixer must undo the very tone of the first, so it is no short one either.
        layout = replace(layout, area=layout.area + areas.of_cordic(setting, scheme.ratio))
    elif not is_done and not is_whole_turn(scheme.centre, scheme.ratio):
        area = areas.of_mixer(setting, scheme.ratio, scheme.centre)
        layout = replace(layout, area=layout.area + area)
    slot = _slot(scheme, FIR, layout.stride, 1, scheme.centre * (not is_mixed), is_pair)
    kinds = (FIR, HILBERT if is_pair else HALFBAND)[: 1 + _is_flat(scheme, layout)]
    found = [each for k in kinds for each in _with_fir(setting, layout, replace(slot, kind=k))]
    yield from _best(found, 1)


def _with_fir(setting: Setting, layout: Layout, slot: Slot) -> Iterator[Layout]:
    length = likely_length(setting.scheme, slot)
    length += 2 * (slot.kind == FIR and not _is_flat(setting.scheme, layout))
    if areas.coefficients(slot, length) <= MOST_COEFFICIENTS and length * slot.stride <= MAX_SPAN:
        as_graph, as_program = areas.of_fir(setting, slot, length, _parts(setting, layout))
        place = Place(slot, math.ceil(length), as_program < as_graph)
        area = layout.area + min(as_graph, as_program)
        droop = (1.0, 1.0) if slot.flattens else layout.droop
        yield replace(layout, places=(*layout.places, place), area=area, droop=droop)


def _parts(setting: Setting, layout: Layout) -> int:
    is_mixed = layout.mixes_at is not None and setting.scheme.keeps_half
    return 2 if setting.takes.is_complex or is_mixed else 1


def _stops(scheme: Scheme, slot: Slot) -> tuple[Floats, Floats]:
    """Return offsets that a filter must stop, and the gain that it may have at each."""
    copies = np.arange(slot.factor) if slot.kind != CIC else np.array([-1, 1])
    offsets = landmarks(scheme, slot, 8, copies.astype(float))
    start = scheme.middle - 1 / slot.stride
    period = 2 / slot.stride
    # Where the aliases of an edge meet the transition bands, the filters ahead have done the work.
    offsets = start + (offsets - start) % period
    gains = allowed(scheme, slot, offsets)
    needed = scheme.stops(offsets) & (gains < 0.5)
    return offsets[needed], gains[needed] / scheme.weights(offsets[needed])


@lru_cache(maxsize=4096)
def _likely_cic(scheme: Scheme, slot: Slot) -> tuple[int, tuple[float, float]] | None:
    """Return the order of a CIC, and its droop at each edge. The band must be in its main lobe."""
    first = Subfilter.cic(slot, 1)
    (offsets, gains) = _stops(scheme, slot)
    *edges, middle = np.abs(first.amplitude(np.array([*scheme.band, scheme.middle])))
    lobe = (slot.frequencies(np.array(scheme.band)) + 1) % 2 - 1
    if np.abs(lobe).max() * slot.factor > 1:
        return None
    ratios = np.abs(first.amplitude(offsets)) / min(edges)
    orders = (k for k in range(1, MOST_ORDER + 1) if (ratios**k <= gains).all())
    if not (order := next(orders, 0)):
        return None
    lower, upper = (float(edge / middle) ** order for edge in edges)
    return order, (lower, upper)


@lru_cache(maxsize=4096)
def likely_length(scheme: Scheme, slot: Slot) -> float:
    """Return the taps that the hardest offset needs, by Kaiser's formula; infinity if any fails."""
    offsets, gains = _stops(scheme, slot)
    stops = slot.frequencies(offsets)
    band = slot.frequencies(np.array(scheme.band))
    ripple = scheme.ripple * (1 if slot.is_last else EARLY_RIPPLE)
    if slot.kind == FIR:
        middles = band.mean() * np.array([[1], [1 if slot.is_pair else -1]])
        gaps = np.abs((stops - middles + 1) % 2 - 1).min(axis=0) - (band[1] - band[0]) / 2
        depths = np.sqrt(ripple * gains)
    else:
        # Such a filter has half its gain at fixed frequencies, and the band must be between two.
        turn = 0 if slot.is_pair else 0.5
        side = np.sign(np.sin(np.pi * (band.mean() + turn)))
        gaps = side * np.arcsin(np.sin(np.pi * (np.r_[stops + 1, band] + turn))) * 2 / np.pi
        depths = np.r_[gains, ripple, ripple]
        gaps = gaps * (band[1] - band[0] < 1)
    if gaps.min(initial=1) < 1e-9:
        return math.inf
    return float(((-20 * np.log10(depths) - 13) / (7.3 * gaps)).max(initial=2) + 1)
