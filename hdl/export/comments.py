"""The notes of a design, with each signal that they name put as the nets that hold it."""

import re
from collections.abc import Callable, Sequence

from hilbertgen.hdl.export.cells import Bit, Json
from hilbertgen.hdl.export.nets import Home
from hilbertgen.hdl.export.rtl import Slice

#: What `logic.notes.ref` writes: a name, and any slices of it.
_REFERENCE = re.compile(r"`(?P<name>\w+)(?P<slices>(?:\[\d+:\d+\])*)`")
#: Gives the home of a bit in the text, or None if the text does not have that bit.
HomeOf = Callable[[Bit], Home | None]


def resolved(note: str, stage: str, module: Json, home_of: HomeOf) -> str:
    """Return a note with each of its references to a signal of `stage` replaced by nets.

    An operand that has no net is written as 0, and a result that has none is left out.
    """

    def bits_of(name: str) -> list[Bit]:
        path = f"{stage}.{name}" if stage else name
        wire = module["netnames"].get(path)
        return wire["bits"] if wire else []

    def replacement(reference: re.Match[str]) -> str:
        bits = bits_of(reference["name"])
        # A signal may be stored only as its inverse, NAME_n.
        is_inverted = not bits
        if is_inverted:
            bits = bits_of(f"{reference['name']}_n")
        for high, low in re.findall(r"(\d+):(\d+)", reference["slices"]):
            bits = bits[int(low) : int(high) + 1]
        text = _nets_holding(bits, home_of)
        if not text:
            return "0"
        return f"~{text}" if is_inverted else text

    text = _REFERENCE.sub(replacement, note)
    return text.replace("~~", "").removeprefix("0 = ")


def _nets_holding(bits: Sequence[Bit], home_of: HomeOf) -> str:
    """Return the slices that hold some bits, in Verilog's notation. It is empty if none do."""
    # A sign that is extended is named once.
    homes = dict.fromkeys(home_of(bit) for bit in bits)
    slices: list[Slice] = []
    for home in homes:
        if home is None:
            continue
        last = slices[-1] if slices else None
        if last and last.net is home.net and last.high + 1 == home.position:
            slices[-1] = Slice(last.net, last.low, last.bits + 1)
        else:
            slices.append(Slice(home.net, home.position, 1))
    text = ", ".join(str(part) for part in reversed(slices))
    return "{" + text + "}" if len(slices) > 1 else text
