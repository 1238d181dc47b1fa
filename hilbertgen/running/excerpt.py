"""The part of a recording on which a core is measured."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hilbertgen.core import Core
from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.running.ideal import settling

#: The samples of an excerpt, unless the core is so slow that it needs more.
EXCERPT = 1 << 16
#: An excerpt has at least so many outputs, and so many times the inputs that the core remembers.
_LEAST_OUTPUTS = 256
_LEAST_SPANS = 4
#: Where the rate rises, about so many outputs are kept for each input.
_KEPT_FOR_AN_INPUT = 32


class Extent(NamedTuple):
    """Some inputs of a line, and those of their outputs that are kept. Both count from reset."""

    inputs: range
    outputs: range


@dataclass(frozen=True)
class Excerpt:
    """The same extent of some lines: the channels of a stream, or records, or frames."""

    extent: Extent
    #: Gives the inputs in LSBs, block by block, with a row for each line. I and Q are complex.
    inputs: Callable[[], Iterator[NDArray[Any]]]
    #: The outputs in their units, by name. Only the first lines may have a row.
    outputs: dict[str, Floats]

    @property
    def length(self) -> int:
        return len(self.extent.inputs)

    def compared_inputs(self) -> Iterator[NDArray[Any]]:
        """Yield the inputs of those lines that have their outputs here."""
        lines = len(next(iter(self.outputs.values())))
        return (block[:lines] for block in self.inputs())


def extent_of(core: Core, inputs: int) -> Extent:
    """Return what is measured of a line of so many inputs, once the core has settled."""
    down = int(core.timing.decimation)
    up = core.timing.interpolation
    wanted = max(
        EXCERPT // min(up, _KEPT_FOR_AN_INPUT),
        _LEAST_OUTPUTS * down,
        _LEAST_SPANS * core.golden.span,
    )
    length = min(EXCERPT if core.timing.frame else wanted, inputs)
    latest = inputs - length
    # How soon a balance is found depends on the signal.
    start = latest if core.request.balance else min(settling(core), latest)
    start -= start % down
    stop = start + length
    # An odd step keeps a carrier at a half or a quarter of the rate from landing on DC.
    step = (up // _KEPT_FOR_AN_INPUT) | 1
    return Extent(range(start, stop), range(start * up // down, stop * up // down, step))


def of_frames(core: Core, excerpt: Excerpt) -> Excerpt:
    """Return an excerpt with a line for each frame. Zeros fill up the last frame of a line."""
    frame = core.timing.frame
    outputs = frame // int(core.timing.decimation)
    lines = np.hstack(list(excerpt.compared_inputs()))
    padding = excerpt.length - lines.shape[-1]
    frames = np.pad(lines, [(0, 0), (0, padding)]).reshape(-1, frame)
    results = {name: values.reshape(-1, outputs) for name, values in excerpt.outputs.items()}
    return Excerpt(Extent(range(frame), range(outputs)), lambda: iter([frames]), results)


def as_signals(core: Core, codes: Ints) -> NDArray[Any]:
    """Return the input LSBs for some codes, whose last axis has the one or two parts of each."""
    if core.request.is_bit_stream:
        codes = 2 * codes + 1
    if core.ports.sample_shape:
        return codes[..., 0] + 1j * codes[..., 1]
    return codes[..., 0].astype(float)


class Keeper:
    """Keeps the rows with some numbers, of all the blocks that it is shown."""

    def __init__(self, wanted: range) -> None:
        self._wanted = wanted
        self._seen = 0
        self._kept: list[Floats] = []

    def show(self, block: Floats) -> None:
        rows = block[_among(self._wanted, self._seen)]
        self._seen += len(block)
        if len(rows) or not self._kept:
            # A view would keep the whole block in memory.
            self._kept.append(rows.copy())

    @property
    def rows(self) -> Floats:
        return np.concatenate(self._kept)


def rows_of(blocks: Iterable[Floats], wanted: range) -> Iterator[Floats]:
    """Yield the rows with some numbers, and read no block beyond them."""
    seen = 0
    for block in blocks:
        rows = block[_among(wanted, seen)]
        if len(rows):
            yield rows
        seen += len(block)
        if seen >= wanted.stop:
            return


def _among(wanted: range, first: int) -> slice:
    """Return where some rows lie in a block, given the number of its own first row."""
    passed = len(range(wanted.start, first, wanted.step))
    ahead = wanted[passed:]
    if not ahead:
        return slice(0)
    return slice(ahead.start - first, ahead.stop - first, ahead.step)
