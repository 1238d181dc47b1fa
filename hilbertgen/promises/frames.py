"""The promise of a core that works in frames."""

from dataclasses import dataclass

from hilbertgen.design.arrays import Floats
from hilbertgen.design.blocks.transform import kernel
from hilbertgen.design.chains.scheme import Span
from hilbertgen.design.errors import RequestError, VerificationError
from hilbertgen.design.filters.response import Performance
from hilbertgen.design.request.options import DFT
from hilbertgen.promises.base import Response, Stages
from hilbertgen.stages.base import gain_of_all


@dataclass(frozen=True)
class ExactFrames(Response):
    """The outputs are the analytic signal of each `frame` of samples, as the DFT defines it."""

    kind = "frames"
    frame: int

    @property
    def band(self) -> Span:
        return 0.0, 1.0

    def structure(self, stages: Stages) -> str:
        return DFT

    def performance(self, stages: Stages) -> Performance:
        gain = gain_of_all(stages)
        return Performance(ripple=abs(gain - 1), peak_gain=gain, leak=0.0)

    def check(self, stages: Stages) -> None:
        """The transform is exact by its nature, so it need only be of the right frames."""
        frame = max(stage.plan.timing.frame for stage in stages)
        if frame != self.frame:
            raise VerificationError(f"The frames have {frame} samples, and not {self.frame}.")

    def impulse_response(self, stages: Stages) -> Floats:
        """Return Q's, which goes round within a frame."""
        return gain_of_all(stages) * kernel(self.frame)

    def hilbert_taps(self, stages: Stages) -> Floats:
        raise RequestError(
            "This core works in frames by the DFT, so it has no taps. For its arithmetic, export "
            "the model to a file that ends in .c."
        )
