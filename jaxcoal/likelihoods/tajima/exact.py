"""The exact probability of haplotypes, given their genealogy."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxcoal.data import Genealogies
from jaxcoal.data.haplotypes import Haplotypes, Locus
from jaxcoal.data.perfect_phylogeny import perfect_phylogenies
from jaxcoal.errors import InputError
from jaxcoal.genealogy.infinite_sites import locus_rates
from jaxcoal.likelihoods.precision import warn_if_float32
from jaxcoal.likelihoods.tajima.allocations import Allocations
from jaxcoal.likelihoods.tajima.binary_tree import BinaryTree, binary_trees
from jaxcoal.likelihoods.tajima.circuit import Circuit
from jaxcoal.likelihoods.tajima.gene_trees import GeneTree

# Dates may differ by this share of the tree's height, since Newick text rounds branch lengths.
_DATE_TOLERANCE = 1e-3


def tajima_log_likelihood(
    haplotypes: Haplotypes,
    genealogy: Genealogies,
    *,
    mutation_rate: ArrayLike,
    coalescent_times: ArrayLike | None = None,
) -> Float[Array, ""]:
    """The log-probability of the unlabelled gene tree under the infinite-sites model.

    It sums over all allocations of the mutations to branches, and over all rootings where the
    ancestral states are unknown. Names play no part; dated haplotypes go to tips of their date.
    The result is -inf if the shape is incompatible. Works under `jit`, `grad`, `hessian` and
    `vmap` in `mutation_rate` and `coalescent_times`.

    Args:
        haplotypes, genealogy: what `jaxcoal.read` returned, with one tree for each locus.
        mutation_rate: per site per unit of the genealogy's time; one, or (loci,).
        coalescent_times: replace `genealogy.coalescent_times`, in the same order.

    Raises:
        InputError: if the sum for a locus takes more than two million steps to write down.
    """
    warn_if_float32()
    trees = _trees_of(haplotypes, genealogy)
    nodes = [len(tree.time) for tree in trees]
    rates = jnp.asarray(locus_rates(haplotypes, mutation_rate=mutation_rate), dtype=float)
    expected = rates[np.repeat(np.arange(len(trees)), nodes)] * _lengths(trees, coalescent_times)
    circuit, totals = Circuit(), []
    firsts = (np.cumsum(nodes) - nodes).tolist()
    for locus, phylogeny, tree, first in zip(
        haplotypes.loci, perfect_phylogenies(haplotypes, midpoint=False), trees, firsts, strict=True
    ):
        sample_dates, tip_dates = _date_ranks(locus, tree)
        allocations = Allocations(
            GeneTree(phylogeny, sample_dates), tree, tip_dates, circuit, first
        )
        total = allocations.total(locus.ancestral_known)
        if total is None:
            return jnp.asarray(-jnp.inf, dtype=float)
        totals.append(total)
    value = circuit.log_product(expected, totals) - expected.sum()
    return jnp.where(expected.min() < 0, -jnp.inf, value)


def _trees_of(haplotypes: Haplotypes, genealogy: Genealogies) -> list[BinaryTree]:
    if not isinstance(haplotypes, Haplotypes):
        raise InputError(
            "the first argument is not haplotypes", "Pass what jaxcoal.read returns for them."
        )
    trees = binary_trees(genealogy)
    if [tree.tips for tree in trees] != [locus.samples for locus in haplotypes.loci]:
        raise InputError(
            f"the data are {haplotypes.describe()}, but the genealogy is {genealogy.describe()}",
            "Give one tree for each locus, with one tip for each sample.",
        )
    return trees


def _lengths(trees: list[BinaryTree], coalescent_times: ArrayLike | None) -> Array:
    """The branch above each node, tree after tree; zero above a root."""
    time = jnp.asarray(np.concatenate([tree.time for tree in trees]), dtype=float)
    parent, first = np.arange(len(time)), 0
    for tree in trees:
        parent[first + tree.children] = first + np.arange(tree.tips, len(tree.time))[:, None]
        first += len(tree.time)
    if coalescent_times is not None:
        mergers, given = np.unique(parent), jnp.ravel(jnp.asarray(coalescent_times, dtype=float))
        if len(given) != len(mergers):
            raise InputError(
                f"there are {len(given):,} times for {len(mergers):,} coalescences",
                "Give them in the order of genealogy.coalescent_times.",
            )
        time = time.at[mergers].set(given)
    return time[parent] - time


def _date_ranks(locus: Locus, tree: BinaryTree) -> tuple[np.ndarray, np.ndarray]:
    """The rank of the date of each sample, and of each tip. Undated samples fit any tip."""
    _, of_samples = np.unique(locus.sample_times, return_inverse=True)
    if not of_samples.any():
        return of_samples, of_samples
    order = np.argsort(tree.time[: tree.tips])
    mismatch = np.ptp(tree.time[order] - np.sort(locus.sample_times))
    if mismatch > _DATE_TOLERANCE * tree.time[-1]:
        raise InputError(
            "the tips of the genealogy do not have the dates of the haplotypes",
            "Give both in one unit of time.",
        )
    return of_samples, np.sort(of_samples)[np.argsort(order)]
