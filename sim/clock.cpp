// Clocks a bench under Verilator until the bench finishes.
#include "Vbench.h"
#include "verilated.h"

int main(int argc, char** argv) {
    Verilated::commandArgs(argc, argv);
    Verilated::traceEverOn(true);
    Vbench bench;
    for (bench.clk = 0; !Verilated::gotFinish(); bench.clk = !bench.clk) {
        bench.eval();
        Verilated::timeInc(5);
    }
    bench.final();
}
