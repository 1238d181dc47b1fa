"""The source of cores whose filters are designed together."""
