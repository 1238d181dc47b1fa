"""The files that build a bitstream: a top to edit, its modules, the pins and a Makefile."""
