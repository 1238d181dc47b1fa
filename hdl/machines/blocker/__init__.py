"""The hardware of the DC blocker."""
