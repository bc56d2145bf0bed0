"""Rank fits of one data set by their marginal likelihoods."""

from collections.abc import Mapping

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.results.fit import Fit


def compare(fits: Mapping[str, Fit]) -> dict[str, np.ndarray]:
    """Columns with one row per fit, the best first. `pandas.DataFrame` accepts them.

    They are "name", "log_marginal_likelihood", "log_bayes_factor" against the best, and the
    Monte Carlo standard "error" of that factor.
    """
    if len(fits) < 2:
        raise InputError("there is nothing to compare", "Give two fits or more.")
    records = {name: fit.run.get("marginal_likelihood") or {} for name, fit in fits.items()}
    for name, record in records.items():
        if record.get("log") is None:
            raise InputError(
                f"{name} has no marginal likelihood", "Fit it with --marginal-likelihood."
            )
    if len({record["data"] for record in records.values()}) > 1:
        raise InputError(
            "the fits are of different data, so their marginal likelihoods cannot be compared",
            "Fit the same trees, and either all or none with --preferential, under which the "
            "sampling times are data too.",
        )
    names = sorted(records, key=lambda name: -records[name]["log"])
    logs, errors = (np.array([records[name][key] for name in names]) for key in ("log", "error"))
    return {
        "name": np.array(names),
        "log_marginal_likelihood": logs,
        "log_bayes_factor": logs - logs[0],
        "error": np.append(0.0, np.hypot(errors[1:], errors[0])),
    }
