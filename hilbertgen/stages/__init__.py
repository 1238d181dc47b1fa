"""The table of stages. A new kind is a module here and a line below."""

from hilbertgen.stages.balancer import BalancerStage
from hilbertgen.stages.base import Stage
from hilbertgen.stages.bits import BitsStage
from hilbertgen.stages.blocker import BlockerStage
from hilbertgen.stages.blocks import DetectorStage, ShifterStage
from hilbertgen.stages.dft import DftStage
from hilbertgen.stages.filter import FilterStage
from hilbertgen.stages.limiter import LimiterStage
from hilbertgen.stages.records import AlignerStage, TrimmerStage
from hilbertgen.stages.splitter import SplitterStage

#: Those that lead a core do so in this order.
STAGES: dict[str, type[Stage]] = {
    "splitter": SplitterStage,
    "bits": BitsStage,
    "blocker": BlockerStage,
    "balancer": BalancerStage,
    "filter": FilterStage,
    "dft": DftStage,
    "aligner": AlignerStage,
    "trimmer": TrimmerStage,
    "limiter": LimiterStage,
    "shifter": ShifterStage,
    "detector": DetectorStage,
}
