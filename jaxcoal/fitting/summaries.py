"""What a fit reports beside N(t): predictive checks, growth rate and marginal likelihood."""

from dataclasses import dataclass, replace

from jaxcoal.data import Genealogies
from jaxcoal.errors import InputError
from jaxcoal.fitting import clock_rate, evidence
from jaxcoal.fitting.choices import Decision
from jaxcoal.fitting.fitted_spectrum import add_fitted_spectrum
from jaxcoal.fitting.pointwise import add_pointwise
from jaxcoal.fitting.predictive import add_checks
from jaxcoal.inference.estimate import Estimate
from jaxcoal.results import Fit
from jaxcoal.results.band import stacked
from jaxcoal.results.growth import check_window, growth_columns
from jaxcoal.results.storage.tables import as_csv
from jaxcoal.runtime.settings import Settings


@dataclass(frozen=True)
class Summaries:
    """Those that the user asked for. Trees get their checks unasked."""

    growth_window: float | None
    marginal_likelihood: bool
    shuffle_dates: int | None = None

    def check(self, decisions: list[Decision], settings: Settings) -> None:
        """Refuse what cannot be had, before the sampling."""
        first = decisions[0]
        if self.growth_window is not None:
            check_window(self.growth_window, first.problem.grid.end)
        if self.shuffle_dates is not None:
            clock_rate.check_shuffles(self.shuffle_dates, first.problem)
        if self.marginal_likelihood:
            if len(decisions) > 1:
                raise InputError(
                    "a posterior sample of trees has no marginal likelihood", "Fit a summary tree."
                )
            evidence.check(first.problem, first.method, settings)

    def compute(self, estimate: Estimate, decisions: list[Decision], settings: Settings) -> None:
        """Add to the estimate's record."""
        problem, method = decisions[0].problem, decisions[0].method
        if self.marginal_likelihood:
            evidence.add_marginal_likelihood(estimate, problem, settings)
        if len(decisions) > 1 or not method.runs_model:
            return
        if method.smooths:
            add_pointwise(estimate, problem, settings)
        add_fitted_spectrum(estimate, problem, settings)
        clock_rate.add_rates(estimate, problem, self.shuffle_dates, settings)
        # A whole model may observe the trees under another history than the one it returns.
        if problem.model.shared and isinstance(problem.data, Genealogies) and not problem.latent:
            add_checks(estimate, problem.data, problem.knots, problem.findings.on_grid)

    def finish(self, fit: Fit) -> Fit:
        """Add what is read off the finished fit."""
        return fit if self.growth_window is None else with_growth(fit, self.growth_window)


def with_growth(fit: Fit, window: float) -> Fit:
    """The fit with growth.csv among its files, and the window in its record."""
    names = fit.populations or (None,)
    columns = stacked([growth_columns(fit.curves(name), window) for name in names], names)
    files = {**fit.files, "growth.csv": as_csv(columns, {})}
    return replace(fit, files=files, run={**fit.run, "growth_window": window})
