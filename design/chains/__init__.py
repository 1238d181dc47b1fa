"""Chains of filters that keep one channel and bring it to its own rate."""
