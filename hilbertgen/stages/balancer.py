"""The stage that finds the errors of gain and phase between I and Q, and takes them out."""

from dataclasses import dataclass

from hilbertgen.stages.base import Stage


@dataclass(frozen=True)
class BalancerStage(Stage):
    kind = "balancer"
