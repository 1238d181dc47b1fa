"""The sizes of a shifter from a table: all that keep the promise, ranked by formula."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache, partial
from itertools import product
from typing import NamedTuple

from hilbertgen.design.blocks.bounds import keeps_promise
from hilbertgen.design.blocks.drawing import Arithmetic
from hilbertgen.design.blocks.tabled import shifter
from hilbertgen.design.blocks.tabled.waves import Wave
from hilbertgen.design.families import Family
from hilbertgen.design.graph.cordic import ACCUMULATOR_BITS, MOST_ERROR, Shifter
from hilbertgen.design.problem import Goal

_FOLDS = 2, 3
_ADDRESS_BITS = range(2, 13)
#: The fewest bits of an angle, a tone or a table; and the counts that are tried from the fewest up.
_LEAST_BITS = 2
_ANGLES_TRIED = 4
_TONES_TRIED = 3
#: The most bits of a table's cosine, and of a product, that fit the models' 64.
_MOST_TABLE_BITS = 28
_MOST_PRODUCT_BITS = 58
#: The LUTs of the phase accumulator and the flags.
_OTHER_LUTS = 45
#: The LUTs for each bit of the angle in each of its tables, with the adder behind that.
_ANGLE_LUTS = 1.2
#: The LUTs for each bit of the input in each product: while it waits for a DSP block's tone; and
#: for its size, its digits and its wait, where rows multiply.
_WAITING_LUTS = 0.5
_SIZE_LUTS = 3
#: Spurs under this many LSBs of the largest sample are lost in its rounding.
_NEGLIGIBLE_LSBS = 0.25
#: The guard bits that rows may have.
_GUARDS = range(2, 7)
_GUARDS_TRIED = 2


class _Choice(NamedTuple):
    """A wave, and the guard bits of the rows that multiply by it; None where DSP blocks do."""

    wave: Wave
    guard: int | None

    @property
    def dsp_use(self) -> tuple[bool, bool]:
        """Whether DSP blocks refine the tone, and whether they multiply by it."""
        return self.wave.multiplies, self.guard is None


@lru_cache(maxsize=16)
def smallest(
    block: Shifter, goal: Goal, count: int, most_luts: float = math.inf, extra_bits: int = 0
) -> list[Arithmetic]:
    """Return the likeliest shifters from a table: so many for each use of DSP blocks.

    None is drawn that is likely to count as more than `most_luts`. Any extra bits are guard bits.
    """
    by_use = defaultdict[tuple[bool, bool], list[Arithmetic]](list)
    for choice in _likely(block, goal):
        wave, guard = choice
        drawn = by_use[choice.dsp_use]
        if len(drawn) < count and _luts(block, goal.stock, choice) <= most_luts:
            wider_guard = None if guard is None else guard + extra_bits
            drawn.append(shifter.drawn(block, wave, wider_guard))
    return [each for drawn in by_use.values() for each in drawn if keeps_promise(block, each.bound)]


def likely_luts(block: Shifter, goal: Goal) -> float:
    """Return about the area of the smallest such shifter, in LUTs; infinity if there is none."""
    likely = _likely(block, goal)
    return _luts(block, goal.stock, likely[0]) if likely else math.inf


@lru_cache(maxsize=256)
def _likely(block: Shifter, goal: Goal) -> list[_Choice]:
    """Return the best sizes for each use of DSP blocks and of block RAM, the best first."""
    family = goal.stock
    price = cache(partial(_luts, block, family))
    alike = defaultdict[tuple[bool, ...], list[_Choice]](list)
    for choice in _candidates(block, goal):
        wave = choice.wave
        is_logic = family.rom_is_logic(1 << wave.address_bits, wave.word_bits)
        alike[*choice.dsp_use, is_logic, wave.folds == 2].append(choice)
    return sorted((min(each, key=price) for each in alike.values()), key=price)


def _candidates(block: Shifter, goal: Goal) -> Iterator[_Choice]:
    """Yield the sizes that keep the promise with no bit of the table to spare."""
    # Where flip-flops are apart from LUTs, they cost little.
    waits = goal.family.lut_cells > 0
    blank = Wave(block.gain, 0, 0, 0, 0, 0, chunk_bits=goal.family.lut_inputs, waits=waits)
    guards = [guard for guard in _GUARDS if shifter.cut_error(block, guard) < MOST_ERROR]
    ways = [_Choice(blank, guard) for guard in guards[:_GUARDS_TRIED]]
    if goal.dsp_blocks:
        for multiplies, is_flipped in product((False, True), repeat=2):
            ways.append(_Choice(replace(blank, multiplies=multiplies, is_flipped=is_flipped), None))
    for wave, guard in ways:
        allowed = _allowed_miss(block, shifter.cut_error(block, guard))
        # A tone that gives up half of that to stay under 1 has a bit less, which may save a block.
        losses = [0, allowed / 2] if block.gain == 1 and guard is None else [0]
        for loss, folds, address_bits in product(losses, _FOLDS, _ADDRESS_BITS):
            shape = replace(wave, gain=block.gain - loss, folds=folds, address_bits=address_bits)
            yield from (_Choice(sized, guard) for sized in _sized(block, shape, allowed - loss))


def _allowed_miss(block: Shifter, cut_lsbs: float) -> float:
    """Return the share of a magnitude by which the tone may be off, if cuts add so many LSBs."""
    peak = block.peaks.magnitude
    by_error = block.accuracy + (MOST_ERROR - cut_lsbs) / peak
    by_spurs = max(block.most_spur, _NEGLIGIBLE_LSBS / peak)
    # The result must also fit its port.
    by_port = (2**block.width - MOST_ERROR) / peak - block.gain
    return min(by_error, by_spurs, by_port)


def _sized(block: Shifter, shape: Wave, allowed: float) -> Iterator[Wave]:
    """Yield a table with the fewest bits for each of the likely sizes of its angle and its tone."""
    if allowed <= 0:
        return
    unread_bits = ACCUMULATOR_BITS - shape.folds - shape.address_bits
    # With fewer bits than these, those that are not read would take all that is allowed.
    fewest = max(math.ceil(math.log2(shape.row_radians / allowed)), _LEAST_BITS)
    counts = range(fewest, min(fewest + _ANGLES_TRIED, unread_bits))
    refined = (replace(shape, angle_bits=bits) for bits in counts)
    able = [wave for wave in refined if wave.exact_miss < allowed]
    if shape.exact_miss < allowed and not shape.multiplies:
        able.append(shape)
    for wave in able:
        spare = (allowed - wave.exact_miss) / math.sqrt(2)
        fewest = max(math.ceil(math.log2(max(wave.cuts, 1) / 2 / spare)), _LEAST_BITS)
        most = _MOST_PRODUCT_BITS - block.width + block.zero_bits
        for tone_bits in range(fewest, min(fewest + _TONES_TRIED, most + 1)):
            yield from _with_narrowest_table(replace(wave, tone_bits=tone_bits), allowed, spare)


def _with_narrowest_table(wave: Wave, allowed: float, spare: float) -> Iterator[Wave]:
    """Yield a wave with the fewest bits in its table, if any do. Each part has some `spare`."""
    fewest = max(math.ceil(-math.log2(2 * spare)), _LEAST_BITS)
    # Only a DSP block adds a table to the rest before the tone is cut.
    most = wave.tone_bits + 1 if wave.multiplies else wave.tone_bits
    for table_bits in range(fewest, min(most, _MOST_TABLE_BITS) + 1):
        sized = replace(wave, table_bits=table_bits)
        if sized.miss <= allowed:
            yield sized
            return


def _luts(block: Shifter, family: Family, choice: _Choice) -> float:
    """Return about the LUTs of a shifter, with what its RAMs and DSP blocks count as."""
    wave = choice.wave
    tone_bits = wave.tone_bits + wave.top
    luts = _OTHER_LUTS + wave.address_bits + _of_refining(family, wave, tone_bits)
    luts += family.rom_luts(1 << wave.address_bits, wave.word_bits)
    if choice.guard is None or wave.folds == 3:
        luts += 2 * tone_bits
    if choice.guard is None and not wave.is_flipped:
        # An exact negative takes an adder too.
        luts += 2 * tone_bits
    for products in shifter.products_of(block).values():
        for each in products:
            luts += _of_product(block, family, choice, each.part, tone_bits)
    return round(luts, 6)


def _of_refining(family: Family, wave: Wave, tone_bits: int) -> float:
    if not wave.angle_bits:
        return 0
    angle = wave.angle_bits * (1 + _ANGLE_LUTS * wave.chunks)
    if wave.multiplies:
        blocks = family.dsp.blocks(wave.slope_bits + 2, wave.angle_bits + 1)
        adder = 0 if family.dsp.has_adder else tone_bits
        return angle + wave.angle_bits + 2 * (blocks * family.dsp.worth_luts + adder)
    top_row = wave.tone_bits + wave.angle_lsb + 2 * wave.digits + 1
    # The cosine passes a register or an adder at each level of the tree, and the input waits too.
    levels = 1 + wave.digits.bit_length()
    passing = levels * tone_bits if family.adds_only else tone_bits * (levels - 1)
    return angle + 2 * (_of_rows(top_row, wave.digits) + passing)


def _of_product(
    block: Shifter, family: Family, choice: _Choice, part: str, tone_bits: int
) -> float:
    wave, guard = choice
    bits = shifter.peak_of(block, part).bit_length()
    if guard is None:
        blocks = family.dsp.blocks(bits - block.zero_bits, tone_bits)
        tiles = family.dsp.tiles(bits - block.zero_bits, tone_bits)
        adder = 0 if family.dsp.has_adder else tiles * bits
        return blocks * family.dsp.worth_luts + adder + _WAITING_LUTS * bits
    top_row = bits + guard + wave.top - 1
    return _of_rows(top_row, len(shifter.digits_of(block, part).signs)) + _SIZE_LUTS * bits


def _of_rows(top_row: int, digits: int) -> int:
    """Return the LUTs of some rows, each two bits shorter than the last, and of their adders."""
    return 2 * sum(max(top_row - 2 * number, 1) for number in range(digits))
