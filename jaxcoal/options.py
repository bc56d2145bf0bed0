"""Routing of keyword options, so that none is silently ignored."""

import inspect
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from jaxcoal.errors import InputError

Parameters = ParamSpec("Parameters")
T = TypeVar("T")


def keywords(function: Callable[..., object]) -> set[str]:
    """The names of a function's keyword-only parameters."""
    parameters = inspect.signature(function).parameters.values()
    return {each.name for each in parameters if each.kind is each.KEYWORD_ONLY}


def accepted(function: Callable[..., object], options: Mapping[str, object]) -> dict[str, Any]:
    """The options that `function` names."""
    names = keywords(function)
    return {name: value for name, value in options.items() if name in names}


def refuse_unused(options: Mapping[str, object], known: set[str], subject: str) -> None:
    """Raise for the first option outside `known`."""
    for name in options:
        if name not in known:
            others = f" These apply: {', '.join(sorted(known))}." if known else ""
            raise InputError(
                f"the option {name} (--{name.replace('_', '-')}) does not apply to {subject}",
                f"Leave it out.{others}",
            )


def refusing_unknown(function: Callable[Parameters, T]) -> Callable[Parameters, T]:
    """A keyword that `function` lacks raises `InputError`, as other bad options do.

    None means "not given", so an unknown keyword of that value is dropped.
    """
    known = inspect.signature(function).parameters

    @wraps(function)
    def checked(*values: Parameters.args, **options: Parameters.kwargs) -> T:
        for name in options.keys() - known.keys():
            if options.pop(name) is not None:
                near = get_close_matches(name, known, 1)
                raise InputError(
                    f"the option {name} does not apply to jaxcoal.{function.__name__}",
                    f"Did you mean {near[0]}?" if near else "Leave it out.",
                )
        return function(*values, **options)

    return checked


def choose(table: Mapping[str, T], name: str, what: str) -> T:
    """Look a name up in a registry, listing the choices if it is absent."""
    if name not in table:
        raise InputError(f"there is no {what} {name!r}", f"Choose from {', '.join(table)}.")
    return table[name]
