"""From an arithmetic graph to hardware: pipelining, storage, Amaranth and Verilog."""
