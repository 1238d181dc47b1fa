"""The source of cores round one Hilbert filter."""
