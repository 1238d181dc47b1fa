"""The table of stages. A new kind is a module here and a line below."""

from hilbertgen.stages.base import Stage
from hilbertgen.stages.blocks import DetectorStage, ShifterStage
from hilbertgen.stages.filter import FilterStage

STAGES: dict[str, type[Stage]] = {
    "filter": FilterStage,
    "shifter": ShifterStage,
    "detector": DetectorStage,
}
