"""The flags of a random request, over all the options of `generate`. A seed repeats it."""

import math
import random

STRUCTURES = "auto direct folded transposed ft ft-pi ft-pi frm pps serial bandpass iir"
#: The higher ones make a clock hard to meet.
RATES = 8000, 44_100, 48_000, 2e6, 45e6, 110e6, 140e6, 230e6
DETECTED = "envelope phase frequency log unwrapped iq"
DEVICES = """ice40-hx1k ice40-up5k ice40-hx8k ecp5-12f ecp5-25f ecp5-45f ecp5-85f gowin
    gowin-no-lutram gowin-no-dsp xilinx intel"""


def request_of(seed, small=False):
    """Return flags and their values. Most suit the structure; a few are there to be refused."""
    chance = random.Random(f"signals{seed}")
    flags = _for_ideal_signals(seed, small)
    shares = {"block-dc": 0.15, "balance": 0.2 * (flags.get("input") == "iq"), "records": 0.15}
    return flags | {flag: True for flag, share in shares.items() if chance.random() < share}


def _for_ideal_signals(seed, small):
    chance = random.Random(seed)
    if seed % 3 == 2:
        return chain_of(seed, small)
    if seed % 6 == 4 and not small:
        return converter_of(seed)
    if seed % 12 == 7:
        return frames_of(seed, small)
    structure = chance.choice(STRUCTURES.split())
    flags = {"structure": structure}

    def sometimes(share, *suited):
        return chance.random() < (share if not suited or structure in suited else 0.01)

    def between(least, most):
        return float(f"{least * (most / least) ** chance.random():.3g}")

    fs = chance.choice(RATES) if sometimes(0.5) else None

    def frequency(fraction):
        return f"{fraction * fs / 2000:.6g}k" if fs else fraction

    low = between(0.1 if small else 0.02, 0.2 if structure == "frm" else 0.45)
    ripple = between(1e-2 if small else 1e-5 if sometimes(0.15) else 1e-3, 0.3)
    flags |= {"fs": fs, "low": frequency(low)}
    if sometimes(0.3):
        flags["high"] = frequency(round(chance.uniform(low + 0.05, 1 - low / 2), 3))
    if sometimes(0.3):
        flags["rejection"] = round(between(12, 40 if small else 90), 1)
    else:
        flags["ripple"] = chance.choice([ripple, ripple, f"{100 * ripple:g}%", f"{8 * ripple:g}dB"])
    single = "auto", "direct", "folded", "transposed", "serial"
    if sometimes(0.2, *single):
        flags |= {"coefficients": f"taps{seed}.h", "keep-sign": sometimes(0.3)}
        flags |= {"normalize": sometimes(0.3), "array": "h" if sometimes(0.3) else None}
        flags |= dict.fromkeys(["low", "high", "ripple", "rejection"])
    elif sometimes(0.2, *single, "ft", "ft-pi", "frm", "pps"):
        flags["type"] = 4
    if sometimes(0.25, *single):
        flags["method"] = chance.choice(["window", "halfband"])
    if sometimes(0.2):
        flags["minimize"] = "coefficients"
    if sometimes(0.8):
        flags["width"] = chance.choice([2, 3, 32, *(chance.randint(4, 31) for _ in range(5))])
    if sometimes(0.5):
        flags["out-width"] = chance.choice([2, 40, *(chance.randint(3, 39) for _ in range(6))])
    if sometimes(0.4):
        flags["max-error"] = chance.choice([0.5, 0.51, 0.75, 2, 4.5, 100])
    channels = chance.choice([2, 3, 4, 5, 7, 16]) if sometimes(0.3) else 1
    flags["channels"] = channels if channels > 1 else None
    lanes = 1
    if sometimes(
        0.4, "auto", "direct", "folded", "transposed", "ft", "frm", "pps", "bandpass", "iir"
    ):
        most = 2 if structure == "iir" else 3 if small else chance.choice([4, 4, 8, 32])
        lanes = chance.randint(2, most) * (channels if channels < 5 else 1)
        lanes = channels if channels > 1 and seed % 3 == 0 else lanes
        by_clock = fs and sometimes(0.5)
        flags |= {"clock": fs * channels / lanes} if by_clock else {"samples-per-clock": lanes}
    if fs and fs > 2e6 and lanes == 1:
        flags["clock"] = fs * chance.choice([1, channels])
    elif sometimes(0.6 if lanes == 1 else 0.03):
        clocks = round(between(1.5, 400))
        flags |= {"clock": clocks * fs * channels} if fs else {"clocks-per-sample": clocks}
    if sometimes(0.65, "ft-pi"):
        flags["subfilters"] = chance.randint(2, 3)
    if sometimes(0.05 if structure == "serial" else 0.25):
        flags["ram"] = "never"
    flags["dsp"] = sometimes(0.4 if structure == "serial" else 0.1)
    if sometimes(0.5):
        flags["device"] = chance.choice(DEVICES.split())
    if sometimes(0.15):
        flags["max-delay"] = round(between(1, 6) * lanes / low)
    if sometimes(0.5, "bandpass"):
        flags["transition"] = frequency(between(0.05, 0.5))
    flags["offset-binary"] = sometimes(0.15)
    if sometimes(0.02 if "type" in flags else 0.3):
        flags["input"] = "iq"
        if "coefficients" not in flags and sometimes(0.25):
            flags |= {"decimate": 2, "high": frequency(0.49)}
    if ("type" not in flags and "input" not in flags) or sometimes(0.03):
        if sometimes(0.03 if structure == "ft-pi" else 0.3):
            flags["decimate"] = 2
        flags["tunable"] = sometimes(0.2)
        if sometimes(0.2):
            shifts = [0, 1, -0.5, 0.25, -0.4, *(round(chance.uniform(-1, 1), 4) for _ in "ab")]
            flags["shift"] = frequency(chance.choice(shifts))
            flags["sideband"] = chance.choice(["upper", "lower"])
        if sometimes(0.2):
            flags["detect"] = ",".join(chance.sample(DETECTED.split(), chance.randint(1, 3)))
            flags["phase-width"] = chance.randint(8, 32) if sometimes(0.4) else None
        if sometimes(0.02 if "detect" in flags else 0.15):
            flags["output"] = chance.choice(["real", "real", "iq"])
        if sometimes(0.4 if flags["tunable"] or {"shift", "detect"} & set(flags) else 0.02):
            flags["accuracy"] = round(between(20, 120))
    if sometimes(0.3):
        flags["interface"] = "axis"
    if sometimes(0.3):
        flags["language"] = "vhdl"
    if sometimes(0.2):
        flags["name"] = chance.choice(
            ["ht", "x", "step", "core", "a$b", "_0_", "no_rw_check", "MLAB"]
        )
    if "coefficients" not in flags and sometimes(0.4):
        # A lopsided band: near DC, near Nyquist or in between, from a sliver to a decade.
        edge = between(0.1 if small else 0.03 if structure == "bandpass" else 0.002, 0.4)
        band = edge, min(edge * (1 + between(0.01, 10)), 0.95)
        band = band if sometimes(0.7) else (1 - band[1], 1 - band[0])
        flags["low"], flags["high"] = (frequency(round(each, 6)) for each in band)
        flags["band-limited"] = sometimes(0.1 if structure == "bandpass" else 0.9) or edge < 0.02
        if "transition" in flags:
            flags["transition"] = frequency(round(edge * between(0.1, 1), 6))
        if "max-delay" in flags:
            flags["max-delay"] = round(between(0.5, 4) * lanes / edge)
    return {
        flag: value for flag, value in flags.items() if value is not None and value is not False
    }


