"""The datasheet, and other pictures of a core."""
