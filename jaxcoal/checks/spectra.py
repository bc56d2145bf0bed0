"""Shapes that no history gives a frequency spectrum.

Under any N(t) of one population, the expected counts fall with the allele count and are convex.
So are the folded ones, once the middle class is doubled.
"""

from collections.abc import Iterator

import numpy as np

from jaxcoal.checks.base import Examination
from jaxcoal.data.base import Alert
from jaxcoal.data.spectra import Spectrum

# A departure must be this many standard errors. Without enough blocks to measure them, linkage is
# supposed to make the variance this many times Poisson.
_SIGNIFICANT, _ENOUGH_BLOCKS, _DISPERSION = 4.0, 16, 10.0
# Neighbouring classes share much of their noise, so roughness shows only a part of it.
_UNSEEN, _MEDIAN_SQUARE = 3.0, 0.455
# A departure must also be large enough to matter, as a ratio of counts.
_DEPLETED, _CONCAVE, _EXCESS, _RISE, _SPIKE, _ROUGH = 0.8, 0.9, 1.6, 1.15, 1.3, 0.1
_ENOUGH_SITES, _ENOUGH_CLASSES, _RARE_CLASSES = 30, 5, 12
FILTERED, FEW_SINGLETONS = "Rare variants are missing", "Too few singletons"


class _Classes:
    """The counts of a spectrum, and how well they are known.

    Attributes:
        used: the ascending classes that are not masked.
        heights: (haplotypes + 1,) the counts, with a folded middle class doubled.
        neutral: the same under a constant size, but for a factor.
    """

    def __init__(self, data: Spectrum) -> None:
        self.data, self.size, self.used = data, data.haplotypes, data.classes
        carriers = np.arange(self.size + 1).clip(1, self.size - 1)
        self._doubling = 1.0 + (data.folded & (2 * np.arange(self.size + 1) == self.size))
        self.heights = data.counts * self._doubling
        self.neutral = 1 / carriers + data.folded / (self.size - carriers)

    def between(self, low: float, high: float) -> np.ndarray:
        """The classes whose frequency lies within these bounds."""
        return self.used[(self.used >= low * self.size) & (self.used <= high * self.size)]

    def has(self, *classes: int) -> bool:
        """Whether none of these is masked or beyond the last."""
        return bool(np.isin(classes, self.used).all())

    def bends(self) -> tuple[np.ndarray, np.ndarray]:
        """(k, 3) runs of classes, and weights that set the middle one against its neighbours."""
        used = self.used[self.used > 1]
        inner = used[np.isin(used - 1, used) & np.isin(used + 1, used)]
        triples = inner[:, None] + np.array([-1, 0, 1])
        triples = triples[self.heights[triples].any(axis=1)]
        return triples, np.array([-0.5, 1, -0.5]) / self.neutral[triples]

    def roughness(self, triples: np.ndarray, weights: np.ndarray) -> float:
        """The median of some `bends`, relative to the height of their classes."""
        levels = (self.heights / self.neutral)[triples].mean(axis=1)
        return float(np.median(np.abs(np.sum(weights * self.heights[triples], axis=1)) / levels))

    def stands_out(self, ratio: float) -> bool:
        """Whether such a ratio of counts is beyond the scatter of the rare classes.

        After a recent crash their sites are linked across many blocks, which hides their noise.
        """
        triples, weights = self.bends()
        rows = np.flatnonzero(self.heights[triples].all(axis=1))[:_RARE_CLASSES]
        if len(rows) < _ENOUGH_CLASSES:
            return True
        return bool(np.log(ratio) > _SIGNIFICANT * self.roughness(triples[rows], weights[rows]))

    def dispersion(self) -> float:
        """The variance of a count over its mean: less than usual if the spectrum is smooth."""
        triples, weights = self.bends()
        if len(triples) < _ENOUGH_CLASSES:
            return _DISPERSION
        terms = weights * self.heights[triples]
        squares = terms.sum(axis=1) ** 2 / np.sum(weights * terms, axis=1)
        return float(np.clip(_UNSEEN * np.median(squares) / _MEDIAN_SQUARE, 1, _DISPERSION))

    def score(
        self, classes: np.ndarray, weights: np.ndarray, dispersion: float = _DISPERSION
    ) -> float:
        """A weighted sum of heights, in standard errors."""
        data, weights = self.data, weights * self._doubling[classes]
        total, poisson = weights @ data.counts[classes], weights**2 @ data.counts[classes]
        variance = dispersion * poisson
        if data.blocks is not None and data.block_lengths is not None:
            blocks, shares = len(data.blocks), data.block_lengths / data.block_lengths.sum()
            spread = np.sum((data.blocks[:, classes] @ weights - shares * total) ** 2)
            variance = max(spread, poisson if blocks >= _ENOUGH_BLOCKS else variance)
        return float(total / np.sqrt(variance)) if variance else 0.0

    def exceeds(
        self, these: np.ndarray, those: np.ndarray, factor: float, dispersion: float = _DISPERSION
    ) -> bool:
        """Whether these classes are surely higher than those, and on average by this factor."""
        if not len(these) or not len(those):
            return False
        weights = np.repeat([1 / len(these), -1 / len(those)], [len(these), len(those)])
        return (
            self.heights[these].mean() > factor * self.heights[those].mean()
            and self.score(np.concatenate([these, those]), weights, dispersion) > _SIGNIFICANT
        )


