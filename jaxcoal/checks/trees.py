"""Checks of dated trees: events closer, or tips further out, than the coalescent allows."""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

from jaxcoal.checks.base import Examination
from jaxcoal.checks.clock import examine_clock
from jaxcoal.data import Genealogies, Tree
from jaxcoal.data.base import AlertIfTimesKnown, IfTimesKnown
from jaxcoal.data.branch_lengths import common_step, sign_of_mutations

# Times within this share of the height are one, as the readers' snapping of tips may leave them.
_SAME_TIME = 2e-6
# Rounding to a step ties an event with chance x / 2, where x is the step over the mean wait, and
# the next wait is this many steps with chance exp(-30 x). Both happen to 0.6% of events at most.
_ISOLATED = 30
# A share s of ties narrows the band by about s, and of duplicates lowers N by about s.
_LEAST_COUNT, _NOTABLE_SHARE = 3, 0.1
# Fewer ties than this hardly move a band that is wide anyway, unless they are this share.
_MANY_TIES, _TIES_OF_A_SMALL_TREE = 10, 0.25
# A burst of coalescences is beyond chance, and beyond a plausible crash of N, at these values.
_BURST_CHANCE, _BURST_SPEED = 1e-3, 100
_WAITS_FOR_SIZE = 10
# With constant N, one tip of ten hangs this much higher than the others' root in 0.2% of trees.
_OUTGROUP_FACTOR, _LEAST_TIPS = 10, 10
# So many tell the shares well enough. Checking a million would cost far more than fitting them.
_MOST_LOCI = 10_000


def examine(data: Genealogies) -> Examination:
    """Check the times, and the clock if the tree shows what it was dated from."""
    if len(data.tips) > _MOST_LOCI:
        note = f"Of the {len(data.tips):,} trees, {_MOST_LOCI:,} were checked, chosen at random."
        return Examination.of([Examination(notes=(note,)), _examine_times(_some_loci(data))])
    tree = data.mutation_tree
    clock = [examine_clock(tree, data)] if tree is not None and tree.counted else []
    return Examination.of([_examine_times(data), *clock])


def _some_loci(data: Genealogies) -> Genealogies:
    kept = np.random.default_rng(0).permutation(len(data.tips)) < _MOST_LOCI
    return replace(
        data,
        tips=data.tips[kept],
        sample_times=data.sample_times[np.repeat(kept, data.tips)],
        coalescent_times=data.coalescent_times[np.repeat(kept, data.tips - 1)],
        trees=tuple(compress(data.trees, kept)),
    )


def _examine_times(data: Genealogies) -> Examination:
    """Look for tied coalescences, and for duplicate and outlying tips."""
    moments = _Moments.of(data)
    mergers = len(data.coalescent_times)
    tied, abrupt = _tied(data, moments), _abrupt(moments)
    outliers = _outliers(data.trees[0]) if len(data.trees) == 1 else []
    facts = {
        "tied_coalescence_share": tied / mergers,
        "tips_that_coalesce_at_once": int(abrupt.sum()),
        "outlying_tips": sum(count for count, _ in outliers),
    }
    if data.trees:
        # The reader warns of this, as it alone knows what the file's dates show.
        is_undated = data.time_unit is None and sign_of_mutations(data.trees[0]) is not None
        facts["lengths_look_like_mutations"] = int(is_undated)
        if is_undated:
            return Examination(facts=facts)
    warnings = (*_too_close(data, moments, tied, abrupt), *(text for _, text in outliers))
    notes = []
    if tied and not _are_many(tied, moments):
        note = f"Tied coalescences, too few for a warning: {tied:,} of {mergers:,}."
        notes.append(IfTimesKnown(note))
    return Examination(warnings=warnings, notes=tuple(notes), facts=facts)


