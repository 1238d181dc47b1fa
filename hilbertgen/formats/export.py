"""A core's taps for other tools: .coe, CSV and a C header."""

import re
import textwrap

import numpy as np

from hilbertgen.circuit.solution import Solution
from hilbertgen.design import checks
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters.response import measure

#: Taps are exact by default if they fit in so many bits.
_MOST_EXACT_BITS = 32
#: The words that are tried for taps that are rounded.
_LEAST_BITS = 4
_MOST_BITS = 64
#: The narrowest integer type of a C header.
_LEAST_C_BITS = 16
SUFFIXES = (".coe", ".csv", ".h")


def integer_taps(core: Solution, bits: int | None = None) -> Coefficients:
    """Return the whole impulse response in `bits`-bit words.

    By default it is exact if 32 bits will hold it, and else in the fewest bits that meet the spec.
    """
    spec = core.request.spec
    taps = core.response.hilbert_taps(core.stages)
    # This makes them exactly antisymmetric, whatever noise multiplying them out has left.
    taps = (taps - taps[::-1]) / 2
    if bits is None:
        exact = Coefficients.exactly(np.trim_zeros(taps))
        if word_bits(exact) <= _MOST_EXACT_BITS:
            return exact
        widths = list(range(_LEAST_BITS, _MOST_BITS + 1))
    else:
        widths = [checks.whole("--bits", bits, 2, _MOST_BITS)]
    _, exponent = np.frexp(np.abs(taps).max())
    integer_bits = 1 + int(exponent)
    for width in widths:
        fraction = width - integer_bits
        top = 2.0 ** (width - 1) - 1
        integers = np.trim_zeros(np.rint(np.ldexp(taps, fraction)))
        integers = np.clip(integers, -top, top)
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
    if suffix == ".coe":
        listed = ",\n".join(map(str, taps.integers))
        return f"; {title}\nradix=10;\ncoefdata=\n{listed};\n"
    if suffix == ".csv":
        return "".join(f"{tap!r}\n" for tap in taps.values.tolist())
    return _c_header(name, title, taps)


def _c_header(name: str, title: str, taps: Coefficients) -> str:
    symbol = re.sub(r"\W", "_", name)
    listed = ", ".join(map(str, taps.integers))
    rows = textwrap.fill(listed, width=96, initial_indent="    ", subsequent_indent="    ")
    next_power_of_two = 1 << (word_bits(taps) - 1).bit_length()
    c_type = f"int{max(_LEAST_C_BITS, next_power_of_two)}_t"
    return f"""\
/* {title}. */
#ifndef {symbol.upper()}_TAPS_H
#define {symbol.upper()}_TAPS_H

#include <stdint.h>

#define {symbol.upper()}_TAP_COUNT {len(taps)}
#define {symbol.upper()}_FRACTION_BITS {taps.fraction_bits}

static const {c_type} {symbol}_taps[{len(taps)}] = {{
{rows}
}};

#endif
"""
