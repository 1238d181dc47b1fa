"""The source whose middle is one Hilbert filter, of any structure on any machine."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from hilbertgen.circuit.circuit import Circuit
from hilbertgen.design.brief import Shift
from hilbertgen.design.errors import RequestError
from hilbertgen.design.imported import Imported
from hilbertgen.design.problem import Goal, Problem
from hilbertgen.design.spec import MIN_RIPPLE, Spec
from hilbertgen.design.streams import Peaks
from hilbertgen.design.structures.base import Filter
from hilbertgen.hdl.planning.costs import cost
from hilbertgen.promises.quadrature import Quadrature
from hilbertgen.search.hilbert import choice, drafts
from hilbertgen.search.hilbert.entrants import factors_of, ways
from hilbertgen.search.hilbert.finishing import finished
from hilbertgen.search.hilbert.task import Task
from hilbertgen.search.ranking import merit
from hilbertgen.search.source import Candidate, Source, checked
from hilbertgen.search.stager import Stager
from hilbertgen.stages.base import Stage, droop_of_all, gain_of_all, spur_of_all
from hilbertgen.stages.filter import FilterStage
from hilbertgen.stages.pairs import Pairing, names

#: About the bits that a filter's output has beyond its input's.
_GROWTH = 2


@dataclass(frozen=True)
class HilbertSource(Source):
    """The search for a Hilbert filter. Its own fields are the flags of those names."""

    structure: str
    method: str
    transition: float | None
    subfilters: int
    coefficients: Imported | None
    band_limited: bool

    @property
    def response(self) -> Quadrature:
        spec = self.brief.spec
        blocking = self.brief.blocking
        if blocking and self.coefficients and not self.coefficients.has_limit:
            # The spec was measured from the taps, and so has no room for anything else.
            spec = replace(spec, ripple=spec.tolerance + 2 * blocking.droop)
        return Quadrature(spec)

    @cached_property
    def problem(self) -> Problem:
        brief = self.brief
        stager = self._stager()
        # A filter saturates at the full scale of its own input, so only if that is the core's.
        out_width = brief.out_width if stager.stream == brief.takes else None
        return Problem(
            spec=brief.spec if self.coefficients else _spec_behind(brief.spec, stager.stages),
            takes=replace(stager.stream, proved_peaks=None),
            decimate=brief.decimate,
            out_width=out_width,
            lsb=0 if out_width else brief.lsb - stager.stream.lsb,
            max_error=brief.max_error,
            method=self.method,
            transition=self.transition,
            subfilters=self.subfilters,
            coefficients=self.coefficients,
            clocks_per_sample=brief.clocks,
            records=brief.records,
            sets_pace=self.structure != "auto",
            **vars(brief.goal),
        )

    @cached_property
    def factors(self) -> tuple[int, ...]:
        """What the filter may be stretched by. A user's own taps are as they are."""
        return factors_of(self.brief.spec) if self.band_limited and not self.coefficients else ()

    @property
    def task(self) -> Task:
        brief = self.brief
        drives_ports = brief.ports.interface == "plain" and not (brief.has_blocks or brief.records)
        return Task(self.problem, self._round, self._other_cells, self.factors, drives_ports)

    def candidates(self, structures: Sequence[str] = ()) -> list[Candidate[Circuit]]:
        allowed = names() if self.structure == "auto" else [self.structure]
        return choice.each_of(self.task, structures or allowed)

    def best(self) -> Circuit:
        if found := choice.best(self.task, self.structure):
            return found
        draft = quickest(self)
        assert merit(draft).lateness, "no filter is shorter than the bound"
        return draft

    def best_of(self, pair: Pairing) -> Circuit:
        """Return the best core of one structure on one machine."""
        task = self.task
        found = {}
        for way in ways(task, pair) if task.factors else ():
            with suppress(RequestError):
                found[way] = drafts.drafted(way, pair)
        if not found:
            found[task.with_factor(None)] = drafts.drafted(task, pair)
        way = min(found, key=lambda way: merit(found[way][0].circuit))
        return checked(finished(way, found[way]))

    def rebuilt(self, circuit: Circuit) -> Circuit:
        return self.task.completed(circuit)

    def replanned(self, circuit: Circuit) -> Circuit:
        return self.rebuilt(self.task.replanned(circuit))

    def _stager(
        self, cells: int = 0, clocks: int | None = None, goal: Goal | None = None
    ) -> Stager:
        """Return a stager that is ready for the filter."""
        stager = Stager(self.brief, cells, clocks, goal)
        stager.mix(self.brief.first_shift)
        return stager

    def _round(self, stage: FilterStage[Filter]) -> Iterator[Circuit]:
        """Yield a filter with its best blocks; and then with any that may suit the whole core."""
        goal = self.brief.goal
        own_clocks = stage.plan.timing.clocks_per_sample
        clocks = self.brief.clocks or own_clocks
        sized = goal.goal_mhz and self.brief.has_blocks
        cells = Circuit([stage], goal).cost.cells if sized else 0

        def built(cells: int, clocks: int, goal: Goal) -> Circuit:
            stager = self._stager(cells, clocks, goal)
            stager.add(stage)
            return self.circuit(stager.finished())

        best = built(cells, clocks, goal)
        yield best
        if not self.brief.has_blocks:
            return
        if best.plan.is_paced:
            yield built(cells, own_clocks, goal)
        if not best.fits and best.cost.ram_blocks > best.filter_cost.ram_blocks:
            yield built(cells, clocks, replace(goal, ram="never"))
        if merit(best).slowness:
            yield built(best.cost.cells, clocks, goal)

    @cached_property
    def _other_cells(self) -> int:
        """About what the blocks behind the filter take, where lanes may make that too much."""
        problem = self.problem
        if problem.lanes == 1:
            return 0
        likely = problem.gives(["i", "q"], self.brief.takes.width + _GROWTH)
        top = 1 << (likely.width - 1)
        one_lane = replace(
            self.brief,
            takes=replace(likely, lanes=1, spacing=1, proved_peaks=Peaks(top, top, top)),
            goal=Goal(device=problem.device),
            clocks=1,
            first_shift=Shift(),
            out_width=None,
            blocking=None,
            balancing=None,
            records=False,
        )
        family = problem.family
        cells = sum(
            cost(stage.parts(family), family).cells for stage in Stager(one_lane).finished()
        )
        return problem.output_lanes * cells


@lru_cache(maxsize=1)
def quickest(source: HilbertSource) -> Circuit:
    """Return a rough core with little delay. Any limit that it meets will be met."""
    return choice.quickest(source.task, source.structure)


def _spec_behind(spec: Spec, ahead: Sequence[Stage]) -> Spec:
    """Return the spec that is left for the filter. It cannot take a gain off I, which it copies."""
    gain = gain_of_all(ahead)
    droop = droop_of_all(ahead)
    if gain == 1 and not droop:
        return spec
    # An image is half as large as the error in the gain of Q that makes it.
    taken = max(abs(gain - 1) + gain * droop, 2 * spur_of_all(ahead))
    left = (spec.tolerance - taken) / (max(gain, 1) * (1 + droop))
    if left < MIN_RIPPLE:
        raise RequestError(
            f"The stages ahead of the filter take {taken:.3g} of a ripple of {spec.tolerance:g}, "
            "and leave it too little. Allow more ripple."
        )
    return replace(spec, ripple=left, rejection=None)
