"""Synthesis, place and route, and boards."""
