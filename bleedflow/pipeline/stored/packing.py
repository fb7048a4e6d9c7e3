"""Take a model apart into JSON and arrays, under the keys of `profile_schema`, and put it together again.

The types come from the class's annotations and never from the file, so a file cannot choose what code runs.
"""

import dataclasses
import enum
import math
import types
import typing
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bleedflow.pipeline.stored.profile_schema import REQUIRED, keys_of


def pack(value: Any, arrays: list[NDArray[Any]]) -> Any:
    """Return `value` as JSON, in which each array is its place in `arrays`, to which it is added."""
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if dataclasses.is_dataclass(value):
        return {key.stored: pack(getattr(value, key.field), arrays) for key in keys_of(type(value))}
    if isinstance(value, tuple | list):
        return [pack(item, arrays) for item in value]
    if isinstance(value, enum.Enum):
        return value.value
    return value.item() if isinstance(value, np.generic) else value


def unpack(kind: Any, packed: Any, read_array: Callable[[int], NDArray[Any]]) -> Any:
    """Return the value of type `kind` that `pack` took apart. Raises ValueError or TypeError for anything else."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (typing.Union, types.UnionType):
        for choice in arguments[:-1]:
            try:
                return unpack(choice, packed, read_array)
            except (ValueError, TypeError):
                continue
        return unpack(arguments[-1], packed, read_array)
    if origin in (tuple, list):
        items = _expect(packed, list)
        kinds = arguments[:1] * len(items) if origin is list or arguments[-1] is Ellipsis else arguments
        return origin(unpack(each, item, read_array) for each, item in zip(kinds, items, strict=True))
    if origin is typing.Literal:
        return arguments[arguments.index(packed)]
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return _unpack_fields(kind, _expect(packed, dict), read_array)
    if isinstance(kind, enum.EnumType):
        return kind(packed)
    if kind is float:
        if math.isnan(number := float(_expect(packed, int, float))):
            raise ValueError("a value is not a number")
        return number
    if kind in (int, bool, str, types.NoneType):
        return _expect(packed, kind)
    array = read_array(_expect(_expect(packed, dict).get("array"), int))
    if array.dtype != _item_type(kind) or np.isnan(array).any():
        raise ValueError("an array holds something other than it should")
    return array


def _item_type(kind: Any) -> Any:
    """Return the type of the numbers in an `NDArray[...]`, which each version of NumPy nests in its own way."""
    return _item_type(arguments[-1]) if (arguments := typing.get_args(kind)) else kind


def _unpack_fields(kind: type, stored: dict[str, Any], read_array: Callable[[int], NDArray[Any]]) -> Any:
    keys, hints = keys_of(kind), typing.get_type_hints(kind)
    if unknown := stored.keys() - {key.stored for key in keys}:
        raise ValueError(f"{min(unknown)!r} is no part of a fit")
    fields = {}
    for key in keys:
        if key.stored in stored:
            fields[key.field] = unpack(hints[key.field], stored[key.stored], read_array)
        elif key.absent is REQUIRED:
            raise ValueError(f"{key.stored!r} is missing")
        else:
            fields[key.field] = key.absent
    return kind(**fields)


def _expect(packed: Any, *kinds: type) -> Any:
    if type(packed) not in kinds:  # to isinstance, true is a whole number
        raise TypeError(f"a value is a {type(packed).__name__}, which it should not be")
    return packed