def chain_of(seed, small=False):
    """Return the same for a chain."""
    chance = random.Random(f"chain{seed}")

    def sometimes(share):
        return chance.random() < share

    def between(least, most):
        return float(f"{least * (most / least) ** chance.random():.3g}")

    fs = chance.choice(RATES) if sometimes(0.6) else None

    def frequency(fraction):
        return f"{fraction * fs / 2:.7g}" if fs else round(fraction, 7)

    factor = round(between(1, 12 if small else chance.choice([8, 40, 40, 300, 300, 4096])))
    width, centre = chance.uniform(0.05, 0.5 if small else 0.85) * min(2 / factor, 0.6), 0
    flags = {"fs": fs, "input": chance.choice(["real", "iq"])}
    flags |= {"out-rate": fs / factor} if fs and sometimes(0.5) else {"decimate": factor}
    if is_centred := sometimes(0.6):
        flags["bandwidth"] = frequency(width)
        if flags["input"] == "real" or sometimes(0.5):
            centre = chance.uniform(width, 1 - width)
            centre = chance.choice([centre, centre, centre / 4 + width, 0.5, 2 / max(factor, 4)])
            centre *= chance.choice([1, -1]) if flags["input"] == "iq" else 1
    elif flags["input"] == "iq":
        flags["low"], flags["high"] = frequency(width * between(0.04, 0.3)), frequency(width / 2)
        centre = chance.uniform(-1, 1) * sometimes(0.4)
    else:
        low = chance.choice([width * between(0.1, 1), chance.uniform(width / 2, 1 - 1.5 * width)])
        flags["low"], flags["high"] = frequency(low), frequency(low + width)
        centre = chance.uniform(-1, 1) * sometimes(0.4)
        flags["sideband"] = "lower" if centre and sometimes(0.3) else None
    if centre and not (is_centred and sometimes(0.1)):
        flags |= {"centre": frequency(centre)} if sometimes(0.7) else {"shift": frequency(-centre)}
    elif is_centred and flags["input"] == "real":
        flags["output"] = "real"
    flags["tunable"] = sometimes(0.3) and bool({"centre", "shift"} & set(flags))
    if sometimes(0.3):
        flags["transition"] = frequency(width * between(0.15, 1))
    flags["rejection"] = round(between(20, 45 if small else 100))
    if sometimes(0.6 if factor > 2 or is_centred or "transition" in flags else 0):
        flags["ripple"] = f"{between(0.3 if small else 0.01, 1)}dB"
    if is_centred or flags["input"] == "real":
        if sometimes(0.25) and "output" not in flags:
            flags["detect"] = ",".join(chance.sample(DETECTED.split(), chance.randint(1, 2)))
        elif sometimes(0.1):
            flags["output"] = "real"
    channels = chance.choice([2, 3, 4]) if sometimes(0.2) else 1
    lanes = chance.choice([1, 2, 3, 4, 8][: 3 if small else 5]) * channels if sometimes(0.2) else 1
    if lanes == 1 and sometimes(0.5):
        clocks = round(between(1.5, 300)) if not fs or fs < 2e6 else 1
        flags |= {"clock": clocks * fs * channels} if fs else {"clocks-per-sample": clocks}
    if seed % 2:
        flags, channels = _rising(chance, factor + 1, fs, frequency, flags), 1
        lanes = min(lanes, 2) if factor < 16 else 1
    bits = chance.choice([2, 32, *(chance.randint(6, 24) for _ in range(12))])
    options = {
        "channels": (1, channels),
        "samples-per-clock": (lanes > 1, lanes),
        "width": (0.8, bits),
        "out-width": (0.35, min(max(bits + chance.randint(-4, 8), 2), 40)),
        "max-error": (0.25, chance.choice([0.55, 0.75, 2, 100])),
        "accuracy": (0.3, round(between(20, 110))),
        "ram": (0.15, "never"),
        "dsp": (0.35, True),
        "device": (0.3, chance.choice(DEVICES.split())),
        "max-delay": (0.1, round(between(1, 10) * factor)),
        "minimize": (0.05, "coefficients"),
        "offset-binary": (0.15, True),
        "interface": (0.3, "axis"),
        "language": (0.2, "vhdl"),
    }
    flags |= {flag: value for flag, (share, value) in options.items() if sometimes(share)}
    if sometimes(0.3):
        flags["center"] = flags.pop("centre", None)
    return {flag: value for flag, value in flags.items() if value not in (None, False)}


