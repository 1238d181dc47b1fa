"""The offset and the imbalance of a recording, and the note on an offset that spoils a result."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilbertgen.core import Core
from hilbertgen.design.arrays import Floats
from hilbertgen.design.blocks.blocker import Blocker
from hilbertgen.design.errors import RequestError
from hilbertgen.design.request import Request
from hilbertgen.design.request.options import share_of
from hilbertgen.reading import read
from hilbertgen.reading.remedies import check_request
from hilbertgen.running.excerpt import Excerpt
from hilbertgen.running.ideal import gain_at_dc
from hilbertgen.sim.transform.dft import Complexes
from hilbertgen.stages.blocker import BlockerStage

#: A line is averaged down to about so many points, for its spectrum near DC.
_POINTS = 4096
#: A mean is an offset, and not chance, if it is so many times the median of the bins beside it.
_CLEAR = 8
_BINS_BESIDE = slice(2, 34)
#: The fewest samples in which an offset is looked for.
_LEAST_LENGTH = 16
#: An offset that is so many dB under the signal is negligible, if it is under the rejection too.
_NEGLIGIBLE_DB = 50


@dataclass(frozen=True)
class Moments:
    """The averages of some lines under a Hann window, which keeps their tones out of them."""

    #: A column, with a row for each line.
    means: NDArray[Any]
    #: Of all the lines, once their means are off: the mean of x times its conjugate, and of x².
    power: float
    mean_square: complex

    @classmethod
    def of(cls, blocks: Iterable[NDArray[Any]], length: int) -> "Moments":
        sums: Any = 0
        for block, times in _with_times(blocks):
            weighted = block * _hann(times, length)
            terms = weighted, weighted * block.conj(), weighted * block
            sums = sums + np.array([term.sum(axis=-1) for term in terms])
        means, powers, mean_squares = sums / (length / 2)
        power = np.mean(powers - np.abs(means) ** 2).real
        return cls(means[:, np.newaxis], max(power, 0), np.mean(mean_squares - means**2))

    @property
    def rms(self) -> float:
        return self.power**0.5

    @property
    def image(self) -> float:
        """About the share of a signal's amplitude that an imbalance has put on its mirror image."""
        return abs(self.mean_square) / self.power / 2 if self.power else 0.0

    def balanced(self, block: Complexes) -> Complexes:
        """Return I + jQ, with Q made as strong as I and at right angles to it."""
        i_power = (self.power + self.mean_square.real) / 2
        q_power = (self.power - self.mean_square.real) / 2
        product = self.mean_square.imag / 2
        determinant = i_power * q_power - product**2
        if determinant <= 0:
            return block
        q = (i_power * block.imag - product * block.real) / determinant**0.5
        return block.real + 1j * q


def offset_notes(core: Core, excerpt: Excerpt, length: int) -> Iterator[str]:
    """Yield a note if an offset spoils a detector or a shift, in a core that may have --block-dc.

    The excerpt is of lines of some `length`.
    """
    request = core.request
    if request.block_dc or not (request.shifts or request.detect):
        return
    gain = gain_at_dc(core)
    leak = share_of(request.spec.limits[1])
    if gain <= leak or excerpt.length < _LEAST_LENGTH:
        return
    offset = _largest_offset(excerpt)
    signal = Moments.of(excerpt.inputs(), excerpt.length).rms
    negligible = min(leak, share_of(_NEGLIGIBLE_DB)) * signal
    if gain * offset <= max(negligible, 2.0**core.ports.output_lsb):
        return
    blocker = _blocker_for(request)
    if not blocker:
        return
    harm = "spoils what is detected" if request.detect else "the shift turns into a line"
    finding = f"The recording has an offset of {_to_three_figures(offset)} LSB, which {harm}."
    if request.records and blocker.settling > length:
        yield (
            f"{finding} --block-dc would take {blocker.settling} samples of each record to settle, "
            "so take it off ahead of the core, or ask for a chain that stops DC."
        )
    else:
        yield f"{finding} Unless it is part of the signal, generate the core with --block-dc."


def _largest_offset(excerpt: Excerpt) -> float:
    """Return the largest mean of any line, of those that stand clear of the spectrum near DC."""
    width = max(excerpt.length // _POINTS, 1)
    sums: Any = None
    for block, times in _with_times(excerpt.inputs()):
        if sums is None:
            sums = np.zeros((len(block), (excerpt.length - 1) // width + 1), block.dtype)
        points, starts = np.unique(times // width, return_index=True)
        sums[:, points] += np.add.reduceat(block * _hann(times, excerpt.length), starts, axis=1)
    sizes = np.abs(np.fft.fft(sums)) / (excerpt.length / 2)
    offsets = sizes[:, 0]
    positive = sizes[:, : sizes.shape[1] // 2]
    floors = np.median(positive[:, _BINS_BESIDE], axis=1)
    return float(offsets[offsets > _CLEAR * floors].max(initial=0))


def _blocker_for(request: Request) -> Blocker | None:
    """Return the blocker that --block-dc would add to a request, or None if that is refused."""
    try:
        amended = replace(request, block_dc=True)
        check_request(amended)
        brief = read(amended).source.brief
        stage = BlockerStage.leading(brief, brief.takes)
    except RequestError:
        return None
    return stage.plan.blocker if stage else None


def _with_times(blocks: Iterable[NDArray[Any]]) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
    """Yield each block with the numbers of its samples, which run along the last axis."""
    start = 0
    for block in blocks:
        stop = start + block.shape[-1]
        yield block, np.arange(start, stop)
        start = stop


def _hann(times: NDArray[Any], length: int) -> Floats:
    """Return some weights of a window, all of which add up to half of its length."""
    return np.sin(np.pi * (times + 0.5) / length) ** 2


def _to_three_figures(number: float) -> str:
    return f"{number:.0f}" if number >= 100 else f"{number:.3g}"
