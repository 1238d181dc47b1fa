"""What the reports say of a core that works in frames."""

from collections.abc import Iterator
from typing import Any

from hilbertgen.promises.frames import ExactFrames
from hilbertgen.report.charts import impulse_chart
from hilbertgen.report.picture import Picture
from hilbertgen.report.responses.base import View, why_no_multipliers
from hilbertgen.stages.base import among
from hilbertgen.stages.dft import DftStage


class FramesView(View[ExactFrames]):
    noun = "Hilbert transformer of frames"
    exact_values = "the DFT of each frame"

    @property
    def nature(self) -> list[str]:
        (stage,) = among(self.core.stages, DftStage)
        return [f"{2 * stage.transform.depth} passes"]

    @property
    def action(self) -> str:
        return "It gives the analytic signal of each frame, as the DFT defines it."

    def charts(self) -> list[Picture]:
        return [impulse_chart(self.core.impulse_response)]

    def notes(self) -> Iterator[str]:
        if self.core.request.dsp and not self.core.cost.multipliers:
            yield f"--dsp went unused: {why_no_multipliers(self.core.request)}."

    def figures(self) -> dict[str, str]:
        return {}

    def facts(self) -> dict[str, Any]:
        return {"rejection": None}
