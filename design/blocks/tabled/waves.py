"""A tone from a table, which has the cosine and the sine of a quarter or an eighth of a turn.

Where the table alone would be too coarse, it is *refined*. If the phase lies a small angle d past
that of its row, the tone is almost cos - d sin and sin + d cos: each is the other's slope.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.blocks.drawing import Drawing
from hilbertgen.design.blocks.tabled.products import Bounded, Digits, added_up, multiply_add, rows
from hilbertgen.design.graph import Tap
from hilbertgen.design.graph.analysis import Range

#: The bits under the angle's LSB that its tables have, if there are several.
_CHUNK_GUARD = 2
#: The bits that a slope has beyond those of the angle, where a DSP block multiplies them.
_SLOPE_BITS = 3
#: Covers the rounding of the floating-point sums behind the bound.
_MARGIN = 1e-12


@dataclass(frozen=True)
class Wave:
    """The sizes of a table and of its refinement, for a tone of some `gain`."""

    gain: float
    #: The top bits of the phase, which only mirror the table: 2 for a quarter, 3 for an eighth.
    folds: int
    address_bits: int
    #: The bits of the phase under the address that refine it; perhaps none.
    angle_bits: int
    #: The bits under the binary point, in the table and in the tone.
    table_bits: int
    tone_bits: int
    #: Whether DSP blocks refine it.
    multiplies: bool = False
    #: Whether the tone gets its sign by inverting its bits, which leaves it half an LSB low.
    is_flipped: bool = False
    #: The angle is added up from tables of so many bits of the phase, so that each bit is one LUT.
    chunk_bits: int = 4
    #: Whether the folded phase has a register. That is a clock later, but it keeps the gates that
    #: fold it out of each table that reads it.
    waits: bool = False

    @property
    def row_radians(self) -> float:
        return math.ldexp(math.tau, -self.folds - self.address_bits)

    @property
    def digits(self) -> int:
        """The digits of the angle, two bits each."""
        return self.angle_bits // 2 + (1 if self.multiplies else 0)

    @property
    def angle_guard(self) -> int:
        """The bits under the angle's LSB in its tables. A DSP block takes them as a digit more."""
        return _CHUNK_GUARD if self.chunks > 1 and not self.multiplies else 0

    @property
    def angle_lsb(self) -> int:
        """The LSB of the angle in radians. A row is π/4 of what its digits can span."""
        return 3 - self.folds - self.address_bits - 2 * self.digits

    @property
    def chunks(self) -> int:
        return math.ceil(self.angle_bits / self.chunk_bits)

    @property
    def lead(self) -> float:
        """The radians from the start of a row to its own angle, at which all the digits are 0."""
        if not self.angle_bits:
            return self.row_radians / 2
        return math.ldexp(Digits.added(self.digits).bias + 0.5, self.angle_lsb)

    @property
    def farthest(self) -> float:
        """The most radians from a row's own angle to one that it stands for."""
        return max(self.lead, self.row_radians - self.lead)

    @property
    def amplitude(self) -> float:
        """That of the table. Refining lengthens the tone by up to d²/2, of which it lacks half."""
        return self.gain * (1 - self.farthest**2 / 4) if self.angle_bits else self.gain

    @property
    def slope_bits(self) -> int:
        """The bits under the binary point that a slope is read with."""
        if self.multiplies:
            return min(self.angle_bits + _SLOPE_BITS, self.table_bits)
        return self.table_bits

    @property
    def cuts(self) -> int:
        """The values that are cut to the tone's LSB, for each of its two parts."""
        if not self.angle_bits:
            return 0
        return 1 if self.multiplies else self.digits

    @property
    def angle_error(self) -> float:
        """The most radians by which the refined angle misses the phase."""
        if not self.angle_bits:
            return self.farthest
        unread = math.ldexp(self.row_radians, -self.angle_bits - 1)
        # Each table is rounded, and then their sum is cut.
        rounded_lsbs = 0.5 + (self.chunks - 1) / 2 ** (self.angle_guard + 1)
        return unread + math.ldexp(rounded_lsbs, self.angle_lsb)

    @property
    def inverting(self) -> float:
        """The radians by which the angle for the cosine is short, as its bits are only inverted."""
        return 2.0**self.angle_lsb if self.multiplies else 0

    @property
    def longest_step(self) -> float:
        """The most radians that a slope is multiplied by."""
        return self.farthest + self.angle_error + self.inverting

    @property
    def exact_miss(self) -> float:
        """How far the tone could be from the wanted one if no cosine or sine were cut or rounded.

        For an angle d, and an estimate e of that, a (1 + je) stands for cos d + j sin d.
        """
        if not self.angle_bits:
            return self.gain * self.angle_error
        d = self.farthest
        along = d**2 / 4
        across = self.angle_error + d**3 / 2
        return self.gain * math.hypot(along, across)

    @cached_property
    def miss(self) -> float:
        """How far the tone can be from the wanted one, as a complex number."""
        rounding = 2.0**-self.table_bits / 2
        # The table makes up for the mean of the cuts, so only half of each counts.
        lsbs = self.cuts / 2 + (0.5 if self.is_flipped else 0)
        cutting = lsbs * 2.0**-self.tone_bits
        of_part = rounding + cutting
        if self.angle_bits:
            # A slope has all that the table adds to its value, and may be cut.
            slope_error = of_part + 2.0**-self.slope_bits + self.inverting
            of_part += slope_error * self.longest_step
        return self.exact_miss + math.sqrt(2) * of_part + _MARGIN

    @property
    def peak(self) -> float:
        return self.gain + self.miss

    @property
    def top(self) -> int:
        """The weight just past the tone's sign."""
        return 1 if self.peak < 1 else 2

    @property
    def word_bits(self) -> int:
        """The bits of a row of the table, but for signs."""
        return 2 * (self.table_bits + self.top - 1)


