"""The source whose middle is a chain: the likely layouts, each designed and put on its machines."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hilbertgen.circuit.circuit import Circuit
from hilbertgen.design.chains.areas import Setting
from hilbertgen.design.chains.cascade import Cascade
from hilbertgen.design.chains.fitting import fitted
from hilbertgen.design.chains.layouts import Layout, layouts
from hilbertgen.design.chains.scheme import Scheme
from hilbertgen.design.errors import RequestError, VerificationError
from hilbertgen.design.graph.cordic import Shifter, short_tone
from hilbertgen.promises.selectivity import Selectivity
from hilbertgen.search.chains.filters import FilterRow, Style
from hilbertgen.search.chains.halfbands import masked
from hilbertgen.search.ranking import merit
from hilbertgen.search.source import Candidate, Source
from hilbertgen.search.stager import Stager
from hilbertgen.stages.base import Stage, among, droop_of_all, gain_of_all, spur_of_all
from hilbertgen.stages.blocks import ShifterStage
from hilbertgen.stages.filter import FilterStage
from hilbertgen.system.parallel import in_processes

#: The layouts that are designed in one round: at most so many, with so many taps in all.
_DESIGNED = 6
_TAPS = 700
#: The factor of the least estimate that each must be within. The later seldom win.
_NEAR = math.inf, math.inf, math.inf, 1.35, 1.15, 1.15
#: A chain is built in other styles if its area is within this factor of the best one's.
_NEAR_THE_BEST = 1.04
#: The most rounds, if none of the first layouts will do.
_ROUNDS = 4
#: A last shifter that leaves its gain in also raises the filters' error, rounding and all.
_LEAST_ERROR_WITH_GAIN = 0.75
_USUAL = Style()
#: A last filter that only rounds can leave all other error to those ahead of it. They may spend
#: nearly all of that on a coarser output, which pays where it saves a RAM.
_IF_LAST_IS_EXACT = Style(last_share=0), Style(last_share=0, rounding=0.96)


class _Designed(NamedTuple):
    """The core of a layout, and the cells that it was expected to take."""

    cells: float
    circuit: Circuit


@dataclass(frozen=True)
class ChainSource(Source):
    scheme: Scheme

    @property
    def response(self) -> Selectivity:
        return Selectivity(self.scheme)

    @cached_property
    def filters_scheme(self) -> Scheme:
        """What is left of the scheme for the filters, behind the leading stages."""
        ahead = Stager(self.brief).stages
        droop = droop_of_all(ahead)
        ripple = (self.scheme.ripple - droop) / (1 + droop)
        return replace(self.scheme, ripple=ripple, leak=self.scheme.leak - spur_of_all(ahead))

    @cached_property
    def setting(self) -> Setting:
        """What the layouts are made for. On the way up, the faster stream is the output."""
        brief = self.brief
        scheme = self.filters_scheme
        faster = Stager(brief).stream
        if scheme.rises:
            names = "iq" if scheme.sidebands else faster.parts
            lanes = faster.lanes * scheme.ratio // brief.burst
            faster = replace(faster, fields=dict.fromkeys(names, faster.width), lanes=lanes)
        return Setting(
            scheme,
            faster,
            clocks=brief.interval,
            bits=brief.takes.width - brief.lsb,
            goal=brief.goal.for_one_stage(),
            centres=brief.centres,
            is_free=brief.ignores_phase,
            keeps_phase=brief.keeps_phase,
            has_whole_delay=brief.records,
            last_shift=brief.last_shift if self._may_leave_gain else None,
            mixer=Shifter(
                faster.width,
                cycles=0,
                is_real=scheme.rises and brief.is_real,
                accuracy=brief.shifter_accuracy,
                most_spur=brief.most_spur,
            ),
        )

    @property
    def _may_leave_gain(self) -> bool:
        """Whether a rising chain ends in an unrolled CORDIC, whose gain a filter can take off."""
        brief = self.brief
        if not self.scheme.rises or brief.interval > 1 or brief.ignores_phase:
            return False
        shift = brief.last_shift
        is_cordic = shift.is_tunable or short_tone(shift.frequency / 2) is None
        return is_cordic and brief.max_error >= _LEAST_ERROR_WITH_GAIN

    def likely_area(self) -> float:
        return layouts(self.setting)[0].area

    def candidates(self, structures: Sequence[str] = ()) -> list[Candidate[Circuit]]:
        designed = self._of_likely_layouts()
        found = [circuit for _, circuit in designed]
        found += self._with_exact_last_filters(designed)
        found += self._variants(min(found, key=merit))
        best_of_each: dict[str, Circuit] = {}
        for circuit in sorted(found, key=merit):
            best_of_each.setdefault(circuit.outline, circuit)
        return [Candidate(outline, circuit) for outline, circuit in best_of_each.items()]

    def rebuilt(self, circuit: Circuit) -> Circuit:
        return self.built(self.cascade_of(circuit), circuit.cost.cells)

    def built(self, cascade: Cascade, cells: float) -> Circuit:
        """Return the smallest core of some filters, which takes about so many cells."""
        usual = self.in_style(cascade, cells, _USUAL)
        others = self._with_exact_last_filters([_Designed(cells, usual)])
        return min([usual, *others], key=merit)

    def in_style(self, cascade: Cascade, cells: float, style: Style) -> Circuit:
        stager = Stager(self.brief, cells)
        FilterRow(stager, cascade, style).add_all()
        return self.circuit(stager.finished(cascade.last_gain))

    def cascade_of(self, circuit: Circuit) -> Cascade:
        """Return the filters of a core, with the gain of its mixer and of no other stage."""
        mixer_gain = gain_of_all(among(circuit.stages, ShifterStage))
        filters = self.response.cascade(circuit.stages).filters
        return Cascade(self.filters_scheme, filters, mixer_gain)

    def _of_likely_layouts(self) -> list[_Designed]:
        waiting = layouts(self.setting)
        for _ in range(_ROUNDS):
            batch = _likely(waiting)
            waiting = waiting[len(batch) :]
            calls = [(self, layout) for layout in batch]
            designed = in_processes(_designed, calls, "Designing chains")
            found = [
                _Designed(layout.area, self.circuit(stages))
                for layout, of_a_layout in zip(batch, designed, strict=True)
                for stages in of_a_layout
            ]
            if found:
                return found
            # Those that lean on their last filter are the likeliest to fail too.
            waiting = [layout for layout in waiting if not layout.leans] or waiting
            if not waiting:
                break
        raise RequestError(
            f"No chain reaches this spec on {self.brief.spec.describe_band()}. "
            "Allow more ripple or less rejection, or widen --transition."
        )

    def _with_exact_last_filters(self, designed: list[_Designed]) -> list[Circuit]:
        """Return the best few cores again, with all the error left to their earlier filters."""
        best = min(merit(circuit) for _, circuit in designed)
        limit = best._replace(area=_NEAR_THE_BEST * best.area)
        calls = [
            (self, self.cascade_of(circuit), cells)
            for cells, circuit in designed
            if _only_rounds(circuit) and merit(circuit) <= limit
        ]
        restyled = in_processes(_with_exact_last_filter, calls, "Sharing out the error")
        return [self.circuit(stages) for stages in restyled]

    def _variants(self, best: Circuit) -> Iterator[Circuit]:
        """Yield what may be better still, and takes too long to try on every layout."""
        cascade = self.cascade_of(best)
        cells = best.cost.cells
        style = _USUAL
        if best.timing.spreads:
            # Where clocks are plenty, a round takes more to store than is gained by spreading it.
            for bursting in range(1, len(cascade.filters) + 1):
                other = self.in_style(cascade, cells, Style(bursting=bursting))
                if merit(other) < merit(best):
                    best = other
                    style = Style(bursting=bursting)
                    yield best
        if style != _USUAL and _only_rounds(best):
            yield self.in_style(cascade, cells, replace(style, last_share=0))
        with suppress(RequestError, VerificationError):
            if sharper := masked(best, cascade):
                other = self.in_style(sharper, cells, style)
                other.check_figures()
                yield other


def _only_rounds(circuit: Circuit) -> bool:
    """Whether a chain's last filter is exact but for its rounding, and has others ahead of it."""
    is_alone = len(among(circuit.stages, FilterStage)) == 1
    return not is_alone and circuit.filter.reference.error_bound <= 0.5


