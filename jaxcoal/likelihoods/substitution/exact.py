"""The probability of an alignment, given its dated tree."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxcoal.data import Genealogies, Haplotypes, Tree
from jaxcoal.data.alignments import Alignment
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.precision import warn_if_float32
from jaxcoal.likelihoods.substitution.gamma import gamma_rates
from jaxcoal.likelihoods.substitution.matrices import hky, rate_matrix, transition_matrices
from jaxcoal.likelihoods.substitution.pruning import Sites, blocks_of, log_probability
from jaxcoal.likelihoods.substitution.topology import Topology, rows_of_tips, topology_of


def substitution_log_likelihood(
    alignment: Haplotypes,
    tree: Genealogies,
    mutation_rate: ArrayLike = 1e-3,
    kappa: ArrayLike = 8.0,
    alpha: ArrayLike | None = 0.5,
    frequencies: ArrayLike | None = None,
    *,
    exchangeabilities: ArrayLike | None = None,
    times: ArrayLike | None = None,
) -> Float[Array, ""]:
    """The log-probability of aligned DNA under HKY or GTR with gamma rates and a strict clock.

    Gaps and ambiguity codes are missing data. The result is -inf if a branch is negative. Works
    under `jit`, `grad`, `hessian` and `vmap` in all but the first two arguments. For an alignment
    with partitions, each parameter but `times` may have a first axis over them.

    Args:
        alignment, tree: what `jaxcoal.read` returned. Tips are matched by name, and the tree may
            have polytomies. The alignment's dates play no part.
        mutation_rate: substitutions per site per unit of the tree's time.
        kappa: HKY's ratio of the rates of transitions and transversions.
        alpha: the shape of the sites' rates, taken at the medians of four categories and rescaled
            to mean 1, as in BEAST 1. None gives all sites one rate.
        frequencies: (4,) of A, C, G and T, on any scale; by default those of each partition.
        exchangeabilities: (6,) GTR's AC, AG, AT, CG, CT and GT, on any scale, in place of `kappa`.
        times: (nodes,) replace `tree.trees[0].time`, in the same order: the tips come first.
    """
    warn_if_float32()
    sequences, dated = _checked(alignment, tree, times is None)
    counts = sequences.base_counts()
    parts = len(counts)
    rates = _each("mutation_rate", mutation_rate, parts)
    shapes = None if alpha is None else _each("alpha", alpha, parts)
    bases = _each("frequencies", counts if frequencies is None else frequencies, parts, 4)
    if exchangeabilities is None:
        exchanges = hky(_each("kappa", kappa, parts))
    else:
        exchanges = _each("exchangeabilities", exchangeabilities, parts, 6)
    time = jnp.asarray(dated.time if times is None else times, dtype=float)
    if time.shape != dated.time.shape:
        raise InputError(
            f"the times have shape {time.shape}, but the tree has {len(dated.time):,} nodes",
            "Give them in the order of tree.trees[0].time.",
        )
    topology, rows = topology_of(dated), rows_of_tips(dated.names, sequences.tips.names)
    states, weight, partition = sequences.patterns
    total = jnp.zeros(())
    for part in np.unique(partition):
        sites = blocks_of(states[partition == part][:, rows], weight[partition == part])
        shape = None if shapes is None else shapes[part]
        total += _of_partition(
            topology, sites, time, rates[part], exchanges[part], bases[part], shape
        )
    is_reversed = (time[dated.parent] < time) & (dated.parent >= 0)
    return jnp.where(is_reversed.any(), -jnp.inf, total)


@jax.jit
def _of_partition(
    topology: Topology,
    sites: Sites,
    time: Array,
    rate: Array,
    exchangeabilities: Array,
    frequencies: Array,
    alpha: Array | None,
) -> Float[Array, ""]:
    frequencies = frequencies / frequencies.sum()
    categories = jnp.ones(1) if alpha is None else gamma_rates(alpha)
    length = time[topology.top] - time[topology.bottom]
    # Unlike `maximum`, this keeps the whole derivative at a length of zero.
    distance = rate * jnp.where(length < 0, 0, length)[:, None] * categories[None, :]
    matrices = transition_matrices(rate_matrix(exchangeabilities, frequencies), distance)
    return log_probability(matrices, frequencies, jnp.asarray(topology.children), sites)


def _checked(alignment: Haplotypes, tree: Genealogies, own_times: bool) -> tuple[Alignment, Tree]:
    if not isinstance(alignment, Haplotypes) or alignment.alignment is None:
        raise InputError(
            "the first argument is not an alignment",
            "Pass what jaxcoal.read returns for one FASTA or NEXUS file, or a haploid VCF.",
        )
    if not isinstance(tree, Genealogies) or len(tree.trees) != 1:
        raise InputError(
            "the second argument is not one dated tree",
            "Pass what jaxcoal.read returns for a Newick or NEXUS tree.",
        )
    (dated,) = tree.trees
    if own_times and np.any((dated.time[dated.parent] < dated.time) & (dated.parent >= 0)):
        raise InputError("the tree has a branch of negative length", "Date the tree again.")
    return alignment.alignment, dated


def _each(name: str, value: ArrayLike, partitions: int, *shape: int) -> Array:
    """(partitions, *shape) a parameter that is given once, or for each partition."""
    array = jnp.asarray(value, dtype=float)
    if array.shape not in (shape, (partitions, *shape)):
        raise InputError(
            f"{name} has shape {array.shape}",
            f"Give it shape {shape}, or {(partitions, *shape)} for one per partition.",
        )
    if not isinstance(array, jax.core.Tracer):
        known = np.asarray(array)
        if not np.all(np.isfinite(known) & (known >= 0)) or not known.any():
            raise InputError(f"{name} is {np.squeeze(known)}", "Give positive numbers.")
    return jnp.broadcast_to(array, (partitions, *shape))
