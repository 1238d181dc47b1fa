"""One tone, as instruments and tools save it."""

import struct

import numpy as np
import scipy.io

from samples import saved

COUNT = 200
CODES = np.rint(1500 * np.cos(0.9 * np.arange(COUNT) + 0.3)).astype(int)
VOLTS = np.round(CODES / 2048, 4)
TIMES = (np.arange(COUNT) - 80) / 48_000


def rows(form, header=""):
    """Format a line for each sample, of its n, t, v, code c, and c as 12 and 16 unsigned bits."""
    return header + "".join(
        form.format(n=n, t=t, ms=1e3 * t, us=1e6 * t, v=v, c=c, w=c % 4096, x=c % 65536) + "\n"
        for n, (t, v, c) in enumerate(zip(TIMES, VOLTS, CODES.tolist(), strict=True))
    )


def beside_settings():
    settings = ["Record Length,200", "Sample Interval,2.083333e-05", ",", "Source,CH2", "Yzero,0.0"]
    lines = rows("{t:.12f},  {v},").splitlines()
    return "".join(f"{settings[k] if k < 5 else ','},,{line}\n" for k, line in enumerate(lines))


def octave(name, kind, values, shape):
    """Return a variable as Octave saves it: by rows, unless it has integers or many axes."""
    array = np.reshape(values, shape)
    if "int" in kind or array.ndim > 2:
        size = f"# ndims: {array.ndim}\n {' '.join(map(str, shape))}\n"
        array = array.reshape(-1, 1, order="F")
    else:
        size = f"# rows: {shape[0]}\n# columns: {shape[1]}\n"
    form = " ({0.real},{0.imag})" if "complex" in kind else " {}"
    body = "".join("".join(map(form.format, row)) + "\n" for row in array.tolist())
    return f"# name: {name}\n# type: {kind}\n{size}{body}\n\n"


def element(kind, content):
    """Return a data element of a MAT-file, which is padded to 8 bytes."""
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def mat_array(name, class_number, kind, values):
    """Return a column of a class, whose values may be stored in a smaller `kind` of element."""
    flags = element(6, struct.pack("<II", class_number, 0))
    shape = element(5, struct.pack("<ii", len(values), 1))
    return element(14, flags + shape + element(1, name) + element(kind, values.tobytes()))


def workspace(*arrays, **variables):
    """Return a MAT-file that starts with a string, and ends with the store of its objects."""
    names = b"".join(element(1, name) for name in (b"title", b"MCOS", b"string"))
    handle = mat_array(b"", 13, 6, np.array([0xDD000000, 2, 1, 1, 1, 1], "<u4"))
    string = element(14, element(6, struct.pack("<II", 17, 0)) + names + handle)
    store = mat_array(b"", 9, 2, np.arange(250, dtype="u1"))
    content = saved(scipy.io.savemat, variables, do_compression=True)
    return content[:128] + string + content[128:] + b"".join(arrays) + store


def blank_ends():
    """Return an oscilloscope's table, whose times run past its record at both ends."""
    before = "".join(f"{TIMES[0] - k / 48_000:+.6E},\n" for k in range(7, 0, -1))
    after = "".join(f"{TIMES[-1] + k / 48_000:+.6E},\n" for k in range(1, 4))
    return rows("{t:+.6E},{v:+.4E}", "x-axis,1\nsecond,Volt\n" + before) + after


