"""What a request asks for, in exact arithmetic. Frequencies are fractions of the input's Nyquist.

Nothing here looks at a core's coefficients.
"""

from dataclasses import dataclass

import numpy as np

from hilbertgen.core import Core
from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains.scheme import Span
from hilbertgen.design.ports import TUNE_BITS
from hilbertgen.report.stages import dc_settling
from hilbertgen.sim.transform.dft import Complexes
from hilbertgen.stages.base import among
from hilbertgen.stages.blocker import BlockerStage


@dataclass(frozen=True)
class Passband:
    """A gain of 1 from `low` to `high`, which falls smoothly to 0 over a transition at each end."""

    low: float
    high: float
    below: float = 0
    above: float = 0

    @classmethod
    def promised(cls, core: Core) -> "Passband":
        """Return what a core may let through: all positive frequencies, unless it stops some."""
        transitions = core.response.transitions(core.stages)
        return cls(*core.request.spec.band, *transitions) if any(transitions) else POSITIVE

    @classmethod
    def ideal(cls, core: Core) -> "Passband":
        """Return what a core is held against: a chain's band, or else the analytic signal."""
        return cls.promised(core) if core.response.selects else POSITIVE

    @property
    def span(self) -> Span:
        return self.low - self.below, self.high + self.above

    def gain(self, frequencies: Floats) -> Floats:
        rising = _roll_off(self.low - frequencies, self.below)
        falling = _roll_off(frequencies - self.high, self.above)
        return rising * falling


POSITIVE = Passband(0, 1)


def _roll_off(distances: Floats, width: float) -> Floats:
    """Return the gain at some distances outside an edge. A sudden step is halfway on the edge."""
    if not width:
        return np.heaviside(-distances, 0.5)
    # The integral of a Hann window is so smooth that its filter hardly rings.
    shares = np.clip(1 - distances / width, 0, 1)
    return shares - np.sin(2 * np.pi * shares) / (2 * np.pi)


def first_shift(core: Core) -> float:
    """Return the shift ahead of the band; 0 if there is none."""
    return _shift(core) if core.request.shifts_first else 0.0


def last_shift(core: Core) -> float:
    """Return the shift behind the band; 0 if there is none."""
    return 0.0 if core.request.shifts_first else _shift(core)


def _shift(core: Core) -> float:
    if core.request.tunable:
        return 2 * core.golden.tune / 2**TUNE_BITS * core.tuning_rate
    return 2 * core.request.cycles


def is_conjugated(core: Core) -> bool:
    """Whether the band goes on as I - jQ."""
    return (core.request.sideband == "lower") != (core.request.sign < 0)


def gain_at_dc(core: Core) -> float:
    """Return about how much of an offset the filters of a core let through."""
    dc = first_shift(core)
    places = np.array([dc, -dc] if core.request.receives else [dc])
    return float(Passband.promised(core).gain(places).max())


def settling(core: Core) -> int:
    """Return the inputs for which an offset may still show behind a core's DC blocker."""
    # What a blocker has yet to take off lies near DC. It misleads a balancer, though.
    if not core.request.balance and not gain_at_dc(core):
        return 0
    return dc_settling(core)


def blocker_phase(core: Core, frequencies: Floats) -> Complexes:
    """Return the lead in phase that any DC blocker gives to some frequencies, at a gain of 1."""
    corner = sum(stage.plan.blocker.corner for stage in among(core.stages, BlockerStage))
    radians = np.pi * frequencies
    sine = np.sin(radians / 2)
    cotangent = np.divide(np.cos(radians / 2), sine, out=np.zeros_like(sine), where=sine != 0)
    return np.exp(1j * np.arctan(corner / 2 * cotangent))
