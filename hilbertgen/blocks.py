"""Blocks to put after a core in your own design. Each is a model and an Amaranth component."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from hilbertgen.design import checks, units
from hilbertgen.design.arrays import Ints
from hilbertgen.design.errors import RequestError
from hilbertgen.design.families import ICE40
from hilbertgen.design.graph import cordic
from hilbertgen.design.ports import TUNE_BITS
from hilbertgen.design.request import DETECTABLE, MAX_LANES, MAX_OUT_WIDTH
from hilbertgen.hdl.chain import ChainPlan
from hilbertgen.sim.model import input_codes
from hilbertgen.stages.blocks import BlockStage, DetectorStage, ShifterStage

if TYPE_CHECKING:
    from amaranth.lib.wiring import Component


def _width(width: int) -> int:
    return checks.whole("The width", width, 2, MAX_OUT_WIDTH)


class _Block:
    def __init__(self, kind: type[BlockStage], block: cordic.Follower) -> None:
        self._kind, self._block = kind, block

    @property
    def latency(self) -> int:
        """Clocks from an input to its output; one sample is taken each clock."""
        return self._block.cordic.latency

    def model(self, i: ArrayLike, q: ArrayLike) -> dict[str, Ints]:
        """Return each output's codes for the samples that follow a reset."""
        return self._outputs(i, q, None)

    def _outputs(self, i: ArrayLike, q: ArrayLike, tune: Ints | None) -> dict[str, Ints]:
        codes = {"i": input_codes(i, self._block.width), "q": input_codes(q, self._block.width)}
        outputs = self._kind.alone(self._block).model().process(codes, tune)
        return {name: outputs[name] for name in self._block.outputs}

    def component(self, samples_per_clock: int = 1) -> "Component":
        """Return a component with streams `i` and `o`; `i` connects to a core's `o`.

        `samples_per_clock` is the samples in each word of that output.
        """
        from hilbertgen.hdl.component import HilbertTransformer

        lanes = checks.whole("samples_per_clock", samples_per_clock, 1, MAX_LANES)
        return HilbertTransformer(ChainPlan([self._kind.alone(self._block, lanes)], ICE40))


class Polar(_Block):
    """The `envelope`, `phase` and `frequency` of I + jQ, or those named, from `width`-bit parts."""

    phase_error = staticmethod(cordic.Polar.phase_error)

    def __init__(self, width: int, *outputs: str) -> None:
        named = {checks.one_of("An output", name, DETECTABLE) for name in outputs}
        wanted = tuple(name for name in DETECTABLE if name in named or not named)
        super().__init__(DetectorStage, cordic.Polar(_width(width), wanted))


class Shifter(_Block):
    """I + jQ moved by `shift`: in Hz with `fs`, else a fraction of Nyquist.

    The real part is the upper sideband of a carrier at `shift`; or the lower, if asked. A
    `tunable` component takes the shift from its port `tune`, with each sample.
    """

    def __init__(
        self,
        width: int,
        shift: float | str = 0,
        *,
        fs: float | str | None = None,
        sideband: str = "upper",
        tunable: bool = False,
        **unknown: object,
    ) -> None:
        checks.keywords(unknown, ("width", "shift", "fs", "sideband", "tunable"))
        rate = 2 if fs is None else checks.positive("The sample rate", units.frequency("fs", fs))
        cycles = checks.finite("The shift", units.frequency("shift", shift, fs is None)) / rate
        lower = checks.one_of("The sideband", sideband, ("upper", "lower")) == "lower"
        tunable = checks.one_of("tunable", tunable, (False, True))
        block = cordic.Shifter(_width(width), cycles, lower, tunable=tunable)
        super().__init__(ShifterStage, block)

    def model(self, i: ArrayLike, q: ArrayLike, tune: ArrayLike | None = None) -> dict[str, Ints]:
        """`tune` is one code, or one for each sample. By default it is that of `shift`."""
        if tune is None:
            return super().model(i, q)
        if not self._block.tunable:
            raise RequestError("The block has no port tune; make it with tunable=True.")
        if np.shape(tune) not in ((), np.shape(i)):
            raise RequestError(f"tune has shape {np.shape(tune)}; give one code, or one a sample.")
        return self._outputs(i, q, input_codes(np.ravel(tune), TUNE_BITS, noun="Tuning code"))
