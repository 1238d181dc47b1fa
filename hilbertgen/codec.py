"""Frozen dataclasses to and from JSON values, guided by their annotations."""

import dataclasses
import types
from enum import Enum
from functools import cache
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

T = TypeVar("T")

_hints = cache(get_type_hints)


def encode(value: Any, brief: bool = False) -> Any:
    """Return plain lists, dictionaries and scalars. With `brief`, defaults are left out."""
    if dataclasses.is_dataclass(value):
        pairs = (
            (field, getattr(value, field.name))
            for field in dataclasses.fields(value)
            if field.compare
        )
        return {f.name: encode(item, brief) for f, item in pairs if not brief or item != f.default}
    if isinstance(value, dict):
        return {key: encode(item, brief) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [encode(item, brief) for item in value]
    return value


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
