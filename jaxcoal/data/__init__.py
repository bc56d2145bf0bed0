"""Validated containers, one per kind of input."""

from jaxcoal.data.base import Data, PosteriorSample
from jaxcoal.data.genealogies import Genealogies, Tree
from jaxcoal.data.genomes import Genomes
from jaxcoal.data.haplotypes import Haplotypes, Locus
from jaxcoal.data.local_trees import LocalTrees
from jaxcoal.data.spectra import Spectrum
from jaxcoal.errors import InputError

__all__ = [
    "Data",
    "Genealogies",
    "Genomes",
    "Haplotypes",
    "InputError",
    "LocalTrees",
    "Locus",
    "PosteriorSample",
    "Spectrum",
    "Tree",
]
