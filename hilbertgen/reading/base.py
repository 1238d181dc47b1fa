"""What a reading is: a request as a source of cores, with its faults and its advice."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

from hilbertgen.circuit.solution import Solution
from hilbertgen.design.request import Request
from hilbertgen.reading.faults import Fault
from hilbertgen.search.source import Source

#: A new search may end in a slightly slower core than one that was only planned anew.
SPEED_MARGIN = 1.03
#: The least share of a core's area whose saving is worth a note.
WORTH_A_NOTE = 0.2


@dataclass(frozen=True)
class Reading(ABC):
    request: Request

    @property
    @abstractmethod
    def source(self) -> Source:
        """What searches for its cores."""

    def fault(self) -> Fault | None:
        """Return the first reason why it can have no core, with nothing solved.

        Options that do not go together raise RequestError at once.
        """
        return None

    def nearest(self) -> Solution:
        """Return the best core, though it may be too late, too large or too slow."""
        for source in self.source.at_dsp_prices():
            best = source.best()
            if not best.lacks_dsp_blocks:
                break
        return Solution.of(self.request, best)

    def less_delay(self, core: Solution) -> str:
        """Return the flags that would work, given that the best core is past `--max-delay`."""
        return f"--max-delay {math.ceil(core.delay)}, or a looser spec"

    def with_more_clocks(self, core: Solution) -> Solution | None:
        """Return a slower core that fits, if one is found for a core that does not."""
        return None

    def saving_if_band_limited(self, core: Solution) -> float | None:
        """Return the share of a core's area that `--band-limited` would save, if worth a note."""
        return None
