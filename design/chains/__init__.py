"""Chains of filters that keep one scheme and bring it to its own rate."""
