"""One list of taps, as filter tools and spreadsheets save it."""

import struct

import numpy as np

INTEGERS = [-12, 0, -38, 0, -90, 0, -320, 0, 320, 0, 90, 0, 38, 0, 12]
NL = "\n"
REALS = [tap / 512 for tap in INTEGERS]


def joined(values, between=", ", form="{}"):
    return between.join(form.format(value) for value in values)


def rows(form, values=REALS):
    return "".join(form.format(k, value) + "\n" for k, value in enumerate(values))


FILES = {
    "decimal.coe": "; made by a tool, radix = 2\nRadix = 10;\n"
    f"COEFDATA =\n{joined(INTEGERS, ',' + NL)}; the end\n",
    "real.COE": f"radix=10; coefdata={joined(REALS, ',')};",
    "hex.coe": f"radix=16;\ncoefdata={joined([t % 65536 for t in INTEGERS], ',', '{:04X}')};",
    "hex18.coe": f"radix=16;\ncoefdata={joined([t % 2**18 for t in INTEGERS], ',', '{:05x}')};",
    "binary.coe": "radix=2;\nCoefficient_Width = 10;\n"
    f"coefdata={joined([t % 1024 for t in INTEGERS], ',', '{:010b}')};",
    "matlab.fcf": f"% Filter Length : 15\n% Stable : Yes\n\nNumerator:\n{joined(REALS, NL)}\n",
    "hex.fcf": "% Coefficient Format: Hexadecimal\nNumerator:\n"
    + joined([struct.pack(">d", t).hex() for t in REALS], "\n"),
    "intel.txt": f"# bank 1\n{joined(INTEGERS, ' ')}\n",
    "mixed.txt": "-12, 0 -38, 0 -90 0, -320, 0, 320 0 90, 0, 38, 0, 12\n",
    "floats.h": f"/* {{1, 2}} */\n#define N 15\n"
    f"const float h[N] = {{\n{joined(REALS, ', // a tap' + NL, '{:e}f')},\n}};\n",
    "hex.c": "int16_t h[15] = {"
    + joined([t % 65536 for t in INTEGERS], ", ", "(int16_t)0x{:04x}")
    + "};",
    "column.csv": rows("{1}"),
    "row.csv": joined(REALS, ","),
    "indexed.csv": "Hilbert taps, 15 of them\n\nn,h\n" + rows("{},{}") + ",\n\n",
    "indexed_integers.csv": rows("{},{}", INTEGERS),
    "german.csv": "sep=;\nNr;Größe\n" + rows("{};{}").replace(".", ","),
    "decimal_commas.csv": rows("{1}").replace(".", ","),
    "labelled.csv": "tap,note\n" + rows("{1},tap number {0}"),
    "pandas.csv": ",0\n" + rows("{},{}"),
    "titled.txt": "firpm(14, [0.2 0.8], [1 1]) (15 taps, 9 bits)\n" + rows("{1}"),
    "quoted.csv": rows('"{}","{}"').replace(".", ","),
    "tabs.txt": rows("{}\t{}").replace("-", "\u2212"),
    "matlab.m": f"h = [{joined(REALS[:8], ' ')} ...\n {joined(REALS[8:], ' ')}];",
    "shown.txt": f"h =\n\n   1.0e+02 *\n\n  Columns 1 through 8\n\n"
    f"{joined([t / 100 for t in INTEGERS[:8]], '  ')}\n\n  Columns 9 through 15\n\n"
    f"{joined([t / 100 for t in INTEGERS[8:]], '  ')}\n",
    "numpy.txt": repr(np.array(REALS, np.float32)),
    "printed.txt": str(np.array(INTEGERS)),
    "wrapped.txt": joined(INTEGERS[:5])
    + ",\n"
    + joined(INTEGERS[5:10])
    + ",\n"
    + joined(INTEGERS[10:]),
}