def drawn(drawing: Drawing, wave: Wave, phase: Tap) -> list[Tap]:
    """Return the cosine and the sine of a phase that is folded into the table.

    Their errors are those of `Wave.miss`, and so count no further in the drawing.
    """
    row_lsb = -wave.folds - wave.address_bits
    lsb = row_lsb - wave.angle_bits
    is_mirrored = drawing.bits_of(phase, -wave.folds, 1 - wave.folds, "is_mirrored")
    within = drawing.bits_of(phase, lsb, -wave.folds, "within")
    # A code stands for itself plus a half, so inverting its bits mirrors it exactly.
    folded = drawing.flipped(within, is_mirrored, "folded", lsb, is_wire=not wave.waits)
    address = drawing.bits_of(folded, row_lsb, -wave.folds, "row")
    cosine, sine = _looked_up(drawing, wave, address)
    if not wave.angle_bits:
        return [cosine, sine]
    refined = _by_products if wave.multiplies else _by_rows
    parts = refined(drawing, wave, cosine, sine, folded)
    # The peak allows for every error already.
    narrowed = (drawing.bits_of(part, -wave.tone_bits, wave.top, "refined") for part in parts)
    return [drawing.as_exact(part) for part in narrowed]


def _looked_up(drawing: Drawing, wave: Wave, address: Tap) -> tuple[Tap, Tap]:
    """Return the cosine and the sine of a row, which lie side by side in one word."""
    tone_lsb = 2.0**-wave.tone_bits
    # Cuts lower what is added. Rows are subtracted from the cosine, and so raise that.
    sine_offset = wave.cuts * tone_lsb / 2
    cosine_offset = sine_offset if wave.multiplies else -sine_offset
    flip_offset = -tone_lsb / 2 if wave.is_flipped else 0
    angles = wave.lead + wave.row_radians * np.arange(1 << wave.address_bits)

    def codes(values: Floats, offset: float) -> list[int]:
        exact = np.ldexp(wave.amplitude * values + offset + flip_offset, wave.table_bits)
        # Processors differ in the last bit of a sine, which must not decide a code.
        return np.rint(exact.round(5)).astype(int).tolist()

    cosines = codes(np.cos(angles) + wave.inverting * np.sin(angles), cosine_offset)
    sines = codes(np.sin(angles), sine_offset)
    field = Range.of(cosines + sines).bits
    words = [(s << field) + c % (1 << field) for c, s in zip(cosines, sines, strict=True)]
    both = drawing.table("wave", [address], words, bits=2 * field)
    cosine = drawing.bits_of(both, 0, field, "row_cosine")
    sine = drawing.bits_of(both, field, 2 * field, "row_sine")
    return cosine.scaled(-wave.table_bits), sine.scaled(-field - wave.table_bits)


