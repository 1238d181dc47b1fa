"""Random requests of every kind, with figures that a real design might have."""

import random
from collections.abc import Callable
from typing import Any

#: The arguments of `hg.generate`.
Options = dict[str, Any]

_FULL_RATE_STRUCTURES = "direct", "folded", "transposed", "ft", "frm", "pps", "iir"
_DEVICES = None, None, None, "ice40-hx8k", "ecp5-25f", "gowin", "xilinx", "intel"
_WIDTHS = 10, 12, 12, 14, 16, 16, 16, 18, 24


class Chance(random.Random):
    """A source of random figures."""

    def between(self, least: float, most: float) -> float:
        """Return a number of three digits, evenly spread on a logarithmic scale."""
        return float(f"{least * (most / least) ** self.random():.3g}")

    def whole(self, least: float, most: float) -> int:
        """Return a whole number, evenly spread on a logarithmic scale."""
        return round(self.between(least, most))


def _spec(chance: Chance, sharpest: float) -> Options:
    return {"low": chance.between(sharpest, 0.2), "ripple": chance.between(3e-4, 0.02)}


def _auto(chance: Chance) -> Options:
    return _spec(chance, 0.004)


def _named_structure(chance: Chance) -> Options:
    structure = chance.choice([*_FULL_RATE_STRUCTURES, "ft-pi", "serial", "bandpass"])
    options = _spec(chance, 0.02) | {"structure": structure}
    if structure == "bandpass":
        low = chance.between(0.1, 0.4)
        options |= {"low": low, "high": round(low + chance.between(0.05, 0.3), 3)}
    return options


def _spare_clocks(chance: Chance) -> Options:
    if chance.random() < 0.5:
        return _spec(chance, 0.008) | {"clocks_per_sample": chance.whole(2, 100)}
    return {
        "fs": chance.choice(["32k", "44.1k", "48k", "96k"]),
        "low": chance.whole(150, 1000),
        "high": chance.whole(2500, 12_000),
        "rejection": chance.randint(45, 75),
        "clock": chance.choice(["12M", "25M", "48M"]),
    }


def _lanes(chance: Chance) -> Options:
    lanes = {"samples_per_clock": chance.choice([2, 4, 4, 8]), "decimate": chance.choice([1, 1, 2])}
    return _spec(chance, 0.04) | lanes


def _channels(chance: Chance) -> Options:
    turns = {
        "channels": chance.choice([2, 3, 4, 8]),
        "clocks_per_sample": chance.choice([1, 4, 20]),
    }
    return _spec(chance, 0.02) | turns


def _blocks(chance: Chance) -> Options:
    blocks: list[Options] = [
        {"detect": "envelope"},
        {"detect": "envelope,phase"},
        {"detect": "frequency"},
        {"shift": chance.between(0.01, 0.2)},
        {"tunable": True},
        {"tunable": True, "output": "real", "accuracy": chance.randint(50, 80)},
    ]
    pace = {"clocks_per_sample": chance.choice([1, 1, 8, 64, 250])}
    return _spec(chance, 0.03) | chance.choice(blocks) | pace


def _narrow_band(chance: Chance) -> Options:
    low = chance.between(0.005, 0.08)
    return {
        "low": low,
        "high": round(low * chance.uniform(1.2, 5), 4),
        "rejection": chance.randint(45, 75),
        "band_limited": True,
        "clocks_per_sample": chance.choice([1, 1, 16]),
    }


def _selectivity(chance: Chance) -> Options:
    return {"rejection": chance.randint(50, 90), "ripple": f"{chance.between(0.05, 0.5)}dB"}


def _chain_down(chance: Chance) -> Options:
    fs = chance.choice([2_400_000, 10_000_000, 61_440_000, 76_800_000, 125_000_000])
    ratio = chance.choice([8, 12, 20, 32, 50, 64, 100, 200, 256, 640, 1000, 1600])
    return _selectivity(chance) | {
        "fs": fs,
        "input": chance.choice(["real", "real", "iq"]),
        "centre": round(fs * chance.uniform(0.1, 0.4), -3),
        "bandwidth": round(fs / ratio * chance.uniform(0.3, 0.8)),
        "decimate": ratio,
        "tunable": chance.random() < 0.5,
        "dsp": chance.random() < 0.25,
    }


def _chain_up(chance: Chance) -> Options:
    fs = chance.choice([8000, 16_000, 48_000])
    ratio = chance.choice([8, 16, 24, 64, 100, 192, 512])
    bands: list[Options] = [
        {"low": chance.whole(250, 500), "high": chance.whole(2400, 3300)},
        {"input": "iq", "bandwidth": round(fs * chance.uniform(0.3, 0.8))},
    ]
    carrier = {
        "fs": fs,
        "interpolate": ratio,
        "shift": round(fs * ratio * chance.uniform(0.1, 0.35), -2),
        "output": "real",
        "tunable": chance.random() < 0.5,
        "clock": fs * ratio * chance.choice([1, 2, 4]),
    }
    return _selectivity(chance) | chance.choice(bands) | carrier


def _frames(chance: Chance) -> Options:
    return {
        "frame": 2 ** chance.randint(6, 11),
        "clocks_per_sample": chance.whole(14, 300),
        "detect": chance.choice([None, None, "envelope"]),
    }


KINDS: dict[str, Callable[[Chance], Options]] = {
    "auto": _auto,
    "spare clocks": _spare_clocks,
    "blocks": _blocks,
    "chain down": _chain_down,
    "chain up": _chain_up,
    "frames": _frames,
    "named structure": _named_structure,
    "lanes": _lanes,
    "channels": _channels,
    "narrow band": _narrow_band,
}


def random_job(kind: str, seed: str) -> Options:
    """Return a request of one kind. The same seed gives the same request."""
    chance = Chance(seed)
    options = KINDS[kind](chance)
    options["width"] = chance.choice(_WIDTHS)
    options["device"] = chance.choice(_DEVICES)
    options["interface"] = chance.choice([None, None, None, "axis"])
    return {name: value for name, value in options.items() if value}


def arguments_of(options: Options) -> list[str]:
    """Return the words that ask for the same on the command line."""
    words = []
    for name, value in options.items():
        words.append("--" + name.replace("_", "-"))
        if value is not True:
            words.append(str(value))
    return words
