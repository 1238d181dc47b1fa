"""The flags of `hilbertgen generate` that give a request."""

import shlex
from collections.abc import Mapping
from dataclasses import fields
from numbers import Integral
from typing import Any

from hilbertgen.design import checks, units
from hilbertgen.design.request import Flags, Request
from hilbertgen.design.request.options import DFT_ERROR
from hilbertgen.design.request.rules import SWITCHES, flag_of

_FREQUENCIES = (
    "low",
    "high",
    "bandwidth",
    "fs",
    "transition",
    "shift",
    "centre",
    "clock",
    "out_rate",
)
_TAP_SWITCHES = "keep_sign", "normalize"


def command(request: Request) -> str:
    """Return the command for a request: as it was typed, or else one that means the same.

    It names no folder, so it is the same anywhere.
    """
    words = ["hilbertgen", "generate"]
    for name, text in request.typed or spelt(request, _values(request)):
        words.append(flag_of(name))
        if text:
            words.append(text)
    return shlex.join(words)


def spelt(request: Request, given: Mapping[str, Any]) -> Flags:
    """Return as flags the keyword arguments that a request was made of. All text is printable."""
    flags = []
    for name, value in given.items():
        if name in (*SWITCHES, *_TAP_SWITCHES):
            if checks.read(value):
                flags.append((name, ""))
        elif value is not None and (text := _text(request, name, value)):
            flags.append(("centre" if name == "center" else name, text))
    return tuple(flags)


def _text(request: Request, name: str, value: Any) -> str:
    """Return the value of one flag as a user would type it."""
    taps = request.coefficients
    if taps and name == "coefficients":
        return taps.source
    if taps and name == "array":
        return taps.array or ""
    if isinstance(value, str):
        # A number may stand among line breaks, which would end a comment.
        return " ".join(value.split())
    if name == "detect":
        return ",".join(request.detect)
    if isinstance(value, Integral):
        return str(int(value))
    return units.spell_number(value)


def _values(request: Request) -> dict[str, Any]:
    """Return the arguments that give a request: none at its default, and none that another sets."""
    values = {}
    for source in request.spec, request:
        for field in fields(source):
            value = getattr(source, field.name)
            if field.name != "spec" and value != field.default:
                values[field.name] = value
    if request.spec.frame:
        # Frames have a default of their own.
        values.pop("max_error", None)
        if request.max_error != DFT_ERROR:
            values["max_error"] = request.max_error
    if request.clock:
        values.pop("clocks_per_sample", None)
    if request.out_rate:
        values.pop("decimate", None)
        values.pop("interpolate", None)
    if request.shift and request.has_centre:
        values["centre"] = -values.pop("shift")
    if taps := request.coefficients:
        # What the user did not give of the spec was measured from the taps.
        for field in fields(request.spec):
            if field.name not in taps.given:
                values.pop(field.name, None)
        values |= {"keep_sign": taps.sign < 0, "array": taps.array, "normalize": taps.normalize}
    if request.spec.fs:
        for name in values.keys() & _FREQUENCIES:
            values[name] = units.spell_frequency(values[name])
    return values
