"""The machine for frames: a memory, and one butterfly round a block that turns its points."""
