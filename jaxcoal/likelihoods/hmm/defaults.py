"""The time scale, grids and units that suit a set of genomes."""

import re
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from jaxcoal.data.genomes import Genomes
from jaxcoal.demography import Grid
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.base import Plan, mutation_scaled
from jaxcoal.likelihoods.hmm.tracks import Track, count_hets, tracks_of

# By default a state spans two cells, but for the first, which is cut at these shares of its width:
# a run of homozygosity megabases long needs a state only a few generations old.
YOUNG = (1 / 64, 1 / 16, 1 / 4)
CELLS, STATES, MOST_STATES = 58, 32, 1024
# The cells of the methods that do not smooth, in states: wide where the data say little.
_COARSE_PATTERN = "6+8*2+7"
_NEIGHBOURS = 8
_FEW_HETS = 1_000
# The surrogate's curvature comes from blocks of 64 hets. With few blocks it can fall away where the
# likelihood does not, and weighing its own draws cannot show that. It was seen at up to 5,000 hets.
_FEW_FOR_A_SURROGATE = 10_000
_CUT_OFF = (
    "With only {:,} heterozygous sites, the surrogate can rule out histories that the data allow, "
    "so the band may be too narrow or misplaced. Confirm it with --method nuts, which is slower."
)


class Depth(NamedTuple):
    """Coalescence times multiplied by the mutation rate: the mean, and one under a typical het."""

    mean: float
    old: float

    @classmethod
    def of(cls, tracks: Sequence[Track], bin_size: int) -> Self:
        """Read off the density of heterozygous sites."""
        hets, sites = sum(len(each.hets) for each in tracks), sum(each.sites for each in tracks)
        mean = float(-np.log1p(-hets / (sites + 1)) / (2 * bin_size))
        # Inbreeding lowers the mean but not the density around the hets that are left.
        spans = np.concatenate(
            [np.diff(each.called_before(each.hets[::_NEIGHBOURS])) for each in tracks]
        )
        density = min(_NEIGHBOURS / np.median(spans), 0.9) if len(spans) else 0.0
        return cls(mean, max(mean, float(-np.log1p(-density) / (2 * bin_size))))

    def grid(self, cells: int, mutation_rate: float = 1.0) -> Grid:
        """Cells equal in log time, but for the youngest, over all that the data can inform."""
        return Grid.logarithmic(7 * self.old / mutation_rate, cells, self.mean / 50 / mutation_rate)

    def states(self, count: int) -> np.ndarray:
        """(count,) starts of hidden states, multiplied by the mutation rate."""
        young = YOUNG if count > 3 * len(YOUNG) else ()
        starts = self.grid(count - len(young)).times
        return np.insert(starts, 1, starts[1] * np.array(young))


def genome_plan(
    data: Genomes,
    reason: str,
    citation: str,
    mutation_rate: float | None = None,
    recombination_rate: float | None = None,
    pattern: str | None = None,
) -> Plan:
    """The defaults of a coalescent HMM. Without a mutation rate it is 1, which scales all units."""
    if mutation_rate is None and recombination_rate is not None:
        raise InputError(
            "a recombination rate was given without a mutation rate",
            "Give --mutation-rate too, or neither for a result in mutation-scaled units.",
        )
    tracks = tracks_of(data)
    depth, mutation = Depth.of(tracks, data.bin_size), mutation_rate or 1.0
    groups = parse_pattern(pattern or _COARSE_PATTERN)
    atoms = depth.grid(len(groups), mutation)
    merged = Grid(atoms.times[np.unique(groups, return_index=True)[1]], atoms.end)
    known, free = {"mutation_rate": mutation}, {"recombination_rate": 0.8 * mutation}
    if recombination_rate is not None:
        known, free = known | {"recombination_rate": recombination_rate}, {}
    hets = count_hets(tracks)
    plan = Plan(
        grid=depth.grid(CELLS, mutation),
        coarse_grid=atoms if pattern else merged,
        groups=groups if pattern else None,
        size=depth.mean / mutation / data.ploidy,
        reason=reason,
        citation=citation,
        prior="rugged",
        method="em" if pattern else "surrogate",
        known_rates=known,
        free_rates=free,
        warnings=_warnings(tracks, data.bin_size),
        details={"heterozygosity": 2 * depth.mean, "heterozygous_sites": hets},
        surrogate_warnings=(_CUT_OFF.format(hets),) if hets < _FEW_FOR_A_SURROGATE else (),
    )
    return plan if mutation_rate else mutation_scaled(plan, data.ploidy)


def parse_pattern(pattern: str) -> np.ndarray:
    """The group of each interval: "4+2*3" is one group of four intervals, then two of three."""
    terms = [
        re.fullmatch(r"(?:([1-9]\d{0,3})\*)?([1-9]\d{0,3})", term)
        for term in "".join(str(pattern).split()).split("+")
    ]
    if not all(terms):
        raise InputError(f"{pattern!r} is not a pattern", 'Write it as psmc does: "4+25*2+4+6".')
    widths = [int(term[2]) for term in terms if term for _ in range(int(term[1] or 1))]
    if not 2 <= sum(widths) <= MOST_STATES:
        raise InputError(
            f"the pattern {pattern!r} has {sum(widths):,} intervals", f"Use 2 to {MOST_STATES:,}."
        )
    return np.repeat(np.arange(len(widths)), widths)


def _warnings(tracks: Sequence[Track], bin_size: int) -> tuple[str, ...]:
    hets, sites = sum(len(each.hets) for each in tracks), sum(each.sites for each in tracks)
    warnings = []
    if hets < _FEW_HETS:
        warnings.append(
            f"There are only {hets:,} heterozygous sites, so the result is mostly the prior's."
        )
    if bin_size > 1 and hets > 0.3 * sites:
        warnings.append(
            f"{hets / sites:.0%} of the bins of {bin_size} bases are heterozygous, which hides old "
            "times and recombination. Use smaller bins, or the VCF."
        )
    elif bin_size == 1 and hets > 0.1 * sites:
        warnings.append(
            f"{hets / sites:.0%} of the called sites are heterozygous. If the input holds only "
            "variable sites, sizes and times are far too large: give the called sites with --mask."
        )
    return tuple(warnings)
