"""The operating system: outside programs, worker processes, scratch folders and signals."""