class _Moments(NamedTuple):
    """The distinct times of each locus's events, locus after locus. Arrays are (moments,).

    Attributes:
        samples, mergers: how many happen at each.
        peak_pairs, pairs: of lineages, just after the samples and just after the mergers.
        wait: until the locus's next moment; at its root, since the one before.
        step: to which the times were rounded.
        noise: within which two times count as one.
    """

    time: np.ndarray
    locus: np.ndarray
    samples: np.ndarray
    mergers: np.ndarray
    peak_pairs: np.ndarray
    pairs: np.ndarray
    wait: np.ndarray
    step: float
    noise: float

    @classmethod
    def of(cls, data: Genealogies) -> Self:
        loci = np.arange(len(data.tips))
        times = np.concatenate([data.sample_times, data.coalescent_times])
        locus = np.concatenate([np.repeat(loci, data.tips), np.repeat(loci, data.tips - 1)])
        order = np.lexsort((times, locus))
        times, locus, noise = times[order], locus[order], _SAME_TIME * np.ptp(times)
        opens = np.append(True, (times[1:] - times[:-1] > noise) | (locus[1:] != locus[:-1]))
        moment, time, locus = np.cumsum(opens) - 1, times[opens], locus[opens]
        samples = np.bincount(moment, order < len(data.sample_times))
        mergers = np.bincount(moment) - samples
        lineages = np.cumsum(samples - mergers) - locus
        wait = np.append(time[1:] - time[:-1], 0.0)
        roots = np.flatnonzero(np.append(locus[1:] != locus[:-1], True))
        wait[roots] = np.maximum(time[roots] - time[roots - 1], 0.0)
        peak, pairs = (k * (k - 1) / 2 for k in (lineages + mergers, lineages))
        return cls(time, locus, samples, mergers, peak, pairs, wait, _step(wait, noise), noise)

    @property
    def is_isolated(self) -> np.ndarray:
        """Whether the next event is too far off for rounding to have tied those of the moment."""
        return self.wait > _ISOLATED * self.step


def _step(waits: np.ndarray, noise: float) -> float:
    """The shortest wait, or else a power of ten, if it divides the waits; at least `noise`."""
    powers = 10.0 ** np.arange(3, -10, -1)
    steps = waits[waits > noise][:50, None] / powers
    divides = (np.abs(steps - steps.round()) < 1e-6).all(axis=0) & (steps > 0.5).all(axis=0)
    return max(common_step(waits, noise), powers[divides].max(initial=0.0), noise)


def _tied(data: Genealogies, moments: _Moments) -> int:
    """Coalescences at the time of another, beyond those that rounding explains."""
    extra = np.maximum(moments.mergers - 1, 0)
    polytomies = sum(
        int(np.maximum(np.bincount(tree.parent + 1)[1:] - 2, 0).sum())
        for tree in data.trees
        if len(tree.time) != 2 * len(tree.names) - 1
    )
    tied = int(max(extra[moments.is_isolated].sum(), min(polytomies, extra.sum())))
    return max(tied, _at_least_length(data.trees[0], moments.noise) if len(data.trees) == 1 else 0)


def _at_least_length(tree: Tree, noise: float) -> int:
    """Inner branches heaped on one tiny length, with which some programs split a polytomy."""
    inner = len(tree.names) + np.flatnonzero(tree.parent[len(tree.names) :] >= 0)
    lengths = tree.time[tree.parent[inner]] - tree.time[inner]
    lengths = lengths[lengths > noise]
    if len(lengths) == 0 or lengths.min() > lengths.mean() / 20:
        return 0
    heaped, near = (int(np.sum(lengths < factor * lengths.min())) for factor in (1.1, 4.5))
    # Rounding puts as many on each of the next three steps.
    return heaped if heaped >= max(_LEAST_COUNT, 3 * (near - heaped)) else 0


def _abrupt(moments: _Moments) -> np.ndarray:
    """(moments,) how many of the samples of each coalesce too soon after it.

    Coalescences come at rate 1 / N in the time summed over pairs of lineages, and the following
    ones give N. So those since a sampling are a Poisson count of known mean.
    """
    index = np.arange(len(moments.time))
    exposure = np.append(0.0, np.cumsum(moments.pairs * moments.wait))[:-1]
    merged = np.cumsum(moments.mergers)
    sampling = np.maximum.accumulate(np.where(moments.samples > 0, index, 0))
    count = merged - (merged - moments.mergers)[sampling]
    root = np.searchsorted(moments.locus, moments.locus, "right") - 1
    later = np.minimum(np.searchsorted(merged, merged + _WAITS_FOR_SIZE), root)
    following = merged[later] - merged
    with np.errstate(divide="ignore", invalid="ignore"):
        size = (exposure[later] - exposure) / following
        since = exposure - exposure[sampling] + moments.peak_pairs[sampling] * moments.step
        speed = count * size / since
        # Chernoff's bound on the chance of so many.
        is_burst = (speed > _BURST_SPEED) & (count * np.log(np.e / speed) < np.log(_BURST_CHANCE))
    is_burst &= (following >= _WAITS_FOR_SIZE / 2) & (moments.mergers > 0)
    is_burst &= moments.time - moments.time[sampling] < np.ptp(moments.time) / 1000
    abrupt = np.where(moments.is_isolated, moments.mergers, 0.0)
    np.maximum.at(abrupt, sampling[is_burst], count[is_burst])
    return np.minimum(abrupt, moments.samples)


