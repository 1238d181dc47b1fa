// Clocks a bench under Verilator until the bench finishes.
#include "Vbench.h"
#include "verilated.h"

// Verilator asks this function for the time. Its own counter is missing before version 4.200.
static double now = 0;
double sc_time_stamp() { return now; }

int main(int argc, char** argv) {
    Verilated::commandArgs(argc, argv);
    Verilated::traceEverOn(true);
    Vbench bench;
    for (bench.clk = 0; !Verilated::gotFinish(); bench.clk = !bench.clk) {
        bench.eval();
        now += 5;
    }
    bench.final();
}
