"""What each kind of input gives the estimator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcoal.data import Data, Genealogies
from jaxcoal.data.haplotypes import Haplotypes
from jaxcoal.data.local_trees import LocalTrees
from jaxcoal.errors import InputError
from jaxcoal.inference.standalone.popsicle import panels, sequences
from jaxcoal.inference.standalone.popsicle.estimator import Panel

_FEWEST_TREES = 10
_BLOCKS_OF_LOCI = 2_000
_ROOTS_PER_BLOCK = 100


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options that bear on the trees. `most_loci` thins sequences for a first look."""

    blocks: int | None = None
    mutation_rate: float | None = None
    most_loci: int | None = None
    seed: int = 0
    progress: Callable[[str, float | None], None] = lambda stage, done: None


class Forest(NamedTuple):
    """Trees ready to be tallied.

    Attributes:
        independent: roughly how many independent trees the data are worth.
        resolution: the shortest time that the data can resolve.
    """

    panels: list[Panel]
    independent: int
    resolution: float = 0.0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def forest_of(data: Data, request: Request) -> Forest:
    """The trees of `data`, built first if it holds sequences."""
    if data.kind not in _KINDS:
        raise InputError(
            "Popsicle needs sequences cut into loci without recombination",
            "Read a phased VCF with --regions BED --keep-conflicts.",
        )
    if request.mutation_rate is not None and data.kind != "haplotypes":
        raise InputError("Popsicle has no use for a mutation rate with trees", "Leave it out.")
    return _KINDS[data.kind](data, request)


def _of_loci(data: Genealogies, request: Request) -> Forest:
    loci = len(data.tips)
    _check(loci, "trees", dated=bool(data.sample_times.any()))
    blocks = min(request.blocks or _BLOCKS_OF_LOCI, loci)
    return Forest(panels.of_loci(data.tips, data.coalescent_times, blocks), loci)


def _of_local_trees(data: LocalTrees, request: Request) -> Forest:
    trees = data.marginal_times()
    roots = len(np.unique(trees.coalescent_times[:, -1]))
    _check(roots, "different roots", dated=bool(data.sample_times.any()))
    blocks = request.blocks or int(np.clip(roots // _ROOTS_PER_BLOCK, _FEWEST_TREES, 200))
    note = (
        f"Trees count by their spans. The band comes from {blocks:,} blocks of equal span, and is "
        "too narrow if linkage reaches across whole blocks (--blocks)."
    )
    return Forest(panels.of_local_trees(trees, blocks), roots, notes=(note,))


def _of_sequences(data: Haplotypes, request: Request) -> Forest:
    count = len(data.loci)
    _check(count, "loci", dated=any(locus.sample_times.any() for locus in data.loci))
    if request.mutation_rate is None:
        raise InputError(
            "Popsicle needs a mutation rate to date the trees of sequences",
            "Give it per site per unit of time (--mutation-rate).",
        )
    loci = data.loci[:: -(-count // (request.most_loci or count))]
    rng = np.random.default_rng([request.seed, 1])
    times = sequences.coalescent_times(loci, request.mutation_rate, rng, request.progress)
    tips = np.array([locus.samples for locus in loci])
    length = float(np.median([locus.sequence_length for locus in loci]))
    step = 1 / (2 * length * request.mutation_rate)
    sites = np.mean([locus.segregating.sum() for locus in loci])
    if sites == 0:
        raise InputError("no locus has a variable site", "Give longer loci.")
    warning = (
        "The trees were built from sequences by a heuristic, and the band leaves out its errors. "
        f"One mutation stands for {step:.3g} units of time and a locus has {sites:.3g} variable "
        "sites on average: sudden changes are blurred, and few mutations bias recent N upward."
    )
    blocks = min(request.blocks or _BLOCKS_OF_LOCI, len(loci))
    return Forest(panels.of_loci(tips, times, blocks), count, step, warnings=(warning,))


def _check(count: int, what: str, dated: bool) -> None:
    if dated:
        raise InputError(
            "Popsicle needs all samples to be of one date", "Leave out --method popsicle."
        )
    if count < _FEWEST_TREES:
        raise InputError(
            f"Popsicle needs at least {_FEWEST_TREES} {what}, and thousands to do well; "
            f"the input has {count}",
            "Leave out --method popsicle.",
        )


_KINDS: dict[str, Callable[[Any, Request], Forest]] = {
    "loci": _of_loci,
    "local-trees": _of_local_trees,
    "haplotypes": _of_sequences,
}
