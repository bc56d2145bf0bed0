"""A user's function with NumPyro statements, as a prior or as a whole model."""

import inspect
from collections.abc import Callable
from typing import Any

import equinox as eqx
from numpyro import handlers

from jaxcoal.demography import Demography
from jaxcoal.errors import InputError
from jaxcoal.models.base import Frame, Prior


class Custom(Prior):
    """`function(frame)` or `function()`, which returns a demography.

    Attributes:
        gridded: it was seen to return one size for each cell of the frame.
    """

    function: Callable[..., Any]
    label: str = eqx.field(static=True)
    gridded: bool = eqx.field(static=True, default=False)

    @property
    def on_grid(self) -> bool:  # type: ignore[override]
        return self.gridded

    @property
    def description(self) -> str:  # type: ignore[override]
        return f"the custom prior {self.label}"

    def settings(self) -> dict[str, Any]:
        return self.function.settings() if isinstance(self.function, Prior) else {}

    def __call__(self, frame: Frame) -> Demography:
        takes_frame = inspect.signature(self.function).parameters
        return self._checked(self.function(frame) if takes_frame else self.function())

    def _checked(self, result: Any) -> Demography:
        if not isinstance(result, Demography):
            raise InputError(
                f"{self.label} returned {'nothing' if result is None else 'no demography'}",
                "End it with, say, `return jaxcoal.Constant(size)`.",
            )
        return result


class WholeModel(Custom):
    """`function(data)`, which observes the data itself and returns the demography to report."""

    @property
    def description(self) -> str:  # type: ignore[override]
        return f"the custom model {self.label}"

    def observing(self, data: Any) -> Demography:
        """Run the model on prepared data."""
        with handlers.trace() as trace:
            result = self.function(data)
        if not any(site.get("is_observed") for site in trace.values()):
            raise InputError(
                f"{self.label} observes no data",
                "Call jaxcoal.models.observe in it, or pass it as prior= instead of model=.",
            )
        return self._checked(result)


def label_of(function: Any) -> str:
    """A function's name, for the report."""
    inner = getattr(function, "func", function)
    return getattr(inner, "__name__", type(inner).__name__)
