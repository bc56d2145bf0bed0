"""Computations to repeat on one device and on several."""

import jax
import numpy as np

import jaxcoal
from jaxcoal.demography import Grid, PiecewiseConstant
from jaxcoal.likelihoods import find_likelihood
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.running import running
from jaxcoal.runtime.settings import Settings
from jaxcoal.runtime.sharding import mesh_of
from tests import small_data as small

GRID, SIZES = Grid([0.0, 0.5, 2.0], 6.0), np.array([1.3, 0.6, 1.1])
SHORT = {"cells": 8, "chains": 2, "max_draws": 200}


def _value_and_gradient(likelihood, sizes, rates):
    def value(sizes, rates):
        return likelihood(PiecewiseConstant(GRID.times, sizes), **rates)

    return jax.value_and_grad(value, (0, 1))(sizes, rates)


def _inputs():
    yield "trees", small.local_trees(), {"recombination_rate": 5e-4}, {}
    yield "genomes", small.genomes(), small.GENOME_RATES, {"states": 8}


def gradients(device):
    results = {}
    with running(Settings(), device=device) as settings:
        for name, data, rates, options in _inputs():
            likelihood = find_likelihood(data)[1].prepare(data, GRID, **options)
            if (mesh := mesh_of(settings.devices)) is not None:
                likelihood = likelihood.sharded(mesh)
            parts = getattr(likelihood, "recursion", likelihood)
            assert (getattr(parts, "mesh", None) is not None) == (len(settings.devices) > 1)
            found = compiled(_value_and_gradient, settings)(likelihood, SIZES, rates)
            results[name] = np.hstack(jax.tree.leaves(found))
    return results


def _summary(fit):
    """The means of log N, and their Monte Carlo errors."""
    draws = fit.draws["log_size"]
    return np.stack([draws.mean((0, 1)), draws.std((0, 1)) / np.sqrt(fit.run["min_ess"])])


def fits(device):
    results = {}
    for name, data, rates, options in _inputs():
        options |= {**rates, "cells": 8, "device": device}
        results[f"sampled {name}"] = _summary(jaxcoal.fit(data, method="surrogate", **options))
        em = jaxcoal.fit(data, method="em", iterations=3, **options)
        results[f"em {name}"] = np.array(em.run["details"]["log_likelihood_by_iteration"])
    return results


def exact_sampler(device):
    fit = jaxcoal.fit(small.local_trees(1e4), method="nuts", cells=4, device=device, chains=2)
    return {"sampled trees": _summary(fit)}


def many(device, lanes=1):
    trees = [small.tree(tips, tips) for tips in (20, 200, 57, 5, 90)]
    found = jaxcoal.fit_many(trees, device=device, lanes=lanes, **SHORT)
    return {str(index): fit.draws["log_size"] for index, fit in enumerate(found)}


def many_in_lanes(device):
    return many(device, lanes=3)
