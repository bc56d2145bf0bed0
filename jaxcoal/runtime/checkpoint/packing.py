"""A sampler's state as JSON and plain arrays, and back.

Unpacking imports and calls nothing that the file names: it only fills in the fields of classes that
jaxcoal or BlackJAX have already defined.
"""

import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

Packed = float | str | list | None

_TRUSTED = ("jaxcoal.", "blackjax.")


def pack(value: Any, arrays: list[np.ndarray]) -> Packed:
    """`value` as JSON, in which each array is its index once appended to `arrays`."""

    def each(values: Iterable[object]) -> list[Packed]:
        return [pack(item, arrays) for item in values]

    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if hasattr(kind, "__array__"):
        arrays.append(np.array(value))
        return ["scalar" if isinstance(value, np.generic) else "array", len(arrays) - 1]
    if kind in (list, tuple):
        return [kind.__name__, each(value)]
    if kind is dict:
        return ["dict", each(value.items())]
    if kind is slice:
        return ["slice", each((value.start, value.stop, value.step))]
    if kind.__name__ == "csr_array":
        return ["csr", each([(value.data, value.indices, value.indptr), value.shape])]
    if not kind.__module__.startswith(_TRUSTED):
        raise TypeError(f"a checkpoint cannot hold a {kind.__qualname__}")
    fields = tuple(value) if isinstance(value, tuple) else vars(value)
    return ["object", each([kind.__module__, kind.__qualname__, fields])]


def unpack(packed: Packed, arrays: Sequence[np.ndarray]) -> object:
    """The inverse of `pack`."""
    if not isinstance(packed, list):
        return packed
    tag, content = packed
    if tag in ("array", "scalar"):
        return arrays[content] if tag == "array" else arrays[content][()]
    return _BUILDERS[tag]([unpack(item, arrays) for item in content])


def _instance(module: str, name: str, fields: tuple | dict[str, object]) -> object:
    kind = vars(sys.modules[module])[name] if module.startswith(_TRUSTED) else None
    if not isinstance(kind, type) or kind.__module__ != module:
        raise ValueError(f"a checkpoint cannot hold a {name}")
    if issubclass(kind, tuple):
        return tuple.__new__(kind, fields)
    instance: object = object.__new__(kind)
    vars(instance).update(fields)
    return instance


def _sparse(content: tuple[np.ndarray, ...], shape: tuple[int, int]) -> object:
    from scipy.sparse import csr_array

    return csr_array(content, shape=shape)


_BUILDERS: dict[str, Callable[[list], object]] = {
    "list": list,
    "tuple": tuple,
    "dict": dict,
    "slice": lambda items: slice(*items),
    "csr": lambda items: _sparse(*items),
    "object": lambda items: _instance(*items),
}
