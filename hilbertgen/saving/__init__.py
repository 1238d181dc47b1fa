"""The design file: writing it, reading it, and converting the formats of earlier releases."""
