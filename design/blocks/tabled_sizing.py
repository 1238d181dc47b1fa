"""The sizes of a shifter from a table: all that keep the promise, ranked by formula."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from itertools import product

from hilbertgen.design.blocks import tabled
from hilbertgen.design.blocks.bounds import keeps_promise
from hilbertgen.design.blocks.drawing import Arithmetic
from hilbertgen.design.blocks.waves import Wave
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
#: The bits of a smooth table that one LUT holds.
_BITS_A_LUT = 15
#: The LUTs of the phase accumulator and the flags.
_OTHER_LUTS = 45
#: Spurs under this many LSBs of the largest sample are lost in its rounding.
_NEGLIGIBLE_LSBS = 0.25


@lru_cache(maxsize=16)
def smallest(block: Shifter, goal: Goal, count: int, extra_bits: int = 0) -> list[Arithmetic]:
    """Return so many of the likeliest shifters from a table. Extra bits are guard bits."""
    shifters = (tabled.drawn(block, wave, extra_bits) for wave in _likely(block, goal)[:count])
    return [shifter for shifter in shifters if keeps_promise(block, shifter.bound)]


def likely_luts(block: Shifter, goal: Goal) -> float:
    """Return about the area of the smallest such shifter, in LUTs; infinity if there is none."""
    waves = _likely(block, goal)
    return _luts(block, goal.stock, waves[0]) if waves else math.inf


@lru_cache(maxsize=256)
def _likely(block: Shifter, goal: Goal) -> list[Wave]:
    """Return the best wave of each shape of table and each use of DSP blocks, the best first."""
    price = partial(_luts, block, goal.stock)
    uses = [(False, False), (False, True), (True, True)] if goal.dsp_blocks else [(False, False)]
    found = []
    for (multiplies, is_flipped), folds, address_bits in product(uses, _FOLDS, _ADDRESS_BITS):
        shape = Wave(block.gain, folds, address_bits, 0, 0, 0, multiplies, is_flipped)
        found += sorted(_sized(block, shape), key=price)[:1]
    return sorted(found, key=price)


def _allowed_miss(block: Shifter, wave: Wave) -> float:
    """Return the share of a magnitude by which the tone may be off."""
    peak = block.peaks.magnitude
    cut_lsbs = 0.5 if wave.is_flipped else 1
    by_error = block.accuracy + (MOST_ERROR - cut_lsbs) / peak
    by_spurs = max(block.most_spur, _NEGLIGIBLE_LSBS / peak)
    # The result must also fit its port.
    by_port = (2**block.width - MOST_ERROR) / peak - block.gain
    return min(by_error, by_spurs, by_port)


def _sized(block: Shifter, shape: Wave) -> Iterator[Wave]:
    """Yield a table with the fewest bits for each of the likely sizes of its angle and its tone."""
    allowed = _allowed_miss(block, shape)
    unread_bits = ACCUMULATOR_BITS - shape.folds - shape.address_bits
    refined = [replace(shape, angle_bits=bits) for bits in range(_LEAST_ANGLE_BITS, unread_bits)]
    able = [wave for wave in refined if wave.exact_miss < allowed][:_ANGLES_TRIED]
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


def _luts(block: Shifter, family: Family, wave: Wave) -> float:
    """Return about the LUTs of a shifter, with what its RAMs and DSP blocks count as."""
    tone_bits = wave.tone_bits + (1 if wave.peak < 1 else 2)
    luts = _OTHER_LUTS + _of_table(family, wave) + _of_refining(family, wave, tone_bits)
    if wave.is_flipped or wave.folds == 3:
        luts += 2 * tone_bits
    for products in tabled.products_of(block).values():
        for each in products:
            luts += _of_product(block, family, wave, each.part, tone_bits)
    return round(luts, 6)


def _of_table(family: Family, wave: Wave) -> float:
    rows = 1 << wave.address_bits
    bits = 2 * (wave.table_bits + (0 if wave.peak < 1 else 1))
    in_logic = bits * max(rows / _BITS_A_LUT, 1)
    if not family.ram_shapes:
        return in_logic + wave.address_bits
    return min(in_logic, family.block_luts(rows, bits)) + wave.address_bits


def _of_refining(family: Family, wave: Wave, tone_bits: int) -> float:
    if not wave.angle_bits:
        return 0
    angle = wave.chunks * wave.angle_bits * 1.2 + wave.angle_bits
    if wave.multiplies:
        blocks = family.dsp.blocks(wave.slope_bits + 2, wave.angle_bits + 1)
        adder = 0 if family.dsp.has_adder else tone_bits
        return 2 * (angle + blocks * family.dsp.worth_luts + adder)
    top_row = wave.tone_bits + wave.angle_lsb + 2 * wave.digits + 1
    # The cosine passes a register or an adder at each level of the tree, and the input waits too.
    levels = 1 + wave.digits.bit_length()
    passing = levels * tone_bits if family.adds_only else tone_bits * (levels - 1)
    return angle + 2 * (_of_rows(top_row, wave.digits) + passing)


def _of_product(block: Shifter, family: Family, wave: Wave, part: str, tone_bits: int) -> float:
    bits = tabled.peak_of(block, part).bit_length()
    if wave.is_flipped:
        blocks = family.dsp.blocks(bits - block.zero_bits, tone_bits)
        adder = 0 if family.dsp.has_adder else bits
        return blocks * family.dsp.worth_luts + adder + bits / 2
    top_row = bits + tabled.guard_bits(block) + (0 if wave.peak < 1 else 1)
    return _of_rows(top_row, tabled.digits_of(block, part)) + 3 * bits


def _of_rows(top_row: int, digits: int) -> int:
    """Return the LUTs of some rows, each two bits shorter than the last, and of their adders."""
    return 2 * sum(max(top_row - 2 * number, 1) for number in range(digits))
