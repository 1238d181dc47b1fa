"""Verilog and VHDL from Amaranth.

`cells` has Yosys flatten a design. `lifting` turns those cells into the nets and expressions of
`rtl`, `arrangement` puts the nets in sections, and `verilog` and `vhdl` print the result.
"""