def _are_many(tied: int, moments: _Moments) -> bool:
    """Whether the ties are a large share, or one of them would fill two cells of a hundred."""
    mergers = moments.mergers.sum()
    if moments.mergers[moments.is_isolated].max(initial=0) >= max(_MANY_TIES, mergers / 50):
        return True
    share = _NOTABLE_SHARE if tied >= _MANY_TIES else _TIES_OF_A_SMALL_TREE
    return tied >= max(_LEAST_COUNT, share * mergers)


def _too_close(data: Genealogies, moments: _Moments, tied: int, abrupt: np.ndarray) -> list[str]:
    """One warning, since the programs that leave ties also leave tips without a branch."""
    mergers, count = len(data.coalescent_times), int(abrupt.sum())
    # So few lineages are there at the youngest date that a burst alone sets N.
    sets_present = len(data.tips) == 1 and abrupt[0] > 0 and moments.samples[0] <= 10 * abrupt[0]
    texts = []
    if has_ties := _are_many(tied, moments):
        texts.append(
            f"{tied:,} of the {mergers:,} coalescences ({tied / mergers:.0%}) are tied with "
            "another, as at a polytomy. Each tie reads as a brief fall of N, so swings of the "
            "curve may be false and its band too narrow. Give the alignment, or the divergence "
            "tree with its dates, and the fit will resolve the ties."
        )
    if count >= max(_LEAST_COUNT, _NOTABLE_SHARE * mergers) or sets_present:
        texts.append(
            f"Tips that coalesce almost as they are sampled, as duplicates and sampled ancestors "
            f"do: {count:,}{_examples(data, moments, abrupt)}. They pull N down at their dates"
            f"{', the present among them' if sets_present else ''}. Keep one sample of each host "
            "or culture, and date the tree without branches of length zero."
        )
    if not texts:
        return []
    headline = "Tied coalescences" if has_ties else "Duplicate or ancestral tips"
    return [AlertIfTimesKnown(" ".join(texts), f"{headline} may distort the curve")]


def _examples(data: Genealogies, moments: _Moments, abrupt: np.ndarray) -> str:
    """The names of those tips at the youngest moment that has any."""
    first = int(np.argmax(abrupt > 0))
    if not data.trees:
        return f", the youngest at time {moments.time[first]:g}"
    tree = data.trees[moments.locus[first]]
    tips = np.flatnonzero(np.abs(tree.sample_times - moments.time[first]) <= moments.step)
    lengths = tree.time[tree.parent[tips]] - tree.time[tips]
    order = np.argsort(lengths, kind="stable")[: int(abrupt[first]) + 1]
    short = order[lengths[order] <= np.ptp(moments.time) / 1000]
    return f", such as {_names(tree, tips[short])}" if len(short) else ""


def _outliers(tree: Tree) -> list[tuple[int, str]]:
    """How many tips stand far from the rest, and a warning, for each way in which some do."""
    tips, found = len(tree.names), []
    if tips < _LEAST_TIPS:
        return []
    root, below = np.sort(tree.coalescent_times)[:-3:-1] - tree.time.min()
    (alone,) = np.nonzero(tree.parent[tree.parent[:tips]] < 0)
    if len(alone) == 1 and root > _OUTGROUP_FACTOR * below > 0:
        text = (
            f"The tip {_names(tree, alone)} joins the others at time {root:.4g}, though they have "
            f"all coalesced by {below:.4g}. If it is an outgroup or is misdated, remove it: it "
            "alone sets N over that stretch."
        )
        found.append((1, text))
    order = np.argsort(tree.sample_times)
    times = tree.sample_times[order]
    gaps = np.diff(times[: 2 + tips // 50])
    count = int(gaps.argmax()) + 1
    # Were the dates uniform, a gap of twice the others' range would have chance 3 ** (1 - tips).
    if gaps.max() > max(2 * (times[-1] - times[count]), root / 10):
        text = (
            f"{_names(tree, order[:count])} {'is' if count == 1 else 'are'} younger than all other "
            f"tips by {gaps.max():.4g}, while those span {times[-1] - times[count]:.4g}. Time zero "
            "rests on this, and the curve is a guess until the others begin. Check the date, and "
            "the sequence for errors."
        )
        found.append((count, text))
    return found


def _names(tree: Tree, tips: np.ndarray) -> str:
    return ", ".join(repr(tree.names[tip][:40]) for tip in tips[:5]) + ", ..." * (len(tips) > 5)
