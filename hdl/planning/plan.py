"""What every machine's plan tells the rest of the compiler."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import TypeVar

from hilbertgen.design.families import Family
from hilbertgen.design.streams import Ends
from hilbertgen.hdl.planning.parts import Part


@dataclass(frozen=True)
class Plan(Ends):
    """The whole circuit of a stage, short of writing it out. Each machine adds its own fields.

    The design file stores a plan field by field. So a plan holds every choice, and no price.
    """

    @property
    def method(self) -> str:
        """How its machine goes about the work, in a few words."""
        raise NotImplementedError

    @property
    def least_interval(self) -> int:
        """The fewest clocks between the words of a burst at which the same logic would work."""
        return self.timing.interval

    @property
    def longest_run(self) -> int:
        """The most registers in a row, if it shifts its history through them a digit at a time."""
        return 0

    @property
    def decimates(self) -> bool:
        """Whether it works out only the outputs that half rate keeps, or all of them."""
        return False

    @property
    def is_program(self) -> bool:
        """Whether it works through its coefficients, and so gains nothing by a better graph."""
        return False

    @property
    def can_hold(self) -> bool:
        """Whether its last registers can keep each output until the next, with no clock more."""
        return False

    @cached_property
    def known_parts(self) -> dict[Family, Part]:
        """Its parts in each family for which they have been listed. See `listed_once`."""
        return {}


P = TypeVar("P", bound=Plan)


def listed_once(parts_of: Callable[[P, Family], Part]) -> Callable[[P, Family], Part]:
    """Keep a plan's parts with it. Each of its rankings, and each core it is in, asks for them."""

    @wraps(parts_of)
    def listed(plan: P, family: Family) -> Part:
        if family not in plan.known_parts:
            plan.known_parts[family] = parts_of(plan, family)
        return plan.known_parts[family]

    return listed
