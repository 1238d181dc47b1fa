"""The source whose middle is the DFT of each frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from hilbertgen.circuit.circuit import Circuit
from hilbertgen.design.blocks.transform import kernel
from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters.response import worst_gain
from hilbertgen.design.problem import NO_ERROR_LEFT, FrameProblem
from hilbertgen.design.units import hertz
from hilbertgen.promises.frames import ExactFrames
from hilbertgen.search.frames import transforms
from hilbertgen.search.ranking import merit
from hilbertgen.search.source import Candidate, Source
from hilbertgen.search.stager import Stager

#: About the clocks that a transform takes for each sample, if it sets its own pace.
_USUAL_CLOCKS = 400
#: With a detector, one in so many of those clocks may go to sending the outputs.
_SENDING_SHARES = 3, 8


@dataclass(frozen=True)
class FrameSource(Source):
    frame: int

    @property
    def response(self) -> ExactFrames:
        return ExactFrames(self.frame)

    @cached_property
    def problem(self) -> FrameProblem:
        brief = self.brief
        takes = Stager(brief).stream
        output_lsb = brief.lsb - takes.lsb
        passed = takes.error * worst_gain(kernel(self.frame)) / 2.0**output_lsb
        if passed and brief.max_error - passed <= 0.5:
            raise RequestError(NO_ERROR_LEFT)
        return FrameProblem(
            spec=brief.spec,
            takes=takes,
            output_lsb=output_lsb,
            decimate=brief.decimate,
            max_error=brief.max_error - passed * (1 + 1e-9),
            clocks=brief.clocks,
            **vars(brief.goal),
        )

    def candidates(self, structures: Sequence[str] = ()) -> list[Candidate[Circuit]]:
        """A detector is smaller if the outputs come slowly, at a cost to the transform."""
        clocks = self.brief.clocks
        steps = {1}
        if self.brief.detection:
            steps |= {max((clocks or _USUAL_CLOCKS) // share, 1) for share in _SENDING_SHARES}
        found = [self._sending_every(step) for step in sorted(steps)]
        able = [each for each in found if each.timing.clocks_per_sample <= (clocks or math.inf)]
        if not able:
            raise RequestError(self._too_slow(found[0].timing.clocks_per_sample))
        best = min(able, key=merit)
        return [Candidate(best.structure, best)]

    def rebuilt(self, circuit: Circuit) -> Circuit:
        """A transform has no coefficients to keep, so it is searched for again."""
        return self.best()

    def _sending_every(self, step: int) -> Circuit:
        """Return a core that takes at most so many clocks to send each sample of a frame."""
        decimate = self.brief.decimate
        stager = Stager(self.brief, clocks=step * decimate)
        stager.add(transforms.best_stage(self.problem, step))
        stages = stager.finished()
        needed = math.ceil(stages[-1].plan.timing.clocks_per_sample / decimate)
        return self._sending_every(needed) if needed < step else self.circuit(stages)

    def _too_slow(self, least: int) -> str:
        brief = self.brief
        asked = f"--clocks-per-sample is {brief.clocks}"
        advice = f"--clocks-per-sample {least}"
        if brief.clock and brief.spec.fs:
            asked = f"--clock is {hertz(brief.clock)}"
            advice = f"--clock {math.ceil(least * brief.spec.fs)}"
        return (
            f"{asked}, but one butterfly needs {least} clocks a sample for frames of "
            f"{self.frame}. Give {advice}, or for a faster stream a band in place of --frame."
        )
