"""The golden model as users call it."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hilbertgen.design.arrays import Ints
from hilbertgen.design.errors import RequestError
from hilbertgen.design.ports import TUNE_BITS
from hilbertgen.sim.golden import Golden
from hilbertgen.sim.model import input_codes


class Stream:
    """A core's model, which keeps its history between calls. For records, each call is a whole one.

    It gives the ports, or with `every_output` also the I and Q that a detector replaces.
    """

    def __init__(self, golden: Golden, every_output: bool = False) -> None:
        self._model = golden.model()
        self._ports = golden.ports
        self._every_output = every_output
        self._taken = 0
        self._tune = golden.tune

    def process(self, samples: ArrayLike, tune: ArrayLike | None = None) -> dict[str, Ints]:
        """Return the codes on each output for the next input codes.

        A flat list holds the channels in turn, and gives flat outputs. An (N, K) array has a column
        for each of the K channels, and gives outputs in K columns. A receiver's codes are complex,
        or have I and Q along one more axis. `tune` is one code, or one for each of the N; with
        none, the port stays as it was.
        """
        ports = self._ports
        values = self._with_parts(np.asarray(samples))
        # This is the shape without any axis of I and Q.
        shape = values.shape[: values.ndim - len(ports.sample_shape)]
        # For one channel, a list inside a list is more likely a slip than a column.
        in_columns = len(shape) == 2 and (ports.channels > 1 or not isinstance(samples, list))
        if in_columns:
            self._check_columns(shape)
        # Any other shape is left as it is, for `input_codes` to refuse.
        if in_columns or len(shape) == 1:
            values = values.ravel()
        noun = "Value" if ports.sample_shape else "Sample"
        codes = input_codes(values, ports.input_width, ports.input_zero, noun)
        codes = codes.reshape(-1, *ports.sample_shape)
        if ports.records and len(codes) % ports.channels:
            raise RequestError(
                f"The record has {len(codes)} samples, and must end on the last of the "
                f"{ports.channels} channels. Give an array of shape (N, {ports.channels})."
            )
        tunes = self._tunes(tune, shape)

        outputs = self._model.process(codes, tunes)
        if not ports.records:
            self._taken += len(codes)
        if tunes is not None and len(tunes):
            self._tune = int(tunes[-1])

        names = outputs if self._every_output else ports.outputs
        if in_columns:
            return {name: outputs[name].reshape(-1, ports.channels) for name in names}
        return {name: outputs[name] for name in names}

    def _with_parts(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return a receiver's samples with I and Q along a last axis, and others as they are."""
        if not self._ports.sample_shape:
            return values
        has_parts = values.ndim >= 2 and values.shape[-1] == 2
        if values.dtype.kind == "c" or not (values.size or has_parts):
            return np.stack([values.real, values.imag], axis=-1)
        if not has_parts:
            raise RequestError(
                f"The samples are real, of shape {values.shape}, and the core takes I and Q; give "
                "complex numbers, or an array of shape (N, 2)."
            )
        return values

    def _tunes(self, tune: ArrayLike | None, shape: tuple[int, ...]) -> Ints | None:
        """Return the code on `tune` with each sample."""
        if not self._ports.tunable:
            if tune is not None:
                raise RequestError("The core has no port tune; generate it with tunable=True.")
            return None
        given = np.asarray(self._tune if tune is None else tune)
        lanes = self._ports.input_lanes
        if given.shape not in ((), shape[:1]):
            raise RequestError(
                f"tune has shape {given.shape}; give one code, or one for each of the {shape[0]}."
            )
        codes = input_codes(given.ravel(), TUNE_BITS, noun="Tuning code")
        tunes = np.broadcast_to(codes, shape[:1]).repeat(math.prod(shape[1:]))
        changes = np.flatnonzero(np.diff(tunes, prepend=self._tune))
        inside = changes[(self._taken + changes) % lanes > 0]
        if len(inside):
            raise RequestError(
                f"tune changes at sample {inside[0]}, inside a word. The core reads it once for "
                f"every {lanes} samples."
            )
        return tunes

    def _check_columns(self, shape: tuple[int, ...]) -> None:
        channels = self._ports.channels
        if shape[1] != channels:
            raise RequestError(
                f"The samples have shape {shape}, and the core was made with channels={channels}; "
                f"give a flat list of integers, or an array of shape (N, {channels})."
            )
        due = self._taken % channels
        if due:
            raise RequestError(
                f"Channel {due} is due next, but a row starts at channel 0. "
                f"Give {channels - due} more as a flat list first."
            )
