"""Putting a finished core to work: on a recording, on a board, or between line in and line out."""
