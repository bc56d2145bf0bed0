"""The calls of a VCF as arrays, and what filters and missing calls do to its heterozygosity."""

from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxcoal.data.base import IfPairsCompared
from jaxcoal.io.syntax.vcf_calls import DEPTH, FT, QUALITY, SHALLOW, Call, Calls

FILTER = "FILTER"
CAUSES = (FILTER, FT, DEPTH, QUALITY)
# Shares of what is lost outright, and of what is only in doubt.
_TOLERATED_LOSS, _TOLERATED_DOUBT = 0.02, 0.2
_ENOUGH_SITES = 50
_TOO_LOW = "so diversity, and with it times and sizes, may be too low by up to"
# What is true of a call, as bits.
_HAS_REF, _HAS_ALT, _MIXED, _UNKNOWN, _SHALLOW, _PHASED, _IMPLIED = (1 << bit for bit in range(7))
_DROPPED = {FT: 1 << 7, DEPTH: 1 << 8, QUALITY: 1 << 9}
_BELOW_LIMIT = _DROPPED[DEPTH] | _DROPPED[QUALITY]
_UNUSED = _UNKNOWN | sum(_DROPPED.values())


class Genotypes(NamedTuple):
    """The calls of some records.

    Attributes:
        indices: (records, haplotypes) into each record's alleles, or MISSING.
        traits: (records, samples) bits that describe each call as it was written.
        misfits: (samples,) the calls of another ploidy than the sample's, less those of its own.
    """

    indices: np.ndarray
    traits: np.ndarray
    misfits: np.ndarray

    @property
    def phased(self) -> np.ndarray:
        """(records, samples) whether each allele is known to be on its haplotype."""
        return self.traits & _PHASED > 0


class Individuals:
    """The chosen samples of a file.

    Attributes:
        names, owners: (haplotypes,) the name and the place of each haplotype's sample.
        partners: (haplotypes,) the other haplotype of a diploid, and otherwise the same one.
    """

    def __init__(self, names: Sequence[str], ploidies: Sequence[int], calls: Calls) -> None:
        self.ploidies, self.calls = tuple(ploidies), calls
        self.owners = np.repeat(np.arange(len(names)), ploidies)
        self.names = tuple(names[owner] for owner in self.owners.tolist())
        slots, sizes = (
            np.concatenate([np.arange(n) for n in ploidies]),
            np.repeat(ploidies, ploidies),
        )
        self.partners = np.arange(len(slots)) + (sizes == 2) * (1 - 2 * slots)
        # A call is spelled out once for each ploidy, and every haplotype takes its own column.
        self._kinds = sorted(set(ploidies))
        firsts = np.cumsum(self._kinds) - self._kinds
        width = sum(self._kinds)
        self._columns = self.owners * width + firsts[np.searchsorted(self._kinds, sizes)] + slots
        self._indices, self._traits = np.empty((0, width), np.int16), np.empty((2, 0), np.int16)

    def genotypes(self, rows: Sequence["array[int]"]) -> Genotypes:
        """From the records' numbers of calls."""
        if len(self._indices) < len(self.calls):
            spelled = [[i for n in self._kinds for i in call.indices(n)] for call in self.calls]
            self._indices = np.array(spelled, dtype=np.int16)
            described = [list(map(_traits, self.calls)), [call.ploidy for call in self.calls]]
            self._traits = np.array(described, dtype=np.int16)
        numbers = np.frombuffer(b"".join(rows), dtype=np.uintc).reshape(len(rows), -1).astype(int)
        indices = self._indices.take(numbers, axis=0).reshape(len(rows), -1)
        traits, ploidies = (each.take(numbers) for each in self._traits)
        fitting = np.count_nonzero(ploidies == np.array(self.ploidies, np.int16), axis=0)
        misfits = np.count_nonzero(ploidies, axis=0) - 2 * fitting
        return Genotypes(indices[:, self._columns] if self._kinds[1:] else indices, traits, misfits)


def _traits(call: Call) -> int:
    known = {index for index in call.alleles if index >= 0}
    return (
        _HAS_REF * (0 in known or not call.alleles)
        | _HAS_ALT * any(known)
        | _MIXED * (len(known) > 1)
        | _UNKNOWN * (bool(call.alleles) and not known)
        | _SHALLOW * call.shallow
        | _IMPLIED * (not call.alleles)
        | _PHASED * (call.phased or len(set(call.alleles)) < 2 or bool(call.dropped))
        | _DROPPED.get(call.dropped, 0)
    )


