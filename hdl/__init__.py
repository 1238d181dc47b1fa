"""From a graph to hardware. The modules here put a planned core behind an interface."""
