"""Filters in floating point, and their responses."""
