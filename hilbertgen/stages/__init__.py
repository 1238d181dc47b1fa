"""The table of stages. A new kind is a module here and a line below."""

from hilbertgen.stages.base import Stage
from hilbertgen.stages.blocks import DetectorStage, ShifterStage
from hilbertgen.stages.decimators import DECIMATORS
from hilbertgen.stages.filter import FilterStage
from hilbertgen.stages.limiter import LimiterStage

STAGES: dict[str, type[Stage]] = {
    "filter": FilterStage,
    **DECIMATORS,
    "limiter": LimiterStage,
    "shifter": ShifterStage,
    "detector": DetectorStage,
}