ILA = "Sample in Buffer,Sample in Window,TRIGGER,valid,top/adc[11:0]\nRadix - UNSIGNED,UNSIGNED,"
#: Each file, with the values and the rate that it holds.
FILES = {
    "settings.csv": (
        rows("{n},{t:.6g},{v}", ";Device,M2K\n;Sample rate,48000\n;More,\nSample,Time(S),CH1(V)\n"),
        VOLTS,
        48_000,
    ),
    "microseconds.csv": (rows("{t:.6f},{v}", "time_s,v\n"), VOLTS, 48_000),
    "unit.csv": (rows("{us:.4f},{v}", "Time (µs),CH1 (V)\n"), VOLTS, 48_000),
    "last.csv": (rows("{v},{n},{ms:.6f}", "probe,seq,elapsed_ms\n"), VOLTS, 48_000),
    "spaces.txt": (rows("{ms:.6f}  {v}", "Time [ms]  Level [V]\n"), VOLTS, 48_000),
    "german.csv": (rows("{ms:.6f};{v}", "Zeit;A\n(ms);(V)\n\n").replace(".", ","), VOLTS, 48_000),
    "dashes.csv": (rows("{t:.9f},{v}", "time,left\n-,-\n"), VOLTS, 48_000),
    "numbered.csv": (rows("{t:+.6E},{v:+.6E}", "x-axis,1\n"), VOLTS, 48_000),
    "bare.csv": (rows("{v},{t:.9f}"), VOLTS, 48_000),
    "savetxt.txt": (rows("{us:.3f} {v}", "# t_us volts\n"), VOLTS, 48_000),
    "beside.csv": (beside_settings(), VOLTS, 48_000),
    "under.csv": (
        rows("{n},{v},", "X,CH1,Start,Increment,\nSequence,Volt,-1e-4,1.0e-06\n"),
        VOLTS,
        1e6,
    ),
    "comment.csv": (rows("{v}", "#Sample rate: 2.5 MSa/s\n\nChannel 1 (V)\n"), VOLTS, 2.5e6),
    "count.csv": (rows("{n},{v}", "200\nSampling frequency (kHz),44.1\n"), VOLTS, 44_100),
    "dated.csv": (rows("2026-01-05 10:00:00.{n:03},{v}", "stamp,value\n"), VOLTS, None),
    "days.csv": (rows("05.01.2026;{v}", "day;value\n"), VOLTS, None),
    "ila.csv": (rows("{n},{n},0,1,{c}", ILA + "UNSIGNED,HEX,SIGNED\n"), CODES, None),
    "ila-hex.csv": (rows("{n},{n},0,1,{w:03x}", ILA + "UNSIGNED,HEX,HEX\n"), CODES, None),
    "ila-binary.csv": (rows("{n},{n},0,1,{w:012b}", ILA + "UNSIGNED,HEX,BINARY\n"), CODES, None),
    "ila-unsigned.csv": (rows("{n},{n},0,1,{w}", ILA + "UNSIGNED,HEX,UNSIGNED\n"), CODES, None),
    "labview.lvm": (
        rows("{t:.6f}\t{v}", "Delta_X\t2.083333E-5\t\nX_Value\tVoltage\tComment\n"),
        VOLTS,
        48_000,
    ),
    "full-scale.txt": (rows("{v}", "# FS: 2.5 V\n"), VOLTS, None),
    "headed-hex.txt": (rows("{w:03x}", "adc\n"), CODES, None),
    "prefixed.csv": (rows("{n},0x{x:04X}", "n,data\n"), CODES, None),
    "words.hex": (rows("{x:04x} // {n}", "/* a\ncapture */ @0\n"), CODES, None),
    "narrow.mem": (rows("{w:04x}"), CODES, None),
    "bits.mem": (rows("{w:012b}"), CODES, None),
    "in_rows.txt": (saved(np.savetxt, [TIMES, VOLTS]), VOLTS, 48_000),
    "timed.npy": (saved(np.save, np.c_[TIMES, VOLTS]), VOLTS, 48_000),
    "raw.s16": (CODES.astype("<i2").tobytes(), CODES, None),
    "raw.s32": (CODES.astype("<i4").tobytes(), CODES, None),
    "raw.f64": (VOLTS.tobytes(), VOLTS, None),
    "row.mat": (saved(scipy.io.savemat, {"rf": VOLTS, "note": "hi"}), VOLTS, None),
    "rate.mat": (saved(scipy.io.savemat, {"s": {"x": VOLTS, "Fs": 8000}}), VOLTS, 8000),
    "timed.mat": (saved(scipy.io.savemat, {"t": TIMES, "y": VOLTS}, format="4"), VOLTS, 48_000),
    "string.mat": (workspace(x=VOLTS, Fs=48e3), VOLTS, 48_000),
    "blank-ends.csv": (blank_ends(), VOLTS, 48_000),
    "octave-integers.txt": (octave("x", "int16 matrix", CODES, (1, COUNT)), CODES, None),
    "octave-global.txt": (
        "# name: fs\n# type: uint16 scalar\n8000\n\n\n# name: s\n# type: string\n# length: 1\n7\n\n"
        + octave("x", "global float matrix", VOLTS, (COUNT, 1)),
        VOLTS,
        8000,
    ),
    "grouped.csv": (
        "t (us);code\n"
        + "".join(f"{1e6 * t:,.3f};{c:,}\n" for t, c in zip(TIMES, CODES, strict=True))
        .replace(",", "\u202f")
        .replace(".", ","),
        CODES,
        48_000,
    ),
    "words-as-reals.csv": (rows("{x}.0"), CODES, None),
    "aligned.txt": (rows("  {t:14.9f} \t{v:9} "), VOLTS, 48_000),
    "arrays.npz": (saved(np.savez, x=CODES, fs=1e5), CODES, 1e5),
    "octave.mat": (
        rows(" {v}", "# name: fs\n# type: scalar\n100\n\n# name: x\n# type: matrix\n# rows: 200\n"),
        VOLTS,
        100,
    ),
}
