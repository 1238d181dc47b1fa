"""A structure on a machine: the pairs there are, the design of one, and what follows from it."""
