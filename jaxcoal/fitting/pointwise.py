"""The log-likelihood of each locus at each draw, by which `arviz.loo` compares models."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.posterior.inspection import plate_axes
from jaxcoal.inference.posterior.target import Target, is_data, public_name
from jaxcoal.inference.problem import Problem
from jaxcoal.models.observing import observations
from jaxcoal.models.prepared import MOST_LOCI
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.settings import Settings

# Draws times the numbers that describe the loci, beyond which this would outlast the fit.
_MOST_WORK = 2e9
_DRAWS_AT_ONCE = 50
_TOO_MANY = "The data are too large to save a log-likelihood for each locus, as arviz.loo needs."


def add_pointwise(estimate: Estimate, problem: Problem, settings: Settings) -> None:
    """For known trees, and for whatever else a model observes, if that makes two parts or more.

    Linked data have no independent parts, and the likelihood of haplotypes given their sampled
    genealogy would mislead, so both are left out.
    """
    sets = {
        n: problem.datasets[n] for n in problem.likelihoods if problem.datasets[n].family.normalised
    }
    counts = {name: each.family.count_loci(each.data) for name, each in sets.items()}
    few = sum(counts.values()) < 2 and not problem.findings.labels.other_data
    if estimate.positions is None or few:
        return
    if sum(counts.values()) > MOST_LOCI:
        estimate.notes.append(_TOO_MANY)
        return
    target = problem.outline(settings).with_likelihoods({n: problem.likelihoods[n] for n in sets})
    loci = {
        n: x.family.by_locus(x.data, problem.grid_of(n)) for n, x in sets.items() if counts[n] > 1
    }
    target = replace(
        target, data=tuple(replace(x, loci=loci.get(x.name or "")) for x in target.data)
    )
    positions = np.concatenate(estimate.positions)
    if len(positions) * sum(map(np.size, jax.tree.leaves(loci))) > _MOST_WORK:
        estimate.notes.append(_TOO_MANY)
        return
    found: dict[tuple[str, ...], np.ndarray] = {}
    for first in range(0, len(positions), _DRAWS_AT_ONCE):
        batch = np.resize(positions[first:], (_DRAWS_AT_ONCE, positions.shape[1]))
        for key, values in compiled(_pointwise, settings)(target, tuple(sets), batch).items():
            found.setdefault(key, np.empty((len(positions), values.shape[1])))
            found[key][first : first + _DRAWS_AT_ONCE] = np.asarray(values)[
                : len(positions) - first
            ]
    _record(estimate, found)


def _pointwise(
    target: Target, names: tuple[str, ...], positions: Array
) -> dict[tuple[str, ...], Array]:
    """(draws, parts) arrays, by their label and the name of their axis."""

    def at(position: Array) -> dict[tuple[str, ...], Array]:
        trace, found = target.run(position)[1], {}
        for site in filter(is_data, trace.values()):
            if not site["infer"].get("is_auxiliary"):
                values = jnp.asarray(site["fn"].log_prob(site["value"]))
                found[_key(site, values.shape)] = values.ravel()
        for site, observation in observations(trace):
            members = [x.name for x in observation.members]
            if site["fn"].batch_shape and set(members) <= set(names):
                found[_key(site, site["fn"].batch_shape)] = site["fn"].log_factor
            elif set(members) <= set(names) and all(x.loci is None for x in observation.members):
                found[_key(site, ())] = observation.log_likelihoods()
            else:
                for index, name in enumerate(members):
                    if name in names:
                        found[name or site["name"], "locus"] = observation.of_loci(index)
        return found

    return jax.vmap(at)(positions)


def _key(site: dict, shape: tuple[int, ...]) -> tuple[str, ...]:
    axes = plate_axes(site, shape)
    return site["name"], (axes[0] if len(axes) == 1 else None) or "locus"


def _record(estimate: Estimate, found: dict[tuple[str, ...], np.ndarray]) -> None:
    """One variable, so that ArviZ need not be told which."""
    assert estimate.positions is not None
    if not found or (values := np.hstack(list(found.values()))).shape[1] < 2:
        return
    name, axis = next(iter(found)) if len(found) == 1 else ("data", "locus")
    if len(found) > 1:
        estimate.coords[axis] = [
            f"{label}[{index}]" if each.shape[1] > 1 else label
            for (label, _), each in found.items()
            for index in range(each.shape[1])
        ]
    estimate.log_likelihood[public_name(name)] = values.reshape(*estimate.positions.shape[:2], -1)
    estimate.dims[public_name(name)] = (axis,)
