"""The interface of a method, and the one check that a method suits a problem."""

from dataclasses import dataclass, fields
from pkgutil import resolve_name
from typing import ClassVar

from jaxcoal.data import Data
from jaxcoal.errors import InputError
from jaxcoal.inference import METHODS
from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.needs import Need, Shortfall, known_genealogies, smooth_density
from jaxcoal.inference.problem import Problem
from jaxcoal.likelihoods import Likelihood
from jaxcoal.options import choose
from jaxcoal.runtime.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Method:
    """A way to estimate N(t). Its fields are its options."""

    name: ClassVar[str]
    title: ClassVar[str]
    needs: ClassVar[tuple[Need, ...]] = (known_genealogies, smooth_density)
    # False: it takes no smoothing prior, and by default has the coarse grid.
    smooths: ClassVar[bool] = True
    # Without `smooths`: whether it can still fit the few sites of a parametric history.
    fits_parametric: ClassVar[bool] = False
    # False: it runs no NumPyro model, so nothing can be added to the prior or computed from it.
    runs_model: ClassVar[bool] = True
    # False: it has no grid.
    gridded: ClassVar[bool] = True
    # Gives the defaults in place of the data's likelihood.
    family: ClassVar[type[Likelihood] | None] = None

    def run(self, problem: Problem, settings: Settings) -> Estimate:
        """Solve a problem that meets its needs."""
        raise NotImplementedError

    def options(self) -> dict[str, object]:
        """Those that differ from their defaults."""
        values = ((each, getattr(self, each.name)) for each in fields(self))
        return {each.name: x for each, x in values if x is not None and x is not each.default}

    @classmethod
    def read_options(cls, data: Data) -> dict[str, bool]:
        """Options with which the commands read these data again, unless they were given."""
        return {}

    @classmethod
    def suits(cls, problem: Problem) -> bool:
        """Whether to be the default for a problem that meets its needs."""
        return True

    @classmethod
    def shortfall(cls, problem: Problem) -> Shortfall | None:
        """The first of its needs that the problem does not meet."""
        return next(filter(None, (need(problem) for need in cls.needs)), None)

    @classmethod
    def check(cls, problem: Problem) -> None:
        """Refuse a problem to which it would give a wrong answer, or none."""
        if (found := cls.shortfall(problem)) is not None:
            able = [name for name in METHODS if not method_named(name).shortfall(problem)]
            others = f"Methods that can: {', '.join(able)}." if able else ""
            remedy = f"{found.remedy} {others}".strip()
            raise InputError(f"the method {cls.name} cannot fit {found.what}", remedy)


def method_named(name: str) -> type[Method]:
    """In any case, and with _ for -."""
    return resolve_name(choose(METHODS, name.lower().replace("_", "-"), "method"))
