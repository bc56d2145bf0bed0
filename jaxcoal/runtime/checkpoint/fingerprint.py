"""A digest of data and settings, so that a checkpoint never serves another problem."""

import hashlib
import os
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import partial
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxcoal.data import Data
from jaxcoal.io.source import Source

# Where the data came from, and what was said of them, do not change the draws.
_REMARKS = ("sources", "notes", "warnings", "reduction")
_PLAIN = (type(None), type(...), int, float, complex, str, bytes, range, slice, Enum, np.generic)
_NAMED = (type, ModuleType, BuiltinFunctionType, np.ufunc, np.dtype)
_LIBRARIES = ("jaxcoal", "jax", "numpyro", "numpy", "equinox")


def fingerprint(value: Any) -> str:
    """A SHA-256 of the content, that of named files included.

    Anything whose content cannot be seen makes the digest random: better to start again than to
    resume another problem's chain.
    """
    digest = hashlib.sha256()
    for piece in _pieces(value, (), in_data=False):
        digest.update(piece.encode(errors="replace") + b"\0" if isinstance(piece, str) else piece)
    return digest.hexdigest()


def _pieces(value: Any, above: tuple[int, ...], in_data: bool) -> Iterator[Any]:
    yield type(value).__qualname__
    if id(value) in above:
        return
    if not in_data and isinstance(value, str | os.PathLike) and os.path.isfile(value):
        yield from (os.fspath(value), Source.of(value).checksum())
    elif isinstance(value, (*_PLAIN, *_NAMED, os.PathLike)):
        yield repr(value)
        for method in _own_methods(value) if isinstance(value, type) else ():
            yield from _pieces(method, (*above, id(value)), in_data)
    elif isinstance(value, np.ndarray | jax.Array) and value.dtype != object:
        yield f"{value.dtype}{value.shape}"
        yield np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
    else:
        parts = _parts(value)
        yield str(len(parts))
        for part in parts:
            yield from _pieces(part, (*above, id(value)), in_data or isinstance(value, Data))


def _parts(value: Any) -> list[Any]:
    if is_dataclass(value):
        remarks = _REMARKS if isinstance(value, Data) else ()
        values = [getattr(value, each.name) for each in fields(value) if each.name not in remarks]
        return [*values, *_own_methods(type(value))]
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: repr(item[0]))
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if hasattr(value, "dump_tables"):  # a tree sequence, of which only the trees are used
        edges = [value.edges_left, value.edges_right, value.edges_parent, value.edges_child]
        return [*edges, value.nodes_time]
    if hasattr(value, "__array__"):  # a column or a table, as of pandas
        return [np.asarray(value), list(getattr(value, "columns", ()))]
    if callable(value) or isinstance(value, CodeType):
        return _code_parts(value)
    return _attributes(value)


def _code_parts(value: Any) -> list[Any]:
    """A user's model is known by its code and by the values that the code can see."""
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if not isinstance(value, FunctionType):
        return [value.__wrapped__] if hasattr(value, "__wrapped__") else _attributes(value)
    enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
    if _is_library(value.__globals__.get("__name__")):
        return [value.__module__, value.__qualname__, enclosed]
    seen = {name: value.__globals__.get(name) for name in _names(value.__code__)}
    return [value.__code__, value.__defaults__, value.__kwdefaults__, enclosed, seen]


def _own_methods(kind: type) -> list[FunctionType]:
    """The code of a user's likelihood, prior or demography, which may have been edited."""
    if not issubclass(kind, eqx.Module):
        return []
    members = (
        getattr(member, "__func__", None) or getattr(member, "fget", member)
        for base in kind.__mro__
        if not _is_library(base.__module__)
        for name, member in vars(base).items()
        if name == "__call__" or not name.startswith("__")
    )
    return [each for each in members if isinstance(each, FunctionType)]


def _attributes(value: Any) -> list[Any]:
    module, state = type(value).__module__, getattr(value, "__dict__", None)
    # NumPyro's constraints have no state. Elsewhere an empty one may hide some in compiled code.
    transparent = _is_library(module) and (state or (state == {} and module.startswith("numpyro")))
    return [vars(value) if transparent else uuid.uuid4().hex]


def _is_library(module: str | None) -> bool:
    return (module or "").split(".")[0] in _LIBRARIES


def _names(code: CodeType) -> set[str]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*map(_names, inner))
