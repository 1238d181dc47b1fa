"""The arithmetic graph: writing it, bounding its values and errors, and the ports that follow."""

from hilbertgen.design.graph.nodes import OUTPUTS, Graph, Kind, Node, Tap, Turn

__all__ = ["OUTPUTS", "Graph", "Kind", "Node", "Tap", "Turn"]
