"""A core inside an Amaranth design: a level meter that does not ripple with the carrier."""

from typing import Any

import numpy as np
from amaranth.hdl import Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

import hilbertgen as hg


class LevelMeter(wiring.Component):
    """Gives max(|I|, |Q|) + min(|I|, |Q|) / 2, which is within 12% of the envelope."""

    def __init__(self, core: hg.Core) -> None:
        self.transformer = core.component()
        samples = self.transformer.i.signature
        super().__init__({"i": In(samples.flip()), "level": Out(core.ports.output_width)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.transformer = transformer = self.transformer
        wiring.connect(m, wiring.flipped(self.i), transformer.i)
        i, q = abs(transformer.o.payload.real), abs(transformer.o.payload.imag)
        m.d.comb += transformer.o.ready.eq(1)
        with m.If(transformer.o.valid):
            m.d.sync += self.level.eq(Mux(i > q, i + (q >> 1), q + (i >> 1)))
        return m


def main() -> None:
    meter, levels = LevelMeter(hg.generate(hg.Spec(low=0.2, ripple=0.01))), []

    async def bench(ctx: Any) -> None:
        ctx.set(meter.i.valid, 1)
        for sample in np.rint(10_000 * np.cos(1.1 * np.arange(200))):
            ctx.set(meter.i.payload, int(sample))
            await ctx.tick().until(meter.i.ready)
            levels.append(ctx.get(meter.level))

    simulator = Simulator(meter)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    print(f"A tone of amplitude 10000 reads from {min(levels[50:])} to {max(levels[50:])}.")


if __name__ == "__main__":
    main()
