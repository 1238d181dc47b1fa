"""The table of stages. A new kind is a module here and a line below."""

from hilbertgen.stages.base import Stage
from hilbertgen.stages.blocks import DetectorStage, ShifterStage
from hilbertgen.stages.dft import DftStage
from hilbertgen.stages.filter import FilterStage
from hilbertgen.stages.limiter import LimiterStage
from hilbertgen.stages.subfilters import SUBFILTERS

STAGES: dict[str, type[Stage]] = {
    "filter": FilterStage,
    **SUBFILTERS,
    "dft": DftStage,
    "limiter": LimiterStage,
    "shifter": ShifterStage,
    "detector": DetectorStage,
}
