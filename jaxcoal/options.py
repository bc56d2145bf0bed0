"""Routing of keyword options, so that none is silently ignored."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from jaxcoal.errors import InputError


def keywords(function: Callable[..., Any]) -> set[str]:
    """The names of a function's keyword-only parameters."""
    parameters = inspect.signature(function).parameters.values()
    return {each.name for each in parameters if each.kind is each.KEYWORD_ONLY}


def accepted(function: Callable[..., Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that `function` names."""
    names = keywords(function)
    return {name: value for name, value in options.items() if name in names}


def refuse_unused(options: Mapping[str, Any], known: set[str], subject: str) -> None:
    """Raise for the first option outside `known`."""
    for name in options:
        if name not in known:
            others = f" These apply: {', '.join(sorted(known))}." if known else ""
            raise InputError(
                f"the option {name} (--{name.replace('_', '-')}) does not apply to {subject}",
                f"Leave it out.{others}",
            )


def choose(table: Mapping[str, Any], name: str, what: str) -> Any:
    """Look a name up in a registry, listing the choices if it is absent."""
    if name not in table:
        raise InputError(f"there is no {what} {name!r}", f"Choose from {', '.join(table)}.")
    return table[name]
