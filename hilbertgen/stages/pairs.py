"""Every structure on every machine that suits it. These are what `auto` chooses among."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any

from hilbertgen.design.errors import RequestError
from hilbertgen.design.problem import Problem
from hilbertgen.design.structures import STRUCTURES
from hilbertgen.design.structures.base import AnyStructure
from hilbertgen.design.units import listed
from hilbertgen.hdl.machines import graph_machines
from hilbertgen.hdl.machines.protocol import GraphMachine

#: Options that a structure must act on or refuse. Others, such as `dsp`, only give leave.
_DEMANDS = ("coefficients", "transition", "subfilters")
#: The largest estimate of a core with several samples a clock. Past it, the tools take too long.
MAX_AREA = 300_000


@dataclass(frozen=True)
class Pairing:
    """A structure as one machine runs it. `name` is what `--structure` takes."""

    name: str
    machine_name: str
    structure: AnyStructure = field(compare=False)
    machine: GraphMachine[Any] = field(compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        """Go to another process by name, as a structure holds functions that cannot be pickled."""
        return pair_of, (self.name, self.machine_name)

    @property
    def is_duplicate(self) -> bool:
        """Whether its cores are those of another structure on the same machine."""
        return self.name in self.machine.duplicates

    @property
    def is_single(self) -> bool:
        """Whether its filter is one list of taps, and not made of several."""
        return "coefficients" in self.structure.takes

    def has_time(self, problem: Problem) -> bool:
        """Whether its machine has the clocks. One that a structure stands for may take its own."""
        clocks = problem.clocks_per_sample or 1
        return bool(self.structure.machine) or clocks >= self.machine.least_clocks

    def refusal(self, problem: Problem) -> str | None:
        """Return why the options of a problem rule this pair out, if they do."""
        if option := self._untaken(problem):
            return f"--{option} is for {takers(option, problem)}, not {self.name}."
        if problem.records and not self.structure.filter_type.linear_phase:
            return (
                f"--records takes the delay off the outputs, and that of {self.name} is not the "
                "same at all frequencies. Use --structure auto."
            )
        if problem.lanes > 1 and not self.machine.unfolds:
            other = "folded" if self.structure.machine else self.name
            return (
                f"The {self.machine_name} machine takes several clocks a sample, and not several "
                f"samples a clock. Use --structure {other}."
            )
        if not self.has_time(problem):
            return f"The {self.machine_name} machine needs spare clocks."
        return self.structure.too_fast(problem)

    def too_large(self, problem: Problem, other_cells: int) -> str | None:
        """Return why the pair is not built, if its length or its area in lanes is past a limit."""
        if reason := self.structure.too_long(problem):
            return reason
        if problem.lanes == 1:
            return None
        estimate = self.structure.estimate(problem)
        area: float = other_cells
        if math.isfinite(estimate):
            area += estimate
        if area <= MAX_AREA:
            return None
        return (
            f"At {problem.lanes} samples a clock, {self.name} would take about "
            f"{round(area, -3):,.0f} logic cells, past the limit of {MAX_AREA:,}. "
            "Take fewer samples a clock or fewer bits, or loosen the spec."
        )

    def _untaken(self, problem: Problem) -> str | None:
        """Return the first option of a problem that the structure would have to ignore."""
        defaults = {option.name: option.default for option in fields(problem)}
        for option in _DEMANDS:
            is_given = getattr(problem, option) != defaults[option]
            if is_given and option not in self.structure.takes:
                return option
        return None


def pairs(name: str = "auto") -> list[Pairing]:
    """Return the pairs that a value of `--structure` allows, those with a caveat last."""
    found = sorted(_every_pair(), key=lambda pair: bool(pair.structure.caveat))
    if name == "auto":
        return [pair for pair in found if not pair.is_duplicate]
    return [pair for pair in found if pair.name == name]


def _every_pair() -> Iterator[Pairing]:
    for machine in graph_machines():
        for name, structure in STRUCTURES.items():
            if structure.machine not in (None, machine.name):
                continue
            if adapted := machine.adapt(structure):
                yield Pairing(name, machine.name, adapted, machine)


def stops_a_band(name: str) -> bool:
    """Whether every pair that a value of `--structure` allows has a stopband."""
    return all("transition" in pair.structure.takes for pair in pairs(name))


def names() -> list[str]:
    return list(dict.fromkeys(pair.name for pair in pairs()))


def pair_of(name: str, machine: str | None = None) -> Pairing:
    """Return a pair; with no `machine`, the first of that name."""
    for pair in pairs(name):
        if pair.name == name and machine in (None, pair.machine_name):
            return pair
    what = f"the structure {name!r}"
    if machine:
        what += f" on the machine {machine!r}"
    raise RequestError(f"{what} is unknown, perhaps from a newer hilbertgen")


def takers(option: str, problem: Problem) -> str:
    """List the structures that act on an option, in the clocks that a problem allows."""
    able = [pair for pair in pairs() if option in pair.structure.takes and pair.has_time(problem)]
    return listed(list(dict.fromkeys(pair.name for pair in able)))