def count_calls(
    genotypes: Genotypes,
    passed: np.ndarray,
    doubtful: np.ndarray,
    substitutes: np.ndarray,
    invariant: np.ndarray,
) -> dict[str, int]:
    """Counts for `warnings_of`, and under each of CAUSES the variants that lost a carrier to it.

    Args:
        passed, doubtful: (records,) as each record says of itself.
        substitutes: (records,) whether each is a substitution to count.
        invariant: (records,) how many invariant sites to count in each.
    """
    traits, passing = genotypes.traits[substitutes], passed[substitutes]
    seen = np.bitwise_or.reduce(traits, axis=1)
    varies = (seen & _HAS_ALT > 0) & (seen & (_HAS_REF | _MIXED) > 0)
    counts = {"variants": varies.sum(), FILTER: np.sum(varies & ~passing)}
    counts["doubtful"] = np.sum(varies & passing & doubtful[substitutes])
    # Whether the record before or after each is a block that the sample lost to a limit.
    lost = np.pad(
        (genotypes.traits & _BELOW_LIMIT > 0) & (invariant > 1)[:, None], ((1, 1), (0, 0))
    )
    rows = np.flatnonzero(substitutes)[passing]
    traits, varies = traits[passing], varies[passing]
    is_mixed = traits & (_MIXED | _UNUSED) == _MIXED
    counts["mixed, stranded"] = np.count_nonzero(is_mixed & (lost[rows] | lost[rows + 2]))
    carried = np.bitwise_or.reduce(traits * (traits & _HAS_ALT > 0), axis=1)
    counts |= {cause: np.sum(varies & (carried & bit > 0)) for cause, bit in _DROPPED.items()}

    plain, sizes = genotypes.traits[invariant > 0], invariant[invariant > 0]
    failed = ~passed[invariant > 0][:, None] | (plain & _DROPPED[FT] > 0)
    examined = plain & (_UNKNOWN | _DROPPED[DEPTH]) == 0

    def calls(having: int, among: int) -> int:
        return int(np.count_nonzero(traits & (having | among) == having))

    def sites(chosen: np.ndarray) -> int:
        return int(sizes @ chosen.sum(axis=1))

    return {name: int(count) for name, count in counts.items()} | {
        "calls": traits.size,
        "used": calls(0, _UNUSED),
        "shallow": calls(_SHALLOW, _UNUSED),
        "mixed": calls(_MIXED, _DROPPED[DEPTH]),
        "mixed, poor": calls(_MIXED | _DROPPED[QUALITY], 0),
        "mixed, failed": calls(_MIXED | _DROPPED[FT], 0),
        "plain": sites(examined),
        "plain, poor": sites(examined & (plain & _DROPPED[QUALITY] > 0)),
        "plain, holed": sites(plain & (_SHALLOW | _IMPLIED | _UNUSED) == _SHALLOW | _IMPLIED),
        "plain, failed": sites(examined & failed),
    }


def warnings_of(tally: Counter[str], calls: Calls, all_sites: bool) -> Iterator[str]:
    """Where variants were lost at another rate than invariant sites, or are in doubt."""

    def share(part: str, whole: str, least: int = 1) -> float:
        return tally[part] / max(tally[whole], least)

    if all_sites:
        yield from _unequal_losses(share, (calls.limits[QUALITY] or 0) > 1)
    else:
        missing = "of the calls at variants are missing or were dropped"
        for lost, what, kind in (
            (1 - share("used", "calls"), missing, IfPairsCompared),
            (share(FILTER, "variants"), "of the variants fail a filter", str),
        ):
            if lost > _TOLERATED_LOSS and tally["variants"]:
                yield kind(
                    f"{lost:.0%} {what}. Invariant sites lose nothing alike, {_TOO_LOW} that "
                    "share. Leave such stretches out of the mask, or give a gVCF."
                )
    if (doubtful := share("doubtful", "variants")) > _TOLERATED_DOUBT / 2:
        yield (
            f"{doubtful:.0%} of the variants have a QUAL below 10 and no filter. Many will be "
            "errors, which make times and sizes too large. Filter them, as with bcftools filter."
        )
    if (shallow := share("shallow", "used")) > _TOLERATED_DOUBT:
        yield (
            f"{shallow:.0%} of the calls at variants rest on fewer than {SHALLOW} reads, where "
            "heterozygous sites are often missed, which makes times and sizes too small. Give "
            "--min-depth 10 with a file of all sites, or mask the shallow stretches."
        )
    for measure, what in ((DEPTH, "depth"), (QUALITY, "genotype quality")):
        if calls.limits[measure] and measure not in calls.measured:
            yield f"No call states its {what}, so --{measure} dropped nothing. Use a mask instead."


def _unequal_losses(share: Callable[..., float], by_quality: bool) -> Iterator[str]:
    """Of a file that has invariant sites to compare its variants with."""
    failed = 1 - (1 - share(FILTER, "variants")) * (1 - share("mixed, failed", "mixed"))
    if failed - (alike := share("plain, failed", "plain")) > _TOLERATED_LOSS:
        yield (
            f"{failed:.0%} of the variants fail a filter, but {alike:.0%} of the invariant sites, "
            f"{_TOO_LOW} {failed - alike:.0%}. Unless those variants are errors, filter both "
            "alike, as with --min-depth or a mask."
        )
    poor, alike = share("plain, poor", "plain"), share("mixed, poor", "mixed")
    if by_quality and abs(poor - alike) > _TOLERATED_LOSS:
        yield (
            f"--min-gq drops {poor:.0%} of the invariant sites and {alike:.0%} of the heterozygous "
            f"ones, so diversity is too {'high' if poor > alike else 'low'}. Use --min-depth "
            "instead, which treats both alike."
        )
    elif (stranded := share("mixed, stranded", "mixed", least=_ENOUGH_SITES)) > _TOLERATED_DOUBT:
        yield (
            f"{stranded:.0%} of the heterozygous sites lie beside a reference block that was "
            "dropped whole for its worst site, so diversity may be too high. Lower --min-depth "
            "and --min-gq, and give a mask of the sites with enough reads instead."
        )
    if (holed := share("plain, holed", "plain")) > _TOLERATED_DOUBT:
        yield (
            f"{holed:.0%} of the invariant sites lie in blocks with some sites that had no reads "
            "(MIN_DP 0). Those pass for homozygous and make N too small. Give --mask, a BED file "
            "of the sites with enough reads."
        )
