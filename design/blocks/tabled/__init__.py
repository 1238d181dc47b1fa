"""The shifter that takes its tone from a table, and multiplies by it."""
