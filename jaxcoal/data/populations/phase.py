"""Sites of unknown phase, at which haplotypes of different individuals cannot be compared."""

import numpy as np

from jaxcoal.data.base import Alert
from jaxcoal.data.genomes import MISSING, Contig, Genomes, contains
from jaxcoal.errors import InputError

# Shares of an individual's heterozygous sites that are unphased.
_MANY, _MOST = 0.05, 0.5
# A contig with fewer can be mostly unphased by chance.
_ENOUGH_SITES = 100


def unphased_stretches(contig: Contig, own: list[int]) -> np.ndarray:
    """The (k, 2) stretches that an individual, of these columns, lacks beside any other.

    Only variable sites can be unphased, so dropping just those would make a pair look younger.
    Each takes with it the sequence back to the individual's previous heterozygous site. Every
    site is then lost with the same chance, whether the pair differs there or not.
    """
    if contig.phased is None:
        return np.empty((0, 2), dtype=np.int64)
    positions, unphased = _heterozygous(contig, own)
    return np.column_stack([np.append(0, positions + 1)[:-1], positions + 1])[unphased]


def _heterozygous(contig: Contig, own: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """An individual's heterozygous sites, and which of them are unphased."""
    alleles = contig.alleles[:, own]
    mixed = (alleles != alleles[:, :1]).any(axis=1) & contains(contig.called, contig.positions)
    if contig.phased is None:
        return contig.positions[mixed], np.zeros(mixed.sum(), dtype=bool)
    unphased = np.any(~contig.phased[:, own], axis=1)
    mixed &= unphased | (alleles != MISSING).all(axis=1)
    return contig.positions[mixed], unphased[mixed]


def unphased_counts(data: Genomes) -> dict[str, np.ndarray]:
    """For each individual, its (contigs, 2) counts of unphased and of heterozygous sites."""
    return {
        name: np.array(
            [(x.sum(), len(x)) for _, x in (_heterozygous(c, own) for c in data.contigs)]
        )
        for name, own in data.columns.items()
    }


def phase_remarks(data: Genomes) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Notes and warnings on unphased sites. Samples that are mostly unphased are refused."""
    tables = [contig.phased for contig in data.contigs if contig.phased is not None]
    if not tables:
        return (), ()
    for name, own in data.columns.items():
        if len(own) == 1 and not all(table[:, own[0]].all() for table in tables):
            raise InputError(
                f"the haplotype {name} has unphased sites, and the other haplotype of its "
                "individual is left out",
                "Give both, so that those sites can be dropped without bias.",
            )
    counts = unphased_counts(data)
    shares = {name: own[:, 0].sum() / max(own[:, 1].sum(), 1) for name, own in counts.items()}
    _refuse_unphased(data, counts, shares)
    worst = max(shares, key=shares.__getitem__)
    if not shares[worst]:
        return (), ()
    text = (
        f"Up to {shares[worst]:.1%} of a sample's heterozygous sites are unphased (in {worst}). "
        "Pairs of haplotypes from different individuals leave each out, with the sequence back to "
        "the heterozygous site before it."
    )
    if shares[worst] <= _MANY:
        return (text,), ()
    text += (
        " That is unbiased if they are a random share. If they are the rare variants, as after "
        "phasing against a panel, the split time may be off. Phase them too."
    )
    return (), (Alert(text, "Many sites are unphased"),)


def _refuse_unphased(
    data: Genomes, counts: dict[str, np.ndarray], shares: dict[str, float]
) -> None:
    if bad := [name for name, share in shares.items() if share > _MOST]:
        more = f" and {len(bad) - 5:,} more" * (len(bad) > 5)
        raise InputError(
            f"the calls of {', '.join(bad[:5])}{more} are unphased (at "
            f"{np.mean([shares[name] for name in bad]):.0%} of their heterozygous sites), and "
            "haplotypes of two populations can be compared only with phase",
            "Phase the calls, as with SHAPEIT or Beagle, or fit each population alone with "
            "--population NAME.",
        )
    for name, (unphased, hets) in ((name, own.T) for name, own in counts.items()):
        if len(bare := np.flatnonzero((unphased > _MOST * hets) & (hets >= _ENOUGH_SITES))):
            raise InputError(
                f"the calls of {name} are unphased on the contig {data.contigs[bare[0]].name}",
                "Phase them, or leave it out with --exclude-contigs.",
            )
