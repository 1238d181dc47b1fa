"""What logic analysers, Audacity and LabVIEW export."""

import numpy as np

CODES = np.rint(1500 * np.cos(0.77 * np.arange(96) + 0.3)).astype(int).tolist()
LEFT, RIGHT = np.round(np.array(CODES) / 2048, 5), np.round(np.sin(np.arange(96.0)) / 3, 5)
COUNTERS = "Sample in Buffer,Sample in Window,TRIGGER"
SPELLINGS = {
    ("HEX", "hex"): lambda code: f"{code % 4096:03X}",
    ("BINARY", "binary"): lambda code: f"{code % 4096:012b}",
    ("OCTAL", "oct"): lambda code: f"{code % 4096:04o}",
    ("SIGNED", "signed_dec"): str,
    ("UNSIGNED", "unsigned_dec"): lambda code: str(code % 4096),
}


def ila(probes, rows):
    """`probes` gives the radix of each name."""
    radices = ",".join(probes.values())
    lines = [f"{COUNTERS},{','.join(probes)}", f"Radix - UNSIGNED,UNSIGNED,UNSIGNED,{radices}"]
    return "\n".join(lines + [f"{k},{k},0,{','.join(map(str, r))}" for k, r in enumerate(rows)])


def signaltap(radix, rows):
    """Each row is a valid flag, the bus as it is spelt, and its code or None."""
    bits = [f"top:u|adc[{k}]" for k in range(11, -1, -1)]
    lines = ["Groups:", f"top:u|adc[11..0] =, {', '.join(bits)},  {radix}", "", "Data:"]
    lines.append(f"time unit: ns, top:u|valid, top:u|adc[11..0], {', '.join(bits)}, ")
    for k, (valid, bus, code) in enumerate(rows):
        each = "X" * 12 if code is None else f"{code % 4096:012b}"
        lines.append(f"{k}, {valid}, {bus}, {', '.join(each)}, ")
    return "\r\n".join(lines)


def wide(fields):
    words = np.reshape(CODES, (-1, fields))[:, ::-1] % 65_536
    rows = [["".join(f"{field:04x}" for field in word)] for word in words]
    return ila({f"tdata[{16 * fields - 1}:0]": "HEX"}, rows)


def audacity(order, body, scale="linear"):
    rate = f"Sample Rate: 8000 Hz. Sample values on {scale} scale."
    return f"a.txt   2 channels (stereo)\n{order}\n{rate}\nLength processed: 96 samples\n\n\n{body}"


def each(form):
    pairs = enumerate(zip(LEFT, RIGHT, strict=True))
    return "".join(form.format(n=n + 1, t=n / 8000, a=a, b=b) for n, (a, b) in pairs)


def labview(x_columns, form, segments=1, mark="\t"):
    gap = "\t\t" if x_columns == "Multi" else "\t"
    tags = {"Samples": 96, "Y_Unit_Label": "Volts", "X_Dimension": "Time", "Delta_X": "1.25E-4"}
    segment = "\t\nChannels\t2\t\n" + "".join(f"{k}\t{v}{gap}{v}\t\n" for k, v in tags.items())
    names = "X_Value\tA\tX_Value\tB" if x_columns == "Multi" else "X_Value\tA\tB"
    segment += f"***End_of_Header***\t\t\n{names}\tComment\n"
    rows = np.array_split(each(form).replace("\n", "\ta remark\n", 1).splitlines(True), segments)
    header = f"LabVIEW Measurement\t\nWriter_Version\t2\nX_Columns\t{x_columns}\n"
    special = "***Start_Special***\n\t1\t2\n***End_Special***\n***End_of_Header***\t\n"
    return (header + special + "".join(segment + "".join(r) for r in rows)).replace("\t", mark)


ALTERNATE = "Left and right channels on alternate lines."
HALVES = "Left channel first then right channel."
STEREO = {
    "alternate": audacity(ALTERNATE, each("{a}\n{b}\n")),
    "alternate, counted": audacity(ALTERNATE, each("{n}\t{a}\n{n}\t{b}\n")),
    "alternate, marked": audacity(ALTERNATE, each("L: {t}\t{a}\nR: {t}\t{b}\n")),
    "halves": audacity(HALVES, each("{a}\n").join(["Left Channel.\n\n", "\n\nRight Channel.\n\n"]))
    + each("{b}\n"),
    "halves, by their headings": audacity("", "Left Channel.\n\n" + each("{n}\t{a}\n"))
    + "\n\nRight Channel.\n\n"
    + each("{n}\t{b}\n"),
    "halves, by a gap": audacity(HALVES, each("{t}\t{a}\n") + "\n" + each("{t}\t{b}\n")),
    "halves, in rows": audacity("", "Left Channel.\n\n" + each("{a},"))
    + "\n\nRight Channel.\n\n"
    + each("{b},"),
    "same line": audacity("Left channel then Right channel on same line.", each("{a}\t{b}\n")),
    "no x": labview("No", "\t{a}\t{b}\n"),
    "no x, commas": labview("No", "\t{a}\t{b}\n", mark=","),
    "no x, decimal commas": labview("No", "\t{a}\t{b}\n").replace(".", ","),
    "segments": labview("No", "\t{a}\t{b}\n", segments=3),
    "one x": labview("One", "{t:.6f}\t{a}\t{b}\n", segments=2),
    "an x each": labview("Multi", "{t:.6f}\t{a}\t{t:.6f}\t{b}\n"),
}
