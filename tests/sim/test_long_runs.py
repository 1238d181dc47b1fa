import numpy as np
import pytest

from hilbertgen.sim import engines, protocol
from hilbertgen.sim.stimuli import Burst
from support import WIDE, core_of, noise, verilator


@verilator
@pytest.mark.parametrize("tenth", [50_000, pytest.param(1_000_000, marks=pytest.mark.long)])
def test_pps_does_not_drift_in_up_to_ten_million_samples(tenth):
    core = core_of(WIDE, structure="pps")
    tail = len(core.impulse_response)
    levels = np.repeat([32_767, -32_768], 2 * tenth)
    samples = np.r_[noise(3 * tenth), levels, noise(3 * tenth, seed=1), np.zeros(tail + 1000, int)]
    run = Burst.steady(samples), core.golden.model().process(samples)
    script = protocol.script([run], core.ports, core.timing)
    seen = engines.simulate("verilator", core.hardware(), script.drive)
    protocol.compare(script.events, seen, core.ports, "verilator")
    assert seen[:, 2].sum() == len(samples)
    assert not seen[-1000:, 3:].any()