def _rising(chance, ratio, fs, frequency, falling):
    """Return the flags of a chain that raises the rate, with the figures of one that lowers it."""
    kept = "fs", "input", "rejection", "ripple", "detect", "output"
    flags, ratio = {flag: falling.get(flag) for flag in kept}, min(ratio, 4096)
    flags |= {"out-rate": fs * ratio} if "out-rate" in falling else {"interpolate": ratio}
    high = chance.uniform(0.1, 0.9)
    if flags["input"] == "iq" or chance.random() < 0.2:
        flags["bandwidth"] = frequency(2 * high)
    else:
        flags["low"], flags["high"] = frequency(high * chance.uniform(0.08, 0.9)), frequency(high)
    if flags["input"] == "iq" or "low" in flags:
        flags["sideband"] = chance.choice(["upper", "lower"])
    flags["transition"] = frequency(chance.uniform(0.1, 0.5)) if "transition" in falling else None
    flags["shift"] = frequency(chance.choice([0.5, 0.5, -0.5, 0.25, chance.uniform(-1, 1)]) * ratio)
    if chance.random() < 0.25:
        flags["shift"] = flags["sideband"] = None
    flags["tunable"] = chance.random() < 0.3
    if not flags["detect"] and flags["shift"] and chance.random() < 0.4:
        flags["output"] = "real"
    clocks = chance.choice([1, 2, 5, ratio, ratio, 3 * ratio + 1, 20 * ratio])
    return flags | ({"clock": clocks * fs} if fs and fs < 2e6 else {"clocks-per-sample": clocks})


