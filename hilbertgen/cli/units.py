"""Frequencies as people write them."""

import re
from decimal import Decimal

from hilbertgen.design.errors import RequestError

_FREQUENCY = re.compile(
    r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,4})?)\s*([kmg]?)(hz)?\s*", re.IGNORECASE | re.ASCII
)
_POWERS = {"": 0, "k": 3, "K": 3, "M": 6, "g": 9, "G": 9}


def parse_frequency(flag: str, text: str, needs_fs: bool = False) -> float:
    """Read 48000, 4.8e4, 48k or 48kHz. With `needs_fs`, a unit is an error: there is no --fs."""
    match = _FREQUENCY.fullmatch(text)
    if not match:
        raise RequestError(f"{flag} is {text!r}; write a number such as 0.1, 300, 48k or 12MHz.")
    number, prefix, hertz = match.groups()
    if prefix == "m":
        raise RequestError(f"{flag} is {text!r}, which could be milli or mega; write M for mega.")
    if needs_fs and (prefix or hertz):
        raise RequestError(f"{flag} is {text!r}, in Hz, so --fs is needed too.")
    return float(Decimal(number).scaleb(_POWERS[prefix]))
