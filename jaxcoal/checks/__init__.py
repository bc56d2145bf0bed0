"""What the data show before any fit: faults that would give a confident wrong curve. No JAX."""

from pkgutil import resolve_name

import numpy as np

from jaxcoal.checks.base import Examination
from jaxcoal.data import Data, PosteriorSample

__all__ = ["CHECKS", "Examination", "examine"]

# The `examine(data) -> Examination` of each kind of data that has one.
CHECKS = {
    "divergence": "jaxcoal.checks.clock:examine",
    "genomes": "jaxcoal.checks.genomes:examine",
    "haplotypes": "jaxcoal.checks.alignments:examine",
    "local-trees": "jaxcoal.checks.local_trees:examine",
    "loci": "jaxcoal.checks.trees:examine",
    "spectrum": "jaxcoal.checks.spectra:examine",
    "two-population-genomes": "jaxcoal.checks.populations:of_genomes",
    "two-population-trees": "jaxcoal.checks.populations:of_trees",
}
_MEMBERS = 5


def examine(data: Data) -> Examination:
    """Check the data as their kind allows. A kind without checks gives an empty result."""
    if isinstance(data, PosteriorSample):
        return _typical(data.members)
    return resolve_name(CHECKS[data.kind])(data) if data.kind in CHECKS else Examination()


def _typical(members: tuple[Data, ...]) -> Examination:
    """Of a few members spread over the sample, the one with the median number of warnings.

    A fault of the data shows in most members, and a chance oddity in few.
    """
    picks = np.unique(np.linspace(0, len(members) - 1, _MEMBERS).round().astype(int))
    found = sorted((examine(members[pick]) for pick in picks), key=lambda e: len(e.warnings))
    return found[len(found) // 2]
