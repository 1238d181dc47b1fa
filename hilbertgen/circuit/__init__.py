"""A list of stages, and what follows from it by analysis alone."""
