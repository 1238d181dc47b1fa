// Clocks the recorder bench under Verilator until the bench finishes.
#include "Vbench.h"
#include "verilated.h"

int main(int argc, char** argv) {
    Verilated::commandArgs(argc, argv);
    Vbench bench;
    for (bench.clk = 0; !Verilated::gotFinish(); bench.clk = !bench.clk) bench.eval();
    bench.final();
}

// Verilator 4 asks for the time.
double sc_time_stamp() { return 0; }
