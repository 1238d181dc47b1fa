"""A core's taps for other tools: .coe, CSV and a C header."""

import re
import textwrap

import numpy as np

from hilbertgen.circuit.solution import Solution
from hilbertgen.design import checks
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters.response import measure

_MOST_BITS = 32
SUFFIXES = (".coe", ".csv", ".h")


def integer_taps(core: Solution, bits: int | None = None) -> Coefficients:
    """Return the whole impulse response in `bits`-bit words.

    By default it is exact if 32 bits will hold it, and else in the fewest bits that meet the spec.
    """
    spec = core.request.spec
    taps = core.response.hilbert_taps(core.stages)
    taps = (taps - taps[::-1]) / 2
    if bits is None and word_bits(exact := Coefficients.exactly(np.trim_zeros(taps))) <= _MOST_BITS:
        return exact
    integer_bits = 1 + int(np.frexp(np.abs(taps).max())[1])
    for width in range(4, 65) if bits is None else [checks.whole("--bits", bits, 2, 64)]:
        fraction = width - integer_bits
        integers = np.trim_zeros(np.rint(np.ldexp(taps, fraction)))
        integers = np.clip(integers, 1 - 2.0 ** (width - 1), 2.0 ** (width - 1) - 1)
        reached = measure(np.ldexp(integers, -fraction) * core.request.sign, *spec.band)
        if reached.meets(spec.tolerance):
            return Coefficients(tuple(map(int, integers)), fraction)
    raise RequestError(
        f"At --bits {width} the ripple is {reached.ripple:.4g}, past {spec.tolerance:g}. "
        "Give more bits, or leave --bits out."
    )


def word_bits(taps: Coefficients) -> int:
    return 1 + max(map(abs, taps.integers)).bit_length()


def exported(name: str, taps: Coefficients, suffix: str) -> str:
    """Return the text of a file of taps. The zeros are all there, as AMD's Hilbert mode wants."""
    title = f"{name}: {len(taps)} taps of {word_bits(taps)} bits, times 2^{taps.fraction_bits}"
    integers = list(map(str, taps.integers))
    if suffix == ".coe":
        return f"; {title}\nradix=10;\ncoefdata=\n" + ",\n".join(integers) + ";\n"
    if suffix == ".csv":
        return "".join(f"{tap!r}\n" for tap in taps.values.tolist())
    symbol = re.sub(r"\W", "_", name)
    rows = textwrap.fill(", ".join(integers), 96, initial_indent="    ", subsequent_indent="    ")
    return f"""\
/* {title}. */
#ifndef {symbol.upper()}_TAPS_H
#define {symbol.upper()}_TAPS_H

#include <stdint.h>

#define {symbol.upper()}_TAP_COUNT {len(taps)}
#define {symbol.upper()}_FRACTION_BITS {taps.fraction_bits}

static const int{max(16, 1 << (word_bits(taps) - 1).bit_length())}_t {symbol}_taps[{len(taps)}] = {{
{rows}
}};

#endif
"""
