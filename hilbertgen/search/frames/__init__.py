"""The source of cores that work in frames."""
