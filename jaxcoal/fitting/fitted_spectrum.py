"""The spectrum that a fit leads one to expect, for the report to set beside the observed one."""

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxcoal.data.base import Alert
from jaxcoal.demography import PiecewiseConstant
from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.problem import Problem
from jaxcoal.likelihoods.frequencies import AlleleFrequencies, PairsAndSpectrum
from jaxcoal.likelihoods.frequencies.with_pairs import SHARED_RATES
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.settings import Settings

_DRAWS = 64
# The root mean square residual, in standard deviations. Under one population it is below 1.
_MOST_MISFIT = 2.0
_AT_ODDS = (
    "No history of one population explains both the frequency spectrum and the pairs: the fitted "
    "spectrum is off by {:.1f} standard deviations. Admixture, structure and selection do this, as "
    "do false or missing rare variants. The curve may then swing falsely, beyond its band. Compare "
    "a fit with --likelihood hmm, which leaves the spectrum out."
)


def add_fitted_spectrum(estimate: Estimate, problem: Problem, settings: Settings) -> None:
    """The median over draws, where one data set is observed under the one history reported."""
    observed, log_size = problem.plan.details.get("spectrum"), estimate.draws["log_size"]
    if observed is None or log_size.ndim > 3 or problem.findings.uses[""].history is None:
        return
    use, likelihood = problem.findings.uses[""], problem.likelihoods[""]
    spectrum = likelihood.spectrum if isinstance(likelihood, PairsAndSpectrum) else likelihood
    picks = np.linspace(0, log_size[..., 0].size - 1, _DRAWS).astype(int)
    log_size = np.concatenate(log_size)[picks]
    if not problem.findings.on_grid:
        log_size[:, :-1] = (log_size[:, :-1] + log_size[:, 1:]) / 2
    rates = {
        name: estimate.draws[name].ravel()[picks] if name in estimate.draws else np.full(_DRAWS, x)
        for name, x in use.rates.items()
        if name in (*SHARED_RATES, "wrong_ancestors")
    }
    expected = np.asarray(compiled(_expected, settings)(spectrum, problem.knots, log_size, rates))
    if spectrum is not likelihood:  # only the shape was fitted
        expected = expected * sum(observed["observed"]) / expected.sum(axis=1, keepdims=True)
    fitted = np.median(expected, axis=0)
    estimate.details["spectrum"] = observed | {"fitted": fitted.tolist()}
    misfit = np.sqrt(np.mean((np.log(observed["observed"] / fitted) / observed["sd"]) ** 2))
    # A history of a few parameters may simply be too stiff.
    if spectrum is not likelihood and problem.findings.on_grid and misfit > _MOST_MISFIT:
        estimate.warnings.append(Alert(_AT_ODDS.format(misfit), "Spectrum and pairs disagree"))


def _expected(
    spectrum: AlleleFrequencies, knots: Array, log_sizes: Array, rates: dict[str, Array]
) -> Float[Array, "draws pools"]:
    def one(log_size: Array, rates: dict[str, Array]) -> Array:
        return spectrum.expected(PiecewiseConstant(knots, jax.numpy.exp(log_size)), **rates)

    return jax.vmap(one)(log_sizes, rates)
