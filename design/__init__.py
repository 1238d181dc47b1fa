"""From a spec to quantized coefficients and their arithmetic graph. Knows nothing of Amaranth."""

from hilbertgen.design.mcm import AdderGraph, adder_graph

__all__ = ["AdderGraph", "adder_graph"]
