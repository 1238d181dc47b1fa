"""The exact DFT, the model of a transform of frames, and the frames that it is tried with."""
