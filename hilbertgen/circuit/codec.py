"""Frozen dataclasses to and from JSON values, guided by their annotations."""

import dataclasses
import types
from collections.abc import Iterator
from enum import Enum
from functools import cache
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

T = TypeVar("T")

_hints = cache(get_type_hints)


def encode(value: Any, brief: bool = False) -> Any:
    """Return plain lists, dictionaries and scalars. With `brief`, defaults are left out."""
    if dataclasses.is_dataclass(value):
        return {field.name: encode(item, brief) for field, item in _stored(value, brief)}
    if isinstance(value, dict):
        return {key: encode(item, brief) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [encode(item, brief) for item in value]
    return value


def format_needed(value: Any) -> int:
    """Return the first format that has every field in use; a later field names its `format`."""
    if isinstance(value, tuple):
        return max(map(format_needed, value), default=1)
    if not dataclasses.is_dataclass(value):
        return 1
    needs = (
        max(field.metadata.get("format", 1), format_needed(item))
        for field, item in _stored(value, brief=True)
    )
    return max(needs, default=1)


def _stored(value: Any, brief: bool) -> Iterator[tuple[dataclasses.Field[Any], Any]]:
    for field in dataclasses.fields(value):
        item, optional = getattr(value, field.name), brief or "format" in field.metadata
        if field.compare and not (optional and item == field.default):
            yield field, item


def decode(kind: type[T], data: Any) -> T:
    """Return the value that `encode` took; raise ValueError or TypeError if `data` is not one."""
    return _decode(kind, data)


def _decode(kind: Any, data: Any) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is types.UnionType:
        return None if data is None else _decode(arguments[0], data)
    if origin is tuple:
        return tuple(_decode(arguments[0], item) for item in _checked(list, data))
    if origin is dict:
        return {key: _decode(arguments[1], item) for key, item in _checked(dict, data).items()}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = _hints(kind)
        if unknown := _checked(dict, data).keys() - hints.keys():
            raise ValueError(f"{kind.__name__} has no field {min(unknown)!r}")
        return kind(**{name: _decode(hints[name], item) for name, item in data.items()})
    if issubclass(kind, Enum) or (kind is float and type(data) is int):
        return kind(data)
    return _checked(kind, data)


def _checked(kind: type, data: Any) -> Any:
    if type(data) is not kind:
        raise TypeError(f"{data!r:.40} stands where a {kind.__name__} should")
    return data