def converter_of(seed):
    """Return the same for a converter: large ratios, primes, zones, bit streams and channels."""
    chance = random.Random(f"converter{seed}")

    def sometimes(share):
        return chance.random() < share

    def between(least, most):
        return least * (most / least) ** chance.random()

    ratio = math.prod(chance.choices([2, 2, 2, 3, 4, 5, 7], k=chance.randint(1, 7)))
    if sometimes(0.25):
        ratio = chance.choice([1, 2, 3, 4, 8]) * chance.choice([17, 97, 823, 4099, 10_007])
    elif sometimes(0.1):
        ratio = round(between(4096, 2**20))
    channels = chance.choice([2, 3, 4, 6, 8, 12, 32]) if ratio < 300 and sometimes(0.6) else 1
    lanes = chance.choice([n for n in range(1, 9) if channels % n == 0 or n == 2 * channels])
    fs = chance.choice([3.072e6, 61.44e6, 76.8e6, 125e6])
    width = chance.uniform(0.1, 0.8) * min(fs / ratio, fs / 8)
    centre = (chance.choice([0, 0, 1, 2, 5]) + chance.uniform(0.3, 0.7)) * fs / 2
    flags = {"fs": fs, "decimate": ratio, "centre": round(centre), "bandwidth": f"{width:.4g}"}
    flags |= {"rejection": round(between(30, 90)), "ripple": f"{between(0.05, 1):.2g}dB"}
    kind = chance.choice(["channel", "channel", "sidebands", "low-pass", "iq", "edges", "up"])
    if kind == "sidebands":
        flags |= {"bandwidth": None, "low": f"{width / 16:.4g}", "high": f"{width / 2:.4g}"}
        flags["output"] = "sidebands"
    elif kind == "low-pass":
        flags |= {"centre": None, "output": "real"}
    elif kind == "iq":
        flags["input"] = "iq"
    elif kind == "edges":
        low = chance.uniform(0.1, 0.3) * fs
        flags |= {"bandwidth": None, "centre": None, "low": round(low), "high": low + width / 2}
    elif kind == "up":
        flags |= {"fs": fs / ratio, "decimate": None, "interpolate": ratio, "input": "iq"}
        flags |= {"centre": None, "shift": round(0.2345 * fs), "clocks-per-sample": ratio}
        channels = lanes = 1
    options = {
        "channels": (1, channels),
        "samples-per-clock": (channels > 1, lanes),
        "clocks-per-sample": (0.3 * (kind != "up"), round(between(2, 40))),
        "tunable": (0.4 * (kind != "low-pass"), True),
        "width": (0.9, chance.choice([1, 1, 8, 12, 14, 14, 24])),
        "out-width": (0.4, chance.choice([12, 16, 20, 24, 38])),
        "accuracy": (0.5, round(between(50, 100))),
        "ram": (0.1 * (ratio < 300), "never"),
        "device": (0.6, chance.choice(["xilinx", "ecp5-85f", "gowin", "intel"])),
        "interface": (0.4, "axis"),
        "language": (0.15, "vhdl"),
    }
    flags |= {flag: value for flag, (share, value) in options.items() if sometimes(share)}
    return {flag: value for flag, value in flags.items() if value is not None}


def frames_of(seed, small=False):
    """Return the same for a core that works in frames."""
    chance = random.Random(f"frames{seed}")
    frame = 2 ** chance.randint(4, 5 if small else chance.choice([6, 8, 8, 13]))
    clocks = round((min(600, 400_000 / frame) / 5) ** chance.random() * 5)
    bits, fs = chance.choice([2, 32, *(chance.randint(3, 24) for _ in range(9))]), None
    options = {
        "structure": (0.5, "dft"),
        "width": (0.8, bits),
        "out-width": (0.4, min(max(bits + chance.randint(-9, 8), 2), 40)),
        "max-error": (0.3, chance.choice([0.6, 1, 4, 100])),
        "decimate": (0.3, 2),
        "detect": (0.35, ",".join(chance.sample(DETECTED.split(), chance.randint(1, 2)))),
        "accuracy": (0.2, chance.randint(20, 100)),
        "dsp": (0.2, True),
        "device": (0.4, chance.choice(DEVICES.split())),
        "offset-binary": (0.15, True),
        "interface": (0.3, "axis"),
        "language": (0.2, "vhdl"),
    }
    flags = {flag: value for flag, (share, value) in options.items() if chance.random() < share}
    if chance.random() < 0.4:
        fs = round(chance.choice([12e6, 60e6, 130e6]) / clocks)
    pace = {"fs": fs, "clock": fs * clocks} if fs else {"clocks-per-sample": clocks}
    return {"frame": frame} | flags | (pace if frame > 256 or chance.random() < 0.9 else {})


def taps_of(seed):
    """Return a C file of windowed taps, at any scale and stride, of either sign and type."""
    import numpy as np

    chance = random.Random(f"taps{seed}")
    length = chance.randint(9, 60)
    offsets = np.arange(length) - (length - 1) / 2
    taps = np.sinc(offsets / 2) * np.sin(np.pi * offsets / 2) * np.kaiser(length, 4)
    taps *= chance.choice([1, -1]) * chance.choice([1, 512, 32_767, 100_000])
    if chance.random() < 0.3:
        taps = np.kron(taps, np.eye(1, chance.randint(2, 12))[0])
    values = np.rint(taps).astype(int) if np.abs(taps).max() > 100 else taps
    return f"float h[] = {{{', '.join(map(str, values))}}};\n"
