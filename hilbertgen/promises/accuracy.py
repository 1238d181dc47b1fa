"""The promise of `--max-error`."""

from dataclasses import dataclass

from hilbertgen.design.errors import VerificationError
from hilbertgen.promises.base import Promise, Stages, up_to_last_filter


@dataclass(frozen=True)
class Accuracy(Promise):
    """No output of the last filter is further than `max_error` LSBs from its exact value.

    Shifters and detectors have bounds of their own, which add to that.
    """

    kind = "accuracy"
    max_error: float

    def check(self, stages: Stages) -> None:
        bound = spent_error(stages)
        if bound > self.max_error:
            raise VerificationError(
                f"The error bound is {bound:.3f} LSB, past --max-error {self.max_error:g}."
            )


def spent_error(stages: Stages) -> float:
    """Return the most that an output of the last filter can be off, in its own LSBs."""
    errors = dict.fromkeys(stages[0].plan.takes.parts, 0.0)
    for stage in up_to_last_filter(stages):
        errors = stage.spent_errors(errors)
    return max(errors.values())
