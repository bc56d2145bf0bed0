"""Which columns are kept, and what is said about the others."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.io.haplotypes.columns import MISSING, Columns
from jaxcoal.io.haplotypes.conflicts import compatible_sites

# Shares beyond which a note becomes a warning.
_MANY_MISSING, _MANY_CONFLICTS = 0.25, 0.1


@dataclass
class Tally:
    """Counts of sites, over the loci of one file or of all.

    Attributes:
        seen: sites whose calls the file shows.
        incomplete: those of them that lack a base in some sample or in the ancestor.
        variable: the complete sites that vary among the samples.
        multiple: those of them with a third base, in the samples or the ancestor.
        conflicting: those of them dropped to make the rest fit one tree.
        gaps: the number of missing bases of each sample.
    """

    seen: int = 0
    incomplete: int = 0
    variable: int = 0
    multiple: int = 0
    conflicting: int = 0
    gaps: Counter[str] = field(default_factory=Counter)

    def usable_share(self) -> float:
        """The share of the sequence that is left.

        A list of variants shows missing calls at variable sites only. The same share of the other
        sites must go too, or diversity would be understated.
        """
        if self.seen and self.incomplete == self.seen:
            raise InputError(
                "every site has a gap or an unknown base in some sample or in the ancestor",
                f"Leave out the least complete (--samples){self._worst()}.",
            )
        return 1 - self.incomplete / max(self.seen, 1)

    def add(self, other: "Tally") -> None:
        """Count another file's sites too."""
        for name in vars(self):
            setattr(self, name, getattr(self, name) + getattr(other, name))

    def messages(self) -> tuple[list[str], list[str]]:
        """Notes, and warnings."""
        notes: list[str] = []
        warnings: list[str] = []
        if self.incomplete:
            text = (
                f"Of {self.seen:,} sites, {self.incomplete:,} with a gap or an unknown base were "
                "left out for all samples, and the sequence length was lowered in proportion."
            )
            if self.incomplete > _MANY_MISSING * self.seen and self.gaps:
                warnings.append(f"{text} Leaving out samples would keep more{self._worst()}.")
            else:
                notes.append(text)
        if dropped := self.multiple + self.conflicting:
            text = (
                f"Of {self.variable:,} variable sites, {dropped:,} ({dropped / self.variable:.0%}) "
                f"break the infinite-sites model and were dropped: {self.conflicting:,} conflict "
                f"with others and {self.multiple:,} have a third base."
            )
            if dropped > _MANY_CONFLICTS * self.variable:
                warnings.append(
                    f"{text} So many suggest recombination, or a sequence that mutates too fast "
                    "for this model, and times and sizes may be far too small. Use shorter loci, "
                    "--kind genomes, or a dated tree from BEAST or TreeTime."
                )
            else:
                notes.append(f"{text} Their mutations go uncounted, which lowers times and sizes.")
        return notes, warnings

    def _worst(self) -> str:
        worst = [f"{name[:40]} lacks {count:,}" for name, count in self.gaps.most_common(3)]
        return f": {', '.join(worst)}" if worst else ""


def derived_states(columns: Columns, tally: Tally, keep_conflicts: bool) -> np.ndarray:
    """(samples, sites) booleans of the sites to keep. Without an ancestor, True is the rarer."""
    states, ancestral = columns.states, columns.ancestral
    low, high = states.min(axis=0), states.max(axis=0)
    incomplete = high == MISSING
    if incomplete.any():
        gaps = np.sum(states[:, incomplete] == MISSING, axis=1).tolist()
        tally.gaps.update({name: n for name, n in zip(columns.names, gaps, strict=True) if n})
    if ancestral is not None:
        incomplete |= ancestral == MISSING
    variable = ~incomplete & (low != high)
    states, low, high = states[:, variable], low[variable], high[variable]
    simple = np.all((states == low) | (states == high), axis=0)
    if ancestral is None:
        old = np.where(2 * np.sum(states == low, axis=0) >= len(states), low, high)
    else:
        old = ancestral[variable]
        simple &= (old == low) | (old == high)
    derived = (states != old)[:, simple]
    if not keep_conflicts:
        derived = derived[:, compatible_sites(derived, rooted=ancestral is not None)]
    tally.seen += len(incomplete) + columns.plain[0]
    tally.incomplete += int(incomplete.sum()) + columns.plain[1]
    tally.variable += len(simple)
    tally.multiple += int(np.sum(~simple))
    tally.conflicting += int(simple.sum()) - derived.shape[1]
    return derived
