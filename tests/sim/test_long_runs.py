import numpy as np

from hilbertgen.sim import engines, protocol
from hilbertgen.sim.stimuli import Burst
from support import WIDE, core_of, noise, verilator


@verilator
def test_pps_does_not_drift_in_ten_million_samples():
    core = core_of(WIDE, structure="pps")
    tail = len(core.impulse_response)
    levels = np.repeat([32_767, -32_768], 2_000_000)
    samples = np.r_[noise(3_000_000), levels, noise(3_000_000, seed=1), np.zeros(tail + 1000, int)]
    run = Burst.steady(samples), core.golden.model().process(samples)
    script = protocol.script([run], core.ports, core.timing)
    seen = engines.simulate("verilator", core.hardware(), script.drive)
    protocol.compare(script.events, seen, core.ports, "verilator")
    assert seen[:, 2].sum() == len(samples)
    assert not seen[-1000:, 3:].any()
