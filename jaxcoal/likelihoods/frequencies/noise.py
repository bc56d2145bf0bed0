"""How far an observed spectrum may lie from its expectation.

Linked sites share genealogies, so counts vary several times more than Poisson, and neighbouring
classes vary together. Classes are therefore pooled, and the logarithms of the pools taken as
jointly normal.
"""

from typing import NamedTuple, Self

import numpy as np
import scipy
from scipy.linalg import solve_triangular

from jaxcoal.data.spectra import Spectrum
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.frequencies.branch_lengths import Branches

# The variance of a pool over its count, without blocks. At human rates linkage gives 5 to 9.
DISPERSION = 10.0
# However large a pool, it may be off by this share on its own.
FLOOR = 0.01
# Selection, gene conversion and missed calls bend a spectrum smoothly: by this share, over this
# distance in log frequency.
BEND, _BEND_REACH = 0.03, 1.5
_POOL_RATIO, _LEAST_SITES, _LEAST_BLOCKS = 1.4, 50, 10
# The share of all blocks across which linkage is sought.
_REACH = 1 / 8
_HAZARDS = np.geomspace(1e-6, 10, 80)


class Pools(NamedTuple):
    """Neighbouring classes of a spectrum, added up.

    Attributes:
        members: the allele counts in each pool.
        counts: (pools,) sites.
        covariance: (pools, pools) of their logarithms.
        blocks, dispersion: the number of blocks that gave the covariance, or the factor that did.
        misfit: the factor by which it was then raised, as no history explained the pools.
    """

    members: list[np.ndarray]
    counts: np.ndarray
    covariance: np.ndarray
    blocks: int | None
    dispersion: float | None
    misfit: float

    @classmethod
    def of(cls, data: Spectrum, dispersion: float | None = None) -> Self:
        """With the blocks' covariance if there are enough, and no `dispersion` is given."""
        if dispersion is not None and not 1 <= dispersion < np.inf:
            raise InputError(f"dispersion is {dispersion}", "Give 1 for unlinked sites, or more.")
        members = _pooled(data)
        counts = np.array([data.counts[each].sum() for each in members])
        blocks = 0 if data.blocks is None or dispersion else len(data.blocks)
        if blocks >= _LEAST_BLOCKS:
            covariance = _by_blocks(data, members, counts)
        else:
            blocks, dispersion = 0, dispersion or DISPERSION
            covariance = np.diag(dispersion / counts)
        covariance += _floor(members)
        misfit = _misfit(data, members, counts, covariance)
        return cls(members, counts, misfit * covariance, blocks or None, dispersion, misfit)

    def whitening(self, shape_only: bool) -> np.ndarray:
        """(pools, pools) makes the log residuals independent; blind to their level if asked."""
        matrix = _whitening(self.covariance)
        level = matrix.sum(axis=1) / np.linalg.norm(matrix.sum(axis=1))
        return matrix - shape_only * np.outer(level, level @ matrix)

    def in_words(self) -> str:
        """Where the noise model comes from."""
        source = (
            f"comes from {self.blocks} blocks of the genome"
            if self.blocks
            else f"is taken as {self.dispersion:g} times the Poisson variance, to allow for linkage"
        )
        return f"The noise of the spectrum {source}. No count is trusted to better than {BEND:.0%}."

    def record(self, data: Spectrum) -> dict[str, object]:
        """For run.json."""
        return {
            "haplotypes": data.haplotypes,
            "folded": data.folded,
            "classes": [[int(each[0]), int(each[-1])] for each in self.members],
            "masked": list(data.masked),
            "observed": self.counts.tolist(),
            "sd": np.sqrt(np.diag(self.covariance)).tolist(),
            "noise": self.in_words(),
        }


def adding(data: Spectrum, members: list[np.ndarray]) -> np.ndarray:
    """(pools, haplotypes - 1) adds up the classes of an unfolded spectrum as `data` pools them."""
    tips = np.arange(1, data.haplotypes)
    seen = np.minimum(tips, tips[::-1]) if data.folded else tips
    return np.array([np.isin(seen, each) for each in members], dtype=float)


def _pooled(data: Spectrum) -> list[np.ndarray]:
    """Pools even in log frequency, from both ends if unfolded, and joined until none is small."""
    classes, n = data.classes, data.haplotypes
    steps = np.floor(np.log(np.minimum(classes, n - classes)) / np.log(_POOL_RATIO))
    pools: list[np.ndarray] = []
    for each in np.split(classes, np.flatnonzero(np.diff(steps)) + 1):
        if pools and data.counts[pools[-1]].sum() < _LEAST_SITES:
            each = np.append(pools.pop(), each)
        pools.append(each)
    if len(pools) > 1 and data.counts[pools[-1]].sum() < _LEAST_SITES:
        pools[-2:] = [np.concatenate(pools[-2:])]
    return pools


def _floor(members: list[np.ndarray]) -> np.ndarray:
    places = np.array([np.log(each).mean() for each in members]) / _BEND_REACH
    smooth = np.exp(-(np.subtract.outer(places, places) ** 2) / 2)
    return FLOOR**2 * np.eye(len(members)) + BEND**2 * smooth


def _by_blocks(data: Spectrum, members: list[np.ndarray], counts: np.ndarray) -> np.ndarray:
    assert data.blocks is not None and data.block_lengths is not None
    shares = np.column_stack([data.blocks[:, each].sum(axis=1) for each in members]) / counts
    residuals = shares - (data.block_lengths / data.block_lengths.sum())[:, None]
    covariance = residuals.T @ residuals * len(shares) / (len(shares) - 1)
    # Among so many directions, a few blocks find some too quiet by chance.
    padding = np.maximum(np.diag(covariance), 1 / counts) * len(counts) / len(shares)
    # Young alleles, and all after a crash, are linked across blocks (Newey and West 1987).
    order = np.arange(len(shares))
    window = np.maximum(1 - np.abs(np.subtract.outer(order, order)) / (_REACH * len(order)), 0)
    far = np.sum(residuals * (window @ residuals), axis=0) / (1 - _REACH)
    stretch = np.sqrt(np.maximum(far / np.maximum(np.diag(covariance), 1 / counts), 1))
    return (covariance + np.diag(padding)) * np.outer(stretch, stretch)


def _misfit(
    data: Spectrum, members: list[np.ndarray], counts: np.ndarray, covariance: np.ndarray
) -> float:
    """The mean square residual of the best of all histories, if chance cannot explain it; or 1.

    Any history is a mixture of the numbers of branches at each cumulative hazard.
    """
    branches = Branches.of(data.haplotypes).count_at(_HAZARDS)
    if not data.folded:
        branches = np.hstack([branches, branches + branches[::-1]])
    whitening = _whitening(covariance)
    design = whitening @ (adding(data, members) @ branches / counts[:, None])
    design /= np.maximum(np.linalg.norm(design, axis=0), 1e-6)
    mixture, distance = scipy.optimize.nnls(
        design, whitening.sum(axis=1), maxiter=100 * design.shape[1]
    )
    freedom = max(len(counts) - np.count_nonzero(mixture), 1)
    return (
        float(distance**2 / freedom)
        if scipy.special.chdtrc(len(counts), distance**2) < 0.01
        else 1.0
    )


def _whitening(covariance: np.ndarray) -> np.ndarray:
    return solve_triangular(np.linalg.cholesky(covariance), np.eye(len(covariance)), lower=True)
