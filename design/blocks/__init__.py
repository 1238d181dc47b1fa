"""The arithmetic of the shifter and the detector: graphs, each with a bound on its error."""
