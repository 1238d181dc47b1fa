"""Text from Amaranth."""
