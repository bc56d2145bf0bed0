"""Whether individuals can be outbred members of one population.

In one population, whatever its history, all haplotypes are exchangeable. Every individual then has
the same expected heterozygosity, which is also the expected divergence between individuals. One
stretch of genome departs from that by chance, so a departure counts only if it holds in nearly
every block of the genome: a sign test, corrected for the number of comparisons.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcoal.checks.base import Examination, listed
from jaxcoal.data.base import Alert

BLOCKS = 40
_CLEAR = 0.8  # a block counts if one side is under this share of the other
_CHANCE = 1e-3
# Blocks are independent only if recombination parts them, and a short genome may be one recent
# segment in one individual. Either side vouches for many segments if it has so many differences.
_ENOUGH_LOWER, _ENOUGH_HIGHER = 200, 20_000
# A large genome makes the least structure significant, and every species has some. These limits on
# its size, well above those of Yoruba against French, say when one curve cannot serve all.
_UNLIKE_RATIO, _UNLIKE_FIXATION = 2.0, 0.35
_INBRED = 0.25  # of the divergence from the nearest individual: two generations of selfing
_MIXED = "Individuals too unlike to be one population"
_APART = "Fit each population on its own, with --samples or --population."


class IndividualCalls(NamedTuple):
    """(individuals, sites, 2) alleles at some variable sites, and where both are called."""

    names: list[str]
    alleles: np.ndarray
    called: np.ndarray
    stride: int  # one variable site in this many is here


def compare_individuals(
    names: Sequence[str], counts: np.ndarray, genotypes: IndividualCalls | None
) -> Examination:
    """`counts` is (pairs, 2, blocks): the heterozygous and called sites of each named pair."""
    lines: list[str] = []
    parts = []
    if genotypes is not None:
        within, between = _diversity(genotypes)
        lines, inbred = _inbred_lines(genotypes.names, within, between)
        if len(lines) > len(genotypes.names) / 2:
            return inbred
        parts = [inbred, _divergence(genotypes.names, lines, within, between)]
    aside = lines if len(names) - len(lines) > 1 else []
    kept = [i for i, name in enumerate(names) if name not in aside and counts[i, 1].any()]
    return Examination.of([*parts, _heterozygosity([names[i] for i in kept], counts[kept])])


def _diversity(genotypes: IndividualCalls) -> tuple[np.ndarray, np.ndarray]:
    """(blocks, i, j) the heterozygous sites of i where j is called, and their mean differences."""
    alleles, within, between = genotypes.alleles, [], []
    shares = (alleles == alleles.max(axis=(0, 2), keepdims=True)).mean(axis=2, dtype=np.float32)
    for block in np.array_split(np.arange(shares.shape[1]), BLOCKS):
        called = genotypes.called[:, block].astype(np.float32)
        own = shares[:, block] * called
        within.append((own == 0.5) @ called.T)
        one_way = own @ (called - own).T
        between.append(one_way + one_way.T)
    return genotypes.stride * np.array(within), genotypes.stride * np.array(between)


def _inbred_lines(
    names: list[str], within: np.ndarray, between: np.ndarray
) -> tuple[list[str], Examination]:
    """Those far less heterozygous than they are divergent from even their nearest neighbour."""
    total = between.sum(axis=0)
    # Too few differences, as between samples of separate files, say nothing.
    ratios = np.where(total >= BLOCKS, within.sum(axis=0) / np.maximum(total, 1), -1.0)
    np.fill_diagonal(ratios, -1.0)
    low = {
        (i, j): (within[:, i, j], between[:, i, j])
        for i, j in enumerate(ratios.argmax(axis=1))
        if 0 <= ratios[i, j] < _INBRED
    }
    lines = {
        names[i]: ratios[i, j]
        for (i, j), sides in low.items()
        if _holds(*sides, len(names)) and (_unlinked(*sides) or len(low) > 0.75 * len(names))
    }
    if not lines:
        return [], Examination()
    headline = "Inbred lines fitted as outbred" if len(lines) > len(names) / 2 else _MIXED
    remedy = "Give --inbred, which makes each line one haplotype and compares the lines."
    if len(lines) < len(names):
        remedy = "Fit them apart from the others, with --samples, and then with --inbred."
    text = (
        f"{len(lines)} of {len(names)} individuals compared look like inbred lines "
        f"({listed(list(lines))}): their heterozygosity is {np.median([*lines.values()]):.0%} of "
        "their divergence from the nearest other individual, where outbred members of one "
        "population have about 100%. Such heterozygous sites are mostly errors or recent "
        f"mutations, so N comes out far too low. {remedy} If they are outbred, each is from a "
        "population of its own: fit them one by one."
    )
    return list(lines), Examination(warnings=(Alert(text, headline),))


def _divergence(
    names: list[str], lines: list[str], within: np.ndarray, between: np.ndarray
) -> Examination:
    """Of the two individuals that are furthest apart for their heterozygosity, `lines` aside."""
    own, within = within, (within + within.transpose(0, 2, 1)) / 2
    total = between.sum(axis=0)
    fixation = np.where(total >= BLOCKS, 1 - within.sum(axis=0) / np.maximum(total, 1), 0.0)
    outbred = ~np.isin(names, lines)
    fixation *= np.outer(outbred, outbred)
    i, j = np.unravel_index(fixation.argmax(), fixation.shape)
    if fixation[i, j] < _UNLIKE_FIXATION:
        return Examination()
    unlinked = _unlinked(own[:, i, j], between[:, i, j]) and _unlinked(
        own[:, j, i], between[:, i, j]
    )
    if not (unlinked and _holds(within[:, i, j], between[:, i, j], len(names) ** 2)):
        return Examination()
    text = (
        f"{names[i]} and {names[j]} differ from each other {1 / max(1 - fixation[i, j], 1e-3):.1f} "
        "times as much as their own two haplotypes do, all along the genome. In one outbred "
        f"population the two are equal, so these are of different populations, or inbred. {_APART}"
    )
    return Examination(warnings=(Alert(text, _MIXED),))


def _heterozygosity(names: list[str], counts: np.ndarray) -> Examination:
    if len(names) < 2:
        return Examination()
    hets, called = counts.sum(axis=2).T
    overall = hets / called
    low, high = overall.argmin(), overall.argmax()
    both = counts[[low, high]][:, :, (counts[[low, high], 1] > 0).all(axis=0)]
    lower, higher = both[:, 0] / both[:, 1]
    if not _holds(lower, higher, len(names) ** 2):
        return Examination()
    fold = f" {overall[high] / overall[low]:.1f}-fold" if overall[low] else ""
    text = (
        f"Heterozygosity differs{fold} all along the genome, from {overall[low]:.2g} in "
        f"{names[low]} to {overall[high]:.2g} in {names[high]}. In one population it is the same "
        "for all. Different populations, inbreeding, low coverage or contamination cause this, "
        f"and one curve for all is a blend. {_APART}"
    )
    if not _unlinked(*both[:, 0]):
        return Examination(notes=(f"{text} But in a genome this short it may be chance.",))
    if overall[high] < _UNLIKE_RATIO * overall[low]:
        return Examination(notes=(text,))
    return Examination(warnings=(Alert(text, _MIXED),))


def _unlinked(lower: np.ndarray, higher: np.ndarray) -> bool:
    return bool(lower.sum() >= _ENOUGH_LOWER or higher.sum() >= _ENOUGH_HIGHER)


def _holds(lower: np.ndarray, higher: np.ndarray, comparisons: int) -> bool:
    """Whether `lower` is clearly lower in more blocks than chance allows."""
    blocks, clear = len(lower), int(np.sum(lower < _CLEAR * higher))
    tail = sum(math.comb(blocks, count) for count in range(clear, blocks + 1)) / 2**blocks
    return tail * comparisons < _CHANCE