def _angle(drawing: Drawing, wave: Wave, folded: Tap, bias: int) -> Tap:
    """Return the radians past a row's own angle, plus a bias in their LSBs."""
    guard = wave.angle_guard
    lsb = wave.angle_lsb - guard
    phase_lsb = drawing.lsb(folded)
    # The first table also has all that is constant: the middle of the phase's last code, the bias,
    # and half of what the cut drops.
    constant = math.ldexp(math.ldexp(math.pi, phase_lsb) - wave.lead, -lsb)
    constant += (bias << guard) + (2**guard - 1) / 2
    tables = []
    for top in range(phase_lsb + wave.angle_bits, phase_lsb, -wave.chunk_bits):
        low = max(top - wave.chunk_bits, phase_lsb)
        chunk = drawing.bits_of(folded, low, top, "in_row")
        step = math.ldexp(math.tau, low - lsb)
        codes = [round(constant + step * code) for code in range(1 << (top - low))]
        tables.append(drawing.table("angle_part", [chunk], codes, lsb, is_wire=wave.chunks > 1))
        constant = 0
    first, *others = tables
    if not others:
        return first
    rest = others.pop()
    for table in reversed(others):
        peak = 2.0 ** drawing.top(table)
        rest = drawing.summed(table, rest, "angle_rest", lsb, peak, is_wire=True)
    peak = math.ldexp(bias, wave.angle_lsb) + wave.longest_step
    return drawing.as_exact(drawing.cut_sum(first, rest, "angle", wave.angle_lsb, peak))


def _by_rows(drawing: Drawing, wave: Wave, cosine: Tap, sine: Tap, folded: Tap) -> list[Tap]:
    """Return the refined cosine and sine, with a row of each slope for each digit of the angle."""
    lsb = -wave.tone_bits
    digits = Digits.added(wave.digits)
    angle = _angle(drawing, wave, folded, digits.bias)

    def refined(value: Tap, slope: Tap, sign: int, name: str) -> Tap:
        of_slope = rows(drawing, Bounded(slope, wave.peak), angle, digits, name, lsb)
        terms = [Bounded(value, wave.peak)]
        terms += [Bounded(row.scaled(0, sign), peak) for row, peak in of_slope]
        return added_up(drawing, terms, name, lsb, wave.peak)

    return [refined(cosine, sine, -1, "cosine"), refined(sine, cosine, 1, "sine")]


def _by_products(drawing: Drawing, wave: Wave, cosine: Tap, sine: Tap, folded: Tap) -> list[Tap]:
    """Return the refined cosine and sine, from one multiply-add each.

    Yosys puts no subtraction in a DSP block, so the cosine takes the angle with its bits inverted.
    That is an LSB short of its negative, for which the table makes up.
    """
    angle = _angle(drawing, wave, folded, bias=0)
    always = drawing.constant(-1)
    backwards = drawing.flipped(angle, always, "angle_back", wave.angle_lsb, is_wire=True)

    def refined(value: Tap, other: Tap, by: Tap, name: str) -> Tap:
        top = drawing.top(other)
        slope = drawing.bits_of(other, -wave.slope_bits, top, f"{name}_slope", is_wire=False)
        a = Bounded(slope, 2.0 ** (top - 1))
        b = Bounded(by, wave.longest_step)
        return multiply_add(drawing, a, b, value, name, wave.peak, -wave.tone_bits)

    return [refined(cosine, sine, backwards, "cosine"), refined(sine, cosine, angle, "sine")]
