"""About what each stage of a chain will take, in the cells of an iCE40.

The figures were read off planned stages. They need only put the likely layouts first, as each of
those is then planned and counted.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

from hilbertgen.design.chains.cascade import FIR, Slot
from hilbertgen.design.chains.scheme import Scheme, is_whole_turn
from hilbertgen.design.streams import Format, one_in

#: The most copies of its history that a program reads at once.
MOST_ARMS = 8
#: The bits that a stream between two filters has beyond the output's.
_GUARD = 3
#: The clocks for each bit from which one engine runs a mixer.
_ENGINE_CLOCKS = 3


@dataclass(frozen=True)
class Setting:
    """What a scheme's filters are built for: the faster stream, and the clocks of a word of it."""

    scheme: Scheme
    takes: Format
    clocks: int
    #: About the bits of an output.
    bits: int
    has_ram: bool
    has_dsp: bool
    #: Whether the centre must end up at zero; and whether it may end up anywhere.
    centres: bool
    is_free: bool
    #: Whether it must end up just where it was, with no drift of its phase.
    keeps_phase: bool


def coefficients(slot: Slot, length: float) -> float:
    return length / 2 * (1 + slot.is_pair) if slot.kind == FIR else length / 4 + 0.5


def _stream(setting: Setting, one_of: int) -> tuple[Format, int]:
    """Return the stream that has one sample in so many, and the clocks for each word of it."""
    stream = _thinned(setting.takes, one_of)
    return stream, setting.clocks * stream.spacing


@lru_cache(maxsize=256)
def _thinned(takes: Format, one_of: int) -> Format:
    return takes.thinned(one_in(one_of))


def _ways(setting: Setting, before: int, after: int) -> int:
    """Return the places in a word at which an output may end."""
    rounds = _stream(setting, before)[0].word_rounds
    factor = after // before
    return rounds // math.gcd(rounds, factor) if factor > rounds else 1


def _history(setting: Setting, steps: float, stretches: float, bits: float) -> float:
    """Return the area of some stretches of delay, in registers or in RAM."""
    in_ram = 100 * math.ceil(stretches * bits / 16 * max(steps / 256, 1)) + stretches * bits / 2
    return min(steps * stretches * bits, in_ram if setting.has_ram else math.inf)


def has_engine(setting: Setting, one_of: int) -> bool:
    """Whether a mixer at that rate has the clocks to run all its steps on one engine."""
    return _stream(setting, one_of)[1] >= _ENGINE_CLOCKS * setting.bits


def of_mixer(setting: Setting, one_of: int, frequency: float) -> float:
    if is_whole_turn(4 * frequency, one_of) and not setting.scheme.is_tuned:
        return 3 * setting.bits * _stream(setting, one_of)[0].lanes
    return of_cordic(setting, one_of)


def of_cordic(setting: Setting, one_of: int) -> float:
    """Return the area of a mixer for any frequency."""
    stream, clocks = _stream(setting, one_of)
    unrolled = 5.4 * (setting.bits + (one_of > 1) * _GUARD) ** 2 * stream.lanes
    share = 0.3 if has_engine(setting, one_of) else max(clocks**-0.2, 0.62)
    return unrolled * (share if stream.lanes == 1 else 1)


def cic_bits(setting: Setting, slot: Slot, order: int) -> float:
    return max(setting.bits, setting.takes.width) + _GUARD + 3 + order * math.log2(slot.factor)


def of_cic(setting: Setting, slot: Slot, order: int, parts: int) -> float:
    (before, after) = slot.rates(setting.scheme.ratio)
    bits = setting.bits + _GUARD
    (takes, _) = _stream(setting, before)
    (gives, _) = _stream(setting, after)
    # On the way up, holding a sample does the work of one comb and one integrator.
    order -= slot.stuffing > 1
    inner = bits + 0.6 * order * math.log2(slot.factor)
    adders = takes.lanes * (1 + math.log2(takes.word_rounds))
    integrators = order * inner * adders + bits * takes.lanes
    integrators += _history(setting, slot.stride // before * takes.channels - 1, order, inner)
    combs = (order + 2) * (bits + order) * gives.lanes
    steps = slot.stride * slot.factor // after * takes.channels
    return parts * (integrators + combs + _history(setting, steps, order, bits + order)) + 25


def of_fir(setting: Setting, slot: Slot, length: float, parts: int) -> tuple[float, float]:
    """Return the area of a filter as a graph, and as a program."""
    scheme = setting.scheme
    bits = setting.bits + _GUARD * (slot.stride > 1)
    before, after = slot.rates(scheme.ratio)
    (stream, clocks) = _stream(setting, after)
    count = coefficients(slot, length)
    digits = 0.6 - 0.7 * math.log10(scheme.leak)
    steps = slot.stride // before * stream.channels
    copies = 1 if slot.is_pair else parts

    logic = (count * (1.3 + digits / 2) + 2) * (bits + 2) * copies * stream.lanes
    if stream.lanes == 1:
        logic *= min(1.0, 1.2 * min(clocks, 2 * bits) ** -0.45)
    stored = length * (0.8 if slot.kind != FIR else 1) + 2
    if slot.stuffing > 1:
        # It has only its inputs to store, but no pairs of them to add, and a word for each output.
        stored, parts = length / slot.stuffing + 2, parts - slot.is_pair
        logic = 1.3 * logic + min(slot.stuffing, length) * 2 * bits * stream.lanes
    history = _history(setting, steps, stored * parts, bits)
    if setting.has_ram and clocks > bits:
        history = min(history, 100 + 3 * stored * parts + stored * steps * parts * bits / 30)
    picked = min(length, after // before) * parts * stream.lanes * bits
    as_graph = logic + history + 40 + picked * (_ways(setting, before, after) - 1) * 0.7

    rows = 2 * count * digits + (4 if slot.stuffing == 1 else 12 * slot.stuffing)
    arms = math.ceil(rows / clocks)
    depth = length * steps / slot.stuffing + after // before * stream.channels
    if not setting.has_ram or _stream(setting, before)[0].lanes > 1 or arms > MOST_ARMS:
        return as_graph, math.inf
    blocks = math.ceil(parts * bits / 16 * 2 ** max(math.ceil(math.log2(depth)) - 8, 0))
    sums = max(copies, 1 + slot.is_pair)
    rom = min(rows * 0.8, 100 * math.ceil(rows / 256))
    return as_graph, 60 + rom + arms * (100 * blocks + 25) + sums * bits * (1.5 + 2 * arms)
