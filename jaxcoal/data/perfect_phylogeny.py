"""The gene tree that infinite-sites haplotypes determine (Gusfield 1991)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from jaxcoal.data.haplotypes import Haplotypes, Locus
from jaxcoal.errors import InputError


@dataclass(frozen=True, eq=False)
class PerfectPhylogeny:
    """Vertices are haplotypes, sampled or ancestral. Each edge is one mutation group.

    A mutation group is a set of sites with the same carriers. Vertex 0 is the root, and parents
    come before their children.

    Attributes:
        parent: (vertices,) -1 at the root.
        mutations: (vertices,) sites in the group above each vertex; 0 at the root.
        vertex: (samples,) each sample's haplotype.
    """

    parent: np.ndarray
    mutations: np.ndarray
    vertex: np.ndarray

    @classmethod
    def from_matrix(cls, derived: np.ndarray) -> Self:
        """Build from (samples, sites) with 0 ancestral. Sites that do not vary are ignored."""
        carriers = derived.sum(axis=0, dtype=int)
        order = np.argsort(-carriers, kind="stable")
        order = order[(carriers[order] > 0) & (carriers[order] < len(derived))]
        groups: dict[bytes, list[int]] = {}
        for site in order:
            groups.setdefault(derived[:, site].tobytes(), []).append(site)
        parent, vertex = [-1], np.zeros(len(derived), dtype=int)
        for sites in groups.values():
            rows = np.flatnonzero(derived[:, sites[0]])
            # Larger groups came first, so a nested group lies within one vertex.
            if np.ptp(vertex[rows]):
                raise InputError(
                    f"site {sites[0] + 1} conflicts with another, so no tree explains the "
                    "haplotypes with one mutation per site",
                    "Load them with jaxcoal.read, which drops conflicting sites.",
                )
            parent.append(vertex[rows[0]])
            vertex[rows] = len(parent) - 1
        return cls(np.array(parent), np.array([0, *map(len, groups.values())]), vertex)

    @property
    def frequencies(self) -> np.ndarray:
        """(vertices,) the number of samples with each haplotype."""
        return np.bincount(self.vertex, minlength=len(self.parent))


def perfect_phylogenies(data: Haplotypes, midpoint: bool = True) -> list[PerfectPhylogeny]:
    """One per locus.

    Without ancestral states the root is the `midpoint`, which may split an edge, or else a sample.
    """
    data.reduction.check()
    trees = []
    for index, locus in enumerate(data.loci):
        try:
            trees.append(PerfectPhylogeny.from_matrix(_polarised(locus, midpoint)))
        except InputError as error:
            error.place = f"locus {index + 1}" if len(data.loci) > 1 else None
            raise
    return trees


def _polarised(locus: Locus, midpoint: bool) -> np.ndarray:
    if locus.ancestral_known:
        return locus.matrix
    # In a tree, the haplotype farthest from any other is an end of the longest path.
    one_end = (locus.matrix ^ locus.matrix[0]).sum(axis=1).argmax()
    derived = locus.matrix ^ locus.matrix[one_end]
    if not midpoint:
        return derived
    path = np.flatnonzero(derived[derived.sum(axis=1).argmax()])
    path = path[np.argsort(-derived[:, path].sum(axis=0, dtype=int), kind="stable")]
    derived[:, path[: len(path) // 2]] ^= 1
    return derived
