"""Successive dated trees along chromosomes."""

from jaxcoal.data.local_trees.container import LocalTrees, MarginalTimes, Origin
from jaxcoal.data.local_trees.moves import Link, Moves

__all__ = ["Link", "LocalTrees", "MarginalTimes", "Moves", "Origin"]
