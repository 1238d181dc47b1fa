"""The sizes of a shifter from a table: all that keep the promise, ranked by formula."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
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
#: The fewest bits of an angle, which are one digit; and the counts that are tried past the fewest.
_LEAST_ANGLE_BITS = 2
_ANGLES_TRIED = 4
_TONES_TRIED = 3
#: The most bits of a table's cosine, and of a product, that fit the models' 64.
_MOST_TABLE_BITS = 28
_MOST_PRODUCT_BITS = 58
#: The LUTs of the phase accumulator and the flags.
_OTHER_LUTS = 45
#: Spurs under this many LSBs of the largest sample are lost in its rounding.
_NEGLIGIBLE_LSBS = 0.25
#: The guard bits that rows may have.
_GUARDS = range(2, 7)


class _Sizes(NamedTuple):
    """A wave, and the guard bits of the rows that multiply by it; 0 where DSP blocks do."""

    wave: Wave
    guard: int


@lru_cache(maxsize=16)
def smallest(block: Shifter, goal: Goal, count: int, extra_bits: int = 0) -> list[Arithmetic]:
    """Return so many of the likeliest shifters from a table. Extra bits are guard bits."""
    likeliest = _likely(block, goal)[:count]
    drawn = (shifter.drawn(block, wave, guard + extra_bits) for wave, guard in likeliest)
    return [arithmetic for arithmetic in drawn if keeps_promise(block, arithmetic.bound)]


def likely_luts(block: Shifter, goal: Goal) -> float:
    """Return about the area of the smallest such shifter, in LUTs; infinity if there is none."""
    likely = _likely(block, goal)
    return _luts(block, goal.stock, likely[0]) if likely else math.inf


@lru_cache(maxsize=256)
def _likely(block: Shifter, goal: Goal) -> list[_Sizes]:
    """Return the best sizes for each use of DSP blocks and of block RAM, the best first."""
    price = partial(_luts, block, goal.stock)
    uses = [(False, False), (False, True), (True, True)] if goal.dsp_blocks else [(False, False)]
    guards = [guard for guard in _GUARDS if shifter.cut_error(block, guard) < MOST_ERROR][:2]
    chunk_bits = goal.family.lut_inputs
    # Where flip-flops are apart from LUTs, they cost little.
    waits = goal.family.lut_cells > 0
    found = defaultdict[tuple[bool, ...], list[_Sizes]](list)
    for (multiplies, is_flipped), folds, address_bits in product(uses, _FOLDS, _ADDRESS_BITS):
        shape = Wave(
            block.gain, folds, address_bits, 0, 0, 0, multiplies, is_flipped, chunk_bits, waits
        )
        for guard in [0] if is_flipped else guards:
            allowed = _allowed_miss(block, shifter.cut_error(block, guard) if guard else 0.5)
            for wave in _sized(block, shape, allowed):
                is_logic = goal.stock.rom_is_logic(1 << address_bits, wave.word_bits)
                found[multiplies, is_flipped, is_logic, folds == 2].append(_Sizes(wave, guard))
    return sorted((min(alike, key=price) for alike in found.values()), key=price)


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
    fewest = max(math.ceil(math.log2(shape.row_radians / allowed)), _LEAST_ANGLE_BITS)
    counts = range(fewest, min(fewest + _ANGLES_TRIED, unread_bits))
    refined = (replace(shape, angle_bits=bits) for bits in counts)
    able = [wave for wave in refined if wave.exact_miss < allowed]
    if shape.exact_miss < allowed and not shape.multiplies:
        able.append(shape)
    for wave in able:
        spare = (allowed - wave.exact_miss) / math.sqrt(2)
        fewest = max(math.ceil(math.log2(max(wave.cuts, 1) / 2 / spare)), 2)
        for tone_bits in range(fewest, fewest + _TONES_TRIED):
            if block.width - block.zero_bits + tone_bits > _MOST_PRODUCT_BITS:
                break
            for table_bits in range(max(fewest - 3, 2), min(tone_bits + 1, _MOST_TABLE_BITS) + 1):
                sized = replace(wave, table_bits=table_bits, tone_bits=tone_bits)
                is_whole = table_bits <= tone_bits or wave.multiplies
                if is_whole and sized.miss <= allowed:
                    yield sized
                    break


def _luts(block: Shifter, family: Family, sizes: _Sizes) -> float:
    """Return about the LUTs of a shifter, with what its RAMs and DSP blocks count as."""
    wave = sizes.wave
    tone_bits = wave.tone_bits + (1 if wave.peak < 1 else 2)
    luts = _OTHER_LUTS + wave.address_bits + _of_refining(family, wave, tone_bits)
    luts += family.rom_luts(1 << wave.address_bits, wave.word_bits)
    if wave.is_flipped or wave.folds == 3:
        luts += 2 * tone_bits
    for products in shifter.products_of(block).values():
        for each in products:
            luts += _of_product(block, family, sizes, each.part, tone_bits)
    return round(luts, 6)


def _of_refining(family: Family, wave: Wave, tone_bits: int) -> float:
    if not wave.angle_bits:
        return 0
    angle = wave.chunks * wave.angle_bits * 1.2 + wave.angle_bits
    if wave.multiplies:
        blocks = family.dsp.blocks(wave.slope_bits + 2, wave.angle_bits + 1)
        adder = 0 if family.dsp.has_adder else tone_bits
        return angle + wave.angle_bits + 2 * (blocks * family.dsp.worth_luts + adder)
    top_row = wave.tone_bits + wave.angle_lsb + 2 * wave.digits + 1
    # The cosine passes a register or an adder at each level of the tree, and the input waits too.
    levels = 1 + wave.digits.bit_length()
    passing = levels * tone_bits if family.adds_only else tone_bits * (levels - 1)
    return angle + 2 * (_of_rows(top_row, wave.digits) + passing)


def _of_product(block: Shifter, family: Family, sizes: _Sizes, part: str, tone_bits: int) -> float:
    wave, guard = sizes
    bits = shifter.peak_of(block, part).bit_length()
    if wave.is_flipped:
        blocks = family.dsp.blocks(bits - block.zero_bits, tone_bits)
        adder = 0 if family.dsp.has_adder else bits
        return blocks * family.dsp.worth_luts + adder + bits / 2
    top_row = bits + guard + (0 if wave.peak < 1 else 1)
    return _of_rows(top_row, len(shifter.digits_of(block, part).signs)) + 3 * bits


def _of_rows(top_row: int, digits: int) -> int:
    """Return the LUTs of some rows, each two bits shorter than the last, and of their adders."""
    return 2 * sum(max(top_row - 2 * number, 1) for number in range(digits))
