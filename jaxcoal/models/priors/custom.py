"""A user's function with NumPyro statements, as a prior."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import equinox as eqx

from jaxcoal.demography import Demography, TwoPopulations
from jaxcoal.errors import InputError
from jaxcoal.models.base import Frame, Prior

T = TypeVar("T")


class Custom(Prior):
    """`function(frame)` or `function()`, which returns a demography.

    Attributes:
        gridded: it was seen to return one size for each cell of the frame.
    """

    function: Callable[..., Demography]
    gridded: bool = eqx.field(static=True, default=False)

    @property
    def on_grid(self) -> bool:  # type: ignore[override]
        return self.gridded

    @property
    def description(self) -> str:  # type: ignore[override]
        return f"the custom prior {label_of(self.function)}"

    def settings(self) -> dict[str, object]:
        return self.function.settings() if isinstance(self.function, Prior) else {}

    def __call__(self, frame: Frame) -> Demography:
        return returned_by(self.function, _given_frame(self.function, frame)())


def _given_frame(function: Callable[..., T], frame: Frame) -> Callable[[], T]:
    """The frame goes to a parameter of that name or type, or else to one that has no default."""
    parameters = list(inspect.signature(function).parameters.values())
    for each in parameters:
        wants = each.name == "frame" or each.annotation in (Frame, "Frame", "models.Frame")
        if wants and each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
            return partial(function, **{each.name: frame})
    for first in parameters[:1]:
        if first.default is first.empty and first.kind <= first.VAR_POSITIONAL:
            return partial(function, frame)
    return function


def returned_by(function: Callable[..., object], result: object) -> Demography:
    """The result, if it is a demography."""
    if not isinstance(result, Demography | TwoPopulations):
        raise InputError(
            f"{label_of(function)} returned {'nothing' if result is None else 'no demography'}",
            "End it with, say, `return jaxcoal.Constant(size)`. Only a model= may return several.",
        )
    return result  # type: ignore[return-value]


def label_of(function: Callable[..., object]) -> str:
    """A function's name, for the report."""
    inner = getattr(function, "func", function)
    return getattr(inner, "__name__", type(inner).__name__)


def afresh(function: Callable[..., T]) -> Callable[..., T]:
    """A user's function under a new identity, as the globals that it reads may have changed.

    Compiled programs are found by a function's identity, and would keep the old values.
    """
    return function if isinstance(function, eqx.Module) else partial(function)
