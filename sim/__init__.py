"""The golden model, and the harness that holds hardware to it."""
