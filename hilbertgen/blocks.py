"""Blocks to put after a core in your own design. Each is a model and an Amaranth component."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from hilbertgen.design import checks, units
from hilbertgen.design.arrays import Ints
from hilbertgen.design.errors import RequestError
from hilbertgen.design.families import ICE40
from hilbertgen.design.graph import cordic
from hilbertgen.design.ports import TUNE_BITS
from hilbertgen.design.problem import MAX_CLOCKS
from hilbertgen.design.request.options import (
    DETECTABLE,
    MAX_LANES,
    MAX_OUT_WIDTH,
    PHASE_WIDTHS,
    share_of,
)
from hilbertgen.design.request.rules import checked_accuracy
from hilbertgen.design.streams import TUNE
from hilbertgen.hdl.core_plan import CorePlan
from hilbertgen.hdl.shell import NO_SHELL
from hilbertgen.search.blocks import alone, in_lanes
from hilbertgen.sim.model import input_codes
from hilbertgen.stages.blocks import BlockStage

if TYPE_CHECKING:
    from amaranth.lib.wiring import Component

_KEYWORDS = "width", "accuracy", "clocks_per_sample"


def _width(width: int) -> int:
    return checks.whole("The width", width, 2, MAX_OUT_WIDTH)


class _Block:
    """A block on its own. `accuracy` is in dB, as for `generate`; an input may take `clocks`."""

    def __init__(self, block: cordic.Follower, accuracy: float | str | None, clocks: int) -> None:
        self._block = replace(block, accuracy=share_of(checked_accuracy(accuracy)))
        self._clocks = checks.whole("clocks_per_sample", clocks, 1, MAX_CLOCKS)

    @cached_property
    def _stage(self) -> BlockStage:
        return alone(self._block, self._clocks)

    @property
    def latency(self) -> int:
        """Clocks from an input to its output."""
        return self._stage.plan.timing.latency_clocks

    @property
    def clocks_per_sample(self) -> int:
        """Clocks from one input to the next. It may need fewer than it was allowed."""
        return self._stage.plan.timing.clocks_per_sample

    def model(self, i: ArrayLike, q: ArrayLike) -> dict[str, Ints]:
        """Return each output's codes for the samples that follow a reset."""
        return self._outputs(i, q, None)

    def _outputs(self, i: ArrayLike, q: ArrayLike, tune: Ints | None) -> dict[str, Ints]:
        codes = {"i": input_codes(i, self._block.width), "q": input_codes(q, self._block.width)}
        if len(codes["i"]) != len(codes["q"]):
            raise RequestError(
                f"I has {len(codes['i'])} samples and Q {len(codes['q'])}; give as many of each."
            )
        if tune is not None:
            codes[TUNE] = tune
        outputs = self._stage.model().process(codes)
        return {name: outputs[name] for name in self._block.outputs}

    def component(self, samples_per_clock: int = 1) -> "Component":
        """Return a component with streams `i` and `o`; `i` connects to a core's `o`.

        `samples_per_clock` is the samples in each word of that output.
        """
        from hilbertgen.hdl.component import HilbertTransformer

        stage = self._stage
        lanes = checks.whole("samples_per_clock", samples_per_clock, 1, MAX_LANES)
        if lanes > 1:
            stage = in_lanes(stage, lanes, self._clocks)
        return HilbertTransformer(CorePlan([stage], ICE40, given_shell=NO_SHELL))


class Polar(_Block):
    """The `envelope`, `phase` and `frequency` of I + jQ, from `width`-bit parts.

    Or it gives the outputs that are named, which may be any that `--detect` takes.
    """

    phase_error = staticmethod(cordic.Polar.phase_error)

    def __init__(
        self,
        width: int,
        *outputs: str,
        accuracy: float | str | None = None,
        phase_width: int = cordic.PHASE_BITS,
        clocks_per_sample: int = 1,
        **unknown: object,
    ) -> None:
        checks.keywords(unknown, ("phase_width", *_KEYWORDS))
        named = {checks.one_of("An output", name, DETECTABLE) for name in outputs}
        if named == {"iq"}:
            raise RequestError("iq alone detects nothing; name another output beside it.")
        wanted = tuple(name for name in DETECTABLE if name in named) or cordic.Polar.wanted
        bits = checks.whole("phase_width", phase_width, *PHASE_WIDTHS)
        block = cordic.Polar(_width(width), wanted, phase_bits=bits)
        super().__init__(block, accuracy, clocks_per_sample)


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
        output: str = "iq",
        accuracy: float | str | None = None,
        clocks_per_sample: int = 1,
        **unknown: object,
    ) -> None:
        checks.keywords(unknown, ("shift", "fs", "sideband", "tunable", "output", *_KEYWORDS))
        # With no `fs`, the shift is a fraction of Nyquist, which is half the rate.
        rate = 2.0
        if fs is not None:
            rate = checks.positive("The sample rate", units.frequency("fs", fs))
        frequency = units.frequency("shift", shift, needs_fs=fs is None)
        cycles = checks.finite("The shift", frequency) / rate
        lower = checks.one_of("The sideband", sideband, ("upper", "lower")) == "lower"
        tunable = checks.one_of("tunable", tunable, (False, True))
        is_real = checks.one_of("The output", output, ("iq", "real")) == "real"
        block = cordic.Shifter(_width(width), cycles, lower, tunable=tunable, is_real=is_real)
        super().__init__(block, accuracy, clocks_per_sample)

    def model(self, i: ArrayLike, q: ArrayLike, tune: ArrayLike | None = None) -> dict[str, Ints]:
        """Return each output's codes for the samples that follow a reset.

        `tune` is one code, or one for each sample. By default it is that of `shift`.
        """
        if tune is None:
            return super().model(i, q)
        if not self._block.tunable:
            raise RequestError("The block has no port tune; make it with tunable=True.")
        if np.shape(tune) not in ((), np.shape(i)):
            raise RequestError(f"tune has shape {np.shape(tune)}; give one code, or one a sample.")
        return self._outputs(i, q, input_codes(np.ravel(tune), TUNE_BITS, noun="Tuning code"))
