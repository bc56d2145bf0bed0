"""The settings that every method shares."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

from jaxcoal.errors import InputError
from jaxcoal.runtime.progress import unheard


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How hard to work.

    Attributes:
        min_ess, max_rhat: sampling stops when every quantity meets both.
        max_draws: or when each chain has kept this many draws.
        progress: called with a stage's name and the share of it done (None if unknown).
        seconds: the running total under "compile".
        devices: the JAX devices that the fit is spread over; none for JAX's default.
        execute: runs each compiled call in place of `compilation.execute`, as in a batch.
    """

    RECORDED: ClassVar = ("seed", "chains", "min_ess", "max_rhat", "max_draws")

    seed: int = 0
    chains: int = 4
    min_ess: float = 400
    max_rhat: float = 1.01
    max_draws: int = 20_000
    progress: Callable[[str, float | None], None] = unheard
    seconds: dict[str, float] = field(default_factory=lambda: {"compile": 0.0})
    devices: tuple[Any, ...] = ()
    execute: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        for name, least in {"seed": 0, "chains": 1, "min_ess": 1, "max_draws": 10}.items():
            if not getattr(self, name) >= least:
                raise InputError(f"{name} is {getattr(self, name)}", f"Give at least {least}.")
