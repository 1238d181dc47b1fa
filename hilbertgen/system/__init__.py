"""The operating system: files, outside programs, worker processes and signals."""
