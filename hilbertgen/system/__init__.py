"""The operating system: files, templates, outside programs, worker processes and signals."""