def _likely(waiting: list[Layout]) -> list[Layout]:
    """Return the first of some layouts: those that are designed in one round."""
    first = waiting[:_DESIGNED]
    taps = np.cumsum([sum(place.taps for place in layout.places) for layout in first])
    affordable = int(np.count_nonzero(taps <= _TAPS))
    factors = zip(first, _NEAR, strict=False)
    near = sum(layout.area <= factor * first[0].area for layout, factor in factors)
    return waiting[: max(min(affordable, near), 2)]


def _designed(source: ChainSource, layout: Layout) -> list[Sequence[Stage]]:
    """Return the stages of a layout: the smallest, and for a limit on delay the quickest too."""
    # The filters take off the gain of the mixer, and that of any leading stage.
    gain = layout.mixer_gain * gain_of_all(Stager(source.brief).stages)
    ahead = Cascade(layout.stricter or source.filters_scheme, (), gain)
    for place in layout.places:
        seen = replace(ahead, scheme=ahead.scheme.narrowed(place.transition_share))
        subfilter = fitted(seen, place.slot, place.length, place.is_serial, place.factor_bits)
        if not subfilter:
            return []
        ahead = replace(ahead, filters=(*ahead.filters, subfilter))
    cascade = Cascade(source.filters_scheme, ahead.filters, layout.mixer_gain)
    found = [source.in_style(cascade, layout.area, _USUAL)]
    if source.brief.goal.max_delay:
        found.append(source.in_style(cascade, layout.area, Style(least_delay=True)))
    try:
        found[0].check_figures()
    except VerificationError:
        return []
    return [circuit.stages for circuit in found]


def _with_exact_last_filter(source: ChainSource, cascade: Cascade, cells: float) -> Sequence[Stage]:
    """Return the stages of the smallest core of some filters, of which the last only rounds."""
    found = (source.in_style(cascade, cells, style) for style in _IF_LAST_IS_EXACT)
    return min(found, key=merit).stages
