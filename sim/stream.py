"""The golden model as users call it."""

import numpy as np
from numpy.typing import ArrayLike

from hilbertgen.design.arrays import Ints
from hilbertgen.design.errors import RequestError
from hilbertgen.sim.golden import Golden


class Stream:
    """A core's model, which keeps its history between calls.

    It gives the ports, or with `every_output` also the I and Q that a detector replaces.
    """

    def __init__(self, golden: Golden, every_output: bool = False) -> None:
        self._model, self._ports, self._every_output = golden.model(), golden.ports, every_output
        self._taken = 0

    def process(self, samples: ArrayLike) -> dict[str, Ints]:
        """Return the codes on each output for the next input codes.

        A flat list holds the channels in turn, and gives flat outputs. An (N, K) array has a column
        for each of the K channels, and gives outputs in K columns.
        """
        values, channels = np.asarray(samples), self._ports.channels
        # For one channel, a list inside a list is more likely a slip than a column.
        if in_columns := values.ndim == 2 and (channels > 1 or not isinstance(samples, list)):
            self._check_columns(values.shape)
        outputs = self._model.process(values.ravel() if in_columns else values)
        self._taken += values.size
        return {
            name: outputs[name].reshape(-1, channels) if in_columns else outputs[name]
            for name in (outputs if self._every_output else self._ports.outputs)
        }

    def _check_columns(self, shape: tuple[int, ...]) -> None:
        channels = self._ports.channels
        if shape[1] != channels:
            raise RequestError(
                f"The samples have shape {shape}, and the core was made with channels={channels}; "
                f"give a flat list of integers, or an array of shape (N, {channels})."
            )
        if due := self._taken % channels:
            raise RequestError(
                f"Channel {due} is due next, but a row starts at channel 0. "
                f"Give {channels - due} more as a flat list first."
            )
