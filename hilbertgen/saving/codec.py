"""Frozen dataclasses to and from JSON values, guided by their annotations.

A field's metadata may give its `type`, from the other saved fields, and a `check` of its value.
"""

import dataclasses
import types
from collections.abc import Sequence
from enum import Enum
from fractions import Fraction
from functools import cache
from itertools import starmap
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from hilbertgen.saving.omitted import omitted

T = TypeVar("T")

_hints = cache(get_type_hints)


def encode(value: Any, brief: bool = False) -> Any:
    """Return plain lists, objects and scalars. With `brief`, the fields that may be are `omitted`.

    A dictionary becomes a list of pairs, as the order of an object's keys means nothing in JSON.
    """
    if isinstance(value, int | float | str | None):
        return value
    if dataclasses.is_dataclass(value):
        items = ((field, getattr(value, field.name)) for field in dataclasses.fields(value))
        kind: type = type(value)
        usual = omitted(kind) if brief else {}
        return {
            field.name: encode(item, brief)
            for field, item in items
            if field.compare and item != usual.get(field.name, dataclasses.MISSING)
        }
    if isinstance(value, range):
        return [value.start, value.stop]
    if isinstance(value, Fraction):
        return [value.numerator, value.denominator]
    if isinstance(value, dict):
        return [encode(pair, brief) for pair in value.items()]
    return [
        encode(item, brief) for item in (sorted if isinstance(value, frozenset) else list)(value)
    ]


def decode(kind: type[T], data: Any) -> T:
    """Return the value that `encode` took; raise ValueError or TypeError if `data` is not one."""
    return _decode(kind, data)


def _decode(kind: Any, data: Any) -> Any:
    if kind in (int, bool, str):
        return _checked(kind, data)
    origin = get_origin(kind)
    arguments = get_args(kind)
    if origin is types.UnionType:
        return data if type(data) in arguments else _decode(arguments[0], data)
    if origin is tuple and ... not in arguments:
        return tuple(_decode(*each) for each in zip(arguments, _checked(list, data), strict=True))
    if origin in (tuple, Sequence, frozenset):
        items = (_decode(arguments[0], item) for item in _checked(list, data))
        return frozenset(items) if origin is frozenset else tuple(items)
    if origin is dict:
        pairs = _checked(list, data)
        return {_decode(arguments[0], key): _decode(arguments[1], item) for key, item in pairs}
    if kind in (range, Fraction):
        return kind(*_decode(tuple[int, int], data))
    if dataclasses.is_dataclass(kind):
        return _instance(kind, _checked(dict, data))
    if issubclass(kind, tuple):
        named = zip(_hints(kind).values(), _checked(list, data), strict=True)
        return kind(*starmap(_decode, named))
    if issubclass(kind, Enum) or (kind is float and type(data) is int):
        return kind(data)
    return _checked(kind, data)


def _instance(kind: Any, data: dict[str, Any]) -> Any:
    fields = kind.__dataclass_fields__
    values = dict(omitted(kind))
    for name, item in data.items():
        if name not in fields:
            raise ValueError(f"{kind.__name__} has no field {name!r}")
        metadata = fields[name].metadata
        values[name] = _decode(
            metadata["type"](data) if "type" in metadata else _hints(kind)[name], item
        )
        if "check" in metadata:
            metadata["check"](values[name])
    for field in dataclasses.fields(kind):
        if field.compare and field.name not in values:
            raise ValueError(f"{kind.__name__} lacks its field {field.name!r}")
    return kind(**values)


def _checked(kind: type, data: Any) -> Any:
    if type(data) is not kind:
        raise TypeError(f"{data!r:.40} stands where a {kind.__name__} should")
    return data
