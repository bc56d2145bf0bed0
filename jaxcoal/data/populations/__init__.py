"""Samples from two populations, each labelled with its own."""

from jaxcoal.data.populations.container import (
    Chromosome,
    TwoPopulationData,
    TwoPopulationGenomes,
    TwoPopulationTrees,
)
from jaxcoal.data.populations.pairs import Pairs

__all__ = ["Chromosome", "Pairs", "TwoPopulationData", "TwoPopulationGenomes", "TwoPopulationTrees"]
