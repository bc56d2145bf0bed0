"""How much the likelihood overstates its evidence.

Pairs of haplotypes from one population share much of their genealogy, so their scores at one
locus are correlated. The design effect compares the variance of the scores summed over pairs,
window by window, with what it would be were the pairs independent. Dividing the log-likelihood by
it gives the posterior about the width of the sandwich estimate.

The model is also never quite right. Its errors do not shrink with more sequence, so on a whole
genome they overrule any prior, and N(t) turns into a comb of spikes that mimics them. The
likelihood is therefore tempered, so that it never counts for more than a set amount of data.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import eigh

from jaxcoal.checks.genomes import DENSE, examine
from jaxcoal.data.base import Alert
from jaxcoal.data.genomes import Genomes
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.hmm.tracks import Track

# In heterozygous sites. With hotspots and calling errors, the plain model's false swings begin at
# twice the first. A model of those flaws bears the second.
MAX_EVIDENCE, MAX_EVIDENCE_WITH_FLAWS = 100_000, 500_000
_WINDOWS = 100
# A window should hold many independent segments of each pair.
_LEAST_HETS = 150
_DIRECTIONS = 5


def is_long(data: Genomes, hets: int) -> bool:
    """Whether each pair alone holds more than the plain model bears. `hets` are over all pairs."""
    return hets / len(data.pairs) > MAX_EVIDENCE


def needs_flaws(data: Genomes, hets: int) -> bool:
    """Whether modelling flaws is the default: in long genomes, and where duplications show.

    Elsewhere they gain little, and take several times as long.
    """
    return is_long(data, hets) or any(
        isinstance(x, Alert) and x.headline == DENSE for x in examine(data).warnings
    )


def evidence_cap(max_evidence: float | None, flaws: bool) -> float:
    """The most heterozygous sites that the likelihood is worth: the user's number, or ours."""
    if max_evidence is None:
        return MAX_EVIDENCE_WITH_FLAWS if flaws else MAX_EVIDENCE
    if not max_evidence > 0:
        raise InputError(f"max_evidence is {max_evidence}", "Give a positive number.")
    return max_evidence


def capped_weight(hets: int, max_evidence: float | None, flaws: bool = False) -> float:
    """The power of the likelihood that leaves it worth at most its `evidence_cap`."""
    return min(1.0, evidence_cap(max_evidence, flaws) / hets)


def overlap(tracks: Sequence[Track]) -> int:
    """The largest number of tracks on one chromosome."""
    return max(Counter(track.contig for track in tracks).values())


class Parts(NamedTuple):
    """Tracks cut at the edges of windows that all pairs share.

    Attributes:
        marks: for each track, the last site of each of its parts.
        windows, sites: (parts,) each part's window, and how many of its sites are called.
    """

    marks: list[np.ndarray]
    windows: np.ndarray
    sites: np.ndarray

    @classmethod
    def of(cls, tracks: Sequence[Track]) -> Self:
        """Cut the genome into about a hundred windows, or fewer if it is short."""
        reach: dict[str, list[int]] = {}
        for track in tracks:
            reach.setdefault(track.contig, []).extend([track.called[0, 0], track.called[-1, 1]])
        spacing = sum(each.sites for each in tracks) / sum(len(each.hets) for each in tracks)
        width = int(max(sum(map(np.ptp, reach.values())) / _WINDOWS, _LEAST_HETS * spacing))
        marks, windows, sites = [], [], []
        numbers: dict[tuple[str, int], int] = {}
        for track in tracks:
            own = np.arange(track.called[0, 0] // width, (track.called[-1, 1] - 1) // width + 1)
            marks.append(np.append(own[1:] * width, track.called[-1, 1]) - 1)
            windows += [numbers.setdefault((track.contig, each), len(numbers)) for each in own]
            sites.append(np.diff(track.called_before(np.append(own, own[-1] + 1) * width)))
        return cls(marks, np.array(windows), np.concatenate(sites))


def smooth_directions(features: np.ndarray) -> np.ndarray:
    """(features, directions) waves over the quantiles of the coalescence time: what data inform."""
    mass = features[: len(features) // 3]
    waves = np.cos(np.pi * np.outer(np.cumsum(mass) - mass / 2, np.arange(_DIRECTIONS)))
    return np.vstack([waves, waves, waves, np.zeros(_DIRECTIONS)])


def by_part(scores: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Share (blocks, k) scores among parts that end at these fractional numbers of blocks."""
    totals = np.cumsum(np.pad(scores, [(1, 0), (0, 0)]), axis=0)
    reached = [np.interp(ends, np.arange(len(totals)), column) for column in totals.T]
    return np.diff(np.transpose(reached), axis=0, prepend=0.0)


def design_effect(scores: np.ndarray, sites: np.ndarray, windows: np.ndarray) -> float:
    """From the (parts, parameters) scores, and each part's called sites and window. At least 1.

    Old times are shared more than recent ones, so the effect differs by parameter. Its eigenvalues
    are averaged with themselves as weights (Satterthwaite), which leans toward the larger.
    """
    members = np.bincount(windows, sites > 0)
    if np.count_nonzero(members) < 2 * scores.shape[1]:
        return float(members.max())  # too few windows to tell: count the pairs as one
    centred = scores - np.outer(sites, scores.sum(axis=0) / sites.sum())
    summed = np.zeros((len(members), scores.shape[1]))
    np.add.at(summed, windows, centred)
    apart = centred.T @ centred
    ridge = 1e-9 * np.trace(apart) * np.eye(len(apart))
    effects = eigh(summed.T @ summed, apart + ridge, eigvals_only=True)
    return float(np.clip(effects @ effects / effects.sum(), 1.0, members.max()))