def examine(data: Spectrum) -> Examination:
    """Look for a frequency filter, false or lost singletons, noise, and bumps."""
    classes = _Classes(data)
    filtered = list(_filtered(classes))
    alerts = [*(filtered or _singletons(classes)), *_jagged(classes), *_top(classes)]
    alerts += [] if filtered else _middle(classes)
    facts: dict[str, float] = {
        "haplotypes": data.haplotypes,
        "variable_sites": round(data.variable_sites),
    }
    if data.sequence_length is not None:
        facts["sequence_length"] = round(data.sequence_length)
        if not data.masked:
            differing = 2 * data.classes * (1 - data.classes / data.haplotypes)
            pairs = data.counts[data.classes] @ differing / (data.haplotypes - 1)
            facts["nucleotide_diversity"] = float(pairs / data.sequence_length)
    return Examination(warnings=tuple(alerts), facts=facts)


def lacks_rare_variants(examined: Examination) -> bool:
    """Whether `examine` found that, as after a filter on frequency."""
    headlines = {each.headline for each in examined.warnings if isinstance(each, Alert)}
    return not headlines.isdisjoint({FILTERED, FEW_SINGLETONS})


def _filtered(classes: _Classes) -> Iterator[Alert]:
    """The rarest classes are lower than as many after them."""
    used, heights = classes.between(0, 0.5), classes.heights
    low = [
        count
        for count in range(1, len(used) // 2 + 1)
        if classes.exceeds(used[count : 2 * count], used[:count], 1 / _DEPLETED)
        or (not heights[used[:count]].any() and heights[used[count]] >= _ENOUGH_SITES)
    ]
    if not low:
        return
    near = heights[used[: 2 * low[-1]]]
    sound = max(int(np.argmax(near >= _DEPLETED * near.max())), 1)
    is_empty, last = not near[:sound].any(), used[sound - 1]
    if near[0] and not classes.stands_out(near[sound:].mean() / near[:sound].mean()):
        return
    if last == 1 and not is_empty:
        yield _too_few_singletons(classes)
        return
    mask = f"{'--fold ' * (not classes.data.folded)}--mask-classes {f'1-{last}' if last > 1 else 1}"
    yield Alert(
        f"The classes up to an allele count of {last:,} are {'empty' if is_empty else 'depleted'}, "
        "as after a filter on allele frequency or with SNPs from an array. No history does that, "
        "and the fit will show a false recent decline. Use unfiltered calls. Failing that, give "
        f"{mask}{' or more' * (not is_empty)}, which gives up the recent past.",
        FILTERED,
    )


def _singletons(classes: _Classes) -> Iterator[Alert]:
    heights = classes.heights
    if classes.has(1, 2, 3):
        shortfall = classes.score(np.array([1, 2, 3]), np.array([-1.0, 2.0, -1.0]))
        lack = (2 * heights[2] - heights[3]) / max(heights[1], 1)
        if _CONCAVE * lack > 1 and shortfall > _SIGNIFICANT and classes.stands_out(lack):
            yield _too_few_singletons(classes)
    if classes.has(1, 2, 4) and heights[[1, 2, 4]].min() > 0:
        # Classes 2 and 4 predict class 1 by a power law, as they do under steady growth.
        chosen, powers = np.array([1, 2, 4]), np.array([1, -2, 1])
        excess = np.log(heights[chosen] / classes.neutral[chosen]) @ powers
        # The weights make the error that of the logarithm, and the sum its value.
        weights = (powers + np.array([excess, 0, 0])) / heights[chosen]
        is_sure = classes.score(chosen, weights) > _SIGNIFICANT
        if excess > np.log(_EXCESS) and is_sure and classes.stands_out(np.exp(excess)):
            yield Alert(
                f"There are {np.exp(excess):.1f} times as many singletons as the next classes "
                "suggest. Sequencing errors do that, and would pass for recent growth; so does "
                "explosive growth. Compare a fit with --mask-classes 1.",
                "Many singletons",
            )


def _too_few_singletons(classes: _Classes) -> Alert:
    return Alert(
        f"There are {classes.heights[1]:,.0f} singletons beside {classes.heights[2]:,.0f} "
        "doubletons, fewer than any history gives. Low coverage, strict filters, inbreeding and "
        "relatives do that, and would pass for a recent decline. Compare a fit with "
        "--mask-classes 1,2.",
        FEW_SINGLETONS,
    )


def _jagged(classes: _Classes) -> Iterator[Alert]:
    """The typical class is far from the mean of its neighbours."""
    triples, weights = classes.bends()
    if len(triples) < _ENOUGH_CLASSES:
        return
    rough = classes.roughness(triples, weights)
    scores = [classes.score(*each) for each in zip(triples, weights, strict=True)]
    if rough > _ROUGH and np.median(np.abs(scores)) > _SIGNIFICANT / 2:
        yield Alert(
            f"The spectrum is jagged: a class typically lies {rough:.0%} from the mean of its "
            "neighbours, more than sampling explains. Low coverage, inbreeding, relatives and few "
            "independent loci do that. The fit may follow the noise. Inbred lines need --inbred; "
            "otherwise project to fewer --haplotypes, and distrust the recent past.",
            "The spectrum is jagged",
        )


def _top(classes: _Classes) -> Iterator[Alert]:
    top, below = classes.between(0.95, 1), classes.between(0.6, 0.85)
    last = classes.used[classes.used == classes.size - 1]
    below = below[below < classes.size - 1]
    if any(classes.exceeds(each, below, _RISE, classes.dispersion()) for each in (last, top)):
        yield Alert(
            "The counts rise toward the highest frequencies, which no history of one population "
            "does. Usually some ancestral alleles are wrong, and the fit estimates their share. "
            "Gene flow and sweeps look alike. Compare a fit with --fold.",
            "High frequencies are in excess",
        )


def _middle(classes: _Classes) -> Iterator[Alert]:
    for reach in (0.51 / classes.size, 0.05):
        middle = classes.between(0.5 - reach, 0.5 + reach)
        if classes.exceeds(middle, np.setdiff1d(classes.between(0.3, 0.42), middle), _SPIKE):
            span = f"{middle[0]}-{middle[-1]}" if len(middle) > 1 else middle[0]
            yield Alert(
                "There is a spike at frequency one half. Collapsed duplications, heterozygous in "
                "everyone, do that, as does a sample of two populations or a middle class counted "
                "twice. It makes the ancient N too large. Drop sites of excess depth or "
                f"heterozygosity, or give --mask-classes {span}.",
                "A spike at frequency one half",
            )
            return
