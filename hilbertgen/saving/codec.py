"""Frozen dataclasses to and from JSON values, guided by their annotations.

A field's metadata may give its `type`, from the other saved fields, and a `check` of its value.
"""

# Neither msgspec nor cattrs would make this shorter. msgspec cannot read a dictionary from pairs,
# or refuse a dataclass's unknown field. cattrs coerces where we must refuse, so it needs a hook for
# nearly every case below, and it takes longer to import than a design takes to decode.

import dataclasses
import types
from collections.abc import Iterable, Sequence
from enum import Enum
from fractions import Fraction
from functools import cache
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
        return _encoded_fields(value, brief)
    if isinstance(value, range):
        return [value.start, value.stop]
    if isinstance(value, Fraction):
        return [value.numerator, value.denominator]
    if isinstance(value, dict):
        return [encode(pair, brief) for pair in value.items()]
    if isinstance(value, frozenset):
        return [encode(item, brief) for item in sorted(value)]
    return [encode(item, brief) for item in value]


def _encoded_fields(instance: Any, brief: bool) -> dict[str, Any]:
    """Return the fields of a dataclass. Those that are not compared are no part of a design."""
    kind: type = type(instance)
    usual = omitted(kind) if brief else {}
    encoded = {}
    for field in dataclasses.fields(instance):
        value = getattr(instance, field.name)
        is_usual = field.name in usual and value == usual[field.name]
        if field.compare and not is_usual:
            encoded[field.name] = encode(value, brief)
    return encoded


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
        return tuple(_decode_in_turn(arguments, data))
    if origin in (tuple, Sequence, frozenset):
        items = (_decode(arguments[0], item) for item in _checked(list, data))
        return frozenset(items) if origin is frozenset else tuple(items)
    if origin is dict:
        key_kind, item_kind = arguments
        pairs = _checked(list, data)
        return {_decode(key_kind, key): _decode(item_kind, item) for key, item in pairs}
    if kind in (range, Fraction):
        return kind(*_decode_in_turn([int, int], data))
    if dataclasses.is_dataclass(kind):
        return _instance(kind, _checked(dict, data))
    if issubclass(kind, tuple):
        # It is a NamedTuple, whose annotations give the kind of each field.
        return kind(*_decode_in_turn(_hints(kind).values(), data))
    if issubclass(kind, Enum) or (kind is float and type(data) is int):
        return kind(data)
    return _checked(kind, data)


def _decode_in_turn(kinds: Iterable[Any], data: Any) -> list[Any]:
    """Decode a list that has one value of each of some kinds."""
    items = _checked(list, data)
    return [_decode(kind, item) for kind, item in zip(kinds, items, strict=True)]


def _instance(kind: Any, data: dict[str, Any]) -> Any:
    """Return a dataclass from its saved fields, and those that were `omitted`."""
    fields = kind.__dataclass_fields__
    values = dict(omitted(kind))
    for name, item in data.items():
        if name not in fields:
            raise ValueError(f"{kind.__name__} has no field {name!r}")
        metadata = fields[name].metadata
        field_kind = metadata["type"](data) if "type" in metadata else _hints(kind)[name]
        values[name] = _decode(field_kind, item)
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
