"""The notes of a design, with each signal that they name put as the nets that hold it."""

import re
from collections.abc import Callable, Sequence

from hilbertgen.hdl.export.cells import Bit, Json
from hilbertgen.hdl.export.rtl import Net, Slice

#: What `logic.notes.ref` writes: a name, and any slices of it.
_REFERENCE = re.compile(r"`(\w+)((?:\[\d+:\d+\])*)`")
#: Gives the net that has a bit in the text, and its place there; None if none has.
Homes = Callable[[Bit], tuple[Net, int] | None]


def resolved(note: str, stage: str, module: Json, homes: Homes) -> str:
    """Return a note of a stage. A result that has no net goes unnamed, and an operand is 0."""

    def bits_of(name: str) -> list[Bit]:
        wire = module["netnames"].get(f"{stage}.{name}".lstrip("."))
        return wire["bits"] if wire else []

    def named(match: re.Match[str]) -> str:
        bits = (own := bits_of(match[1])) or bits_of(f"{match[1]}_n")
        for high, low in re.findall(r"(\d+):(\d+)", match[2]):
            bits = bits[int(low) : int(high) + 1]
        text = _text(bits, homes)
        return "~" * (not own) + text if text else "0"

    return _REFERENCE.sub(named, note).replace("~~", "").removeprefix("0 = ")


def _text(bits: Sequence[Bit], homes: Homes) -> str:
    slices: list[Slice] = []
    for net, place in dict.fromkeys(filter(None, map(homes, bits))):
        if slices and (last := slices[-1]).net is net and last.low + last.bits == place:
            slices[-1] = Slice(net, last.low, last.bits + 1)
        else:
            slices.append(Slice(net, place, 1))
    parts = [str(each) for each in reversed(slices)]
    return "{" + ", ".join(parts) + "}" if parts[1:] else "".join(parts)
