"""Test benches in Verilog and in VHDL, and the numbers that they hold."""
