"""Pickles users' code for a worker, with what cloudpickle alone cannot."""

import functools
import io
import pickle
import sys
from collections import ChainMap
from collections.abc import Callable, Mapping
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import cloudpickle

PROTOCOL = 4  # the fifth would hand out buffers in place of bytes
_CachedFunction = type(functools.cache(len))


def is_found_by_name(named: Any) -> bool:
    """Whether its module holds it under its own name, so that another process can look it up."""
    found: Any = sys.modules.get(named.__module__) if named.__module__ != "__main__" else None
    for part in named.__qualname__.split("."):
        found = getattr(found, part, None)
    return found is named


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _reduce_cached_function(cached: Any) -> tuple[Any, ...]:
    own = {name: value for name, value in vars(cached).items() if not name.startswith("__")}
    return _cached, (cached.__wrapped__, own.pop("cache_parameters")()), own


def _reduce_cached_property(cached: functools.cached_property[Any]) -> tuple[Any, ...]:
    return functools.cached_property, (cached.func,), {"attrname": cached.attrname}


class Pickler(cloudpickle.Pickler):
    """`dispatch_table` says how to take apart what has no way of its own."""

    dispatch_table: ClassVar[Any] = ChainMap(
        {
            _CachedFunction: _reduce_cached_function,
            functools.cached_property: _reduce_cached_property,
            # The cache of `singledispatch`
            WeakKeyDictionary: lambda weak: (WeakKeyDictionary, (dict(weak),)),
        },
        cloudpickle.Pickler.dispatch_table,
    )

    def reducer_override(self, value: Any) -> Any:
        # By name where that works, so that it keeps its cache from row to row.
        is_named = type(value) is _CachedFunction and hasattr(value, "__qualname__")
        if is_named and is_found_by_name(value):
            return value.__qualname__
        return super().reducer_override(value)


class _NamingPickler(Pickler):
    def __init__(self, stream: io.BytesIO, names: Mapping[int, str]) -> None:
        super().__init__(stream)
        self._names = names

    def persistent_id(self, value: object) -> str | None:
        return self._names.get(id(value))


class _NamingUnpickler(pickle.Unpickler):
    def __init__(self, data: bytes, namespace: Mapping[str, object]) -> None:
        super().__init__(io.BytesIO(data))
        self._namespace = namespace

    def persistent_load(self, name: str) -> object:
        return self._namespace[name]


def pickled(value: object, names: Mapping[int, str] | None = None) -> bytes:
    """The objects whose ids are in `names` are only named, so that they stay the same objects."""
    stream = io.BytesIO()
    pickler = _NamingPickler(stream, names) if names else Pickler(stream)
    pickler.dump(value)
    return stream.getvalue()


def unpickled(data: bytes, namespace: Mapping[str, object]) -> Any:
    return _NamingUnpickler(data, namespace).load()
