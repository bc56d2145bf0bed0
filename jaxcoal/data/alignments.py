"""Aligned DNA of one locus, with every column kept."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxcoal.data.dated_tips import DatedTips
from jaxcoal.errors import InputError

# A, C, G and T are 0 to 3.
MISSING = 4


def column_counts(states: np.ndarray) -> np.ndarray:
    """(4, columns) how many rows of (tips, columns) `states` have each base."""
    return np.array([np.count_nonzero(states == base, axis=0) for base in range(4)])


class SitePatterns(NamedTuple):
    """The distinct columns of each partition, in order of partition. None is wholly missing.

    Attributes:
        states: (patterns, tips) uint8.
        weight: (patterns,) the number of sites.
        partition: (patterns,).
    """

    states: np.ndarray
    weight: np.ndarray
    partition: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class Alignment:
    """Sequences as they were read.

    Attributes:
        states: (tips, columns) uint8 bases, or MISSING for gaps and ambiguity codes.
        constant_sites: (4,) further sites at which all samples have A, C, G or T. They belong to
            the first partition.
        partitions: the columns of each partition, by name; empty if all are one.
        lacks_constant_sites: whether nearly every column varies, and the user has not said how
            many sites were left out. A substitution model would then be far off.
    """

    tips: DatedTips
    states: np.ndarray
    constant_sites: np.ndarray = field(default_factory=lambda: np.zeros(4, np.int64))
    partitions: dict[str, np.ndarray] = field(default_factory=dict)
    lacks_constant_sites: bool = False

    @property
    def length(self) -> int:
        """The number of sites, variable or not."""
        return self.states.shape[1] + int(self.constant_sites.sum())

    def check_constant_sites(self) -> None:
        """Refuse SNPs of a genome of unknown length, as a substitution model must."""
        if self.lacks_constant_sites:
            raise InputError(
                f"{self.variable_sites:,} of the {self.length:,} sites vary, so the constant ones "
                "seem to have been removed",
                "Give their counts (--constant-sites A,C,G,T) or the genome's length "
                "(--sequence-length). If none were removed, give --constant-sites 0,0,0,0.",
            )

    @cached_property
    def variable_sites(self) -> int:
        """The number of columns that show two bases or more."""
        return int(np.sum(np.count_nonzero(column_counts(self.states), axis=0) > 1))

    @cached_property
    def patterns(self) -> SitePatterns:
        """Columns that are alike count once, with a weight."""
        found: dict[tuple[int, bytes], int] = {}
        tips = len(self.tips)
        for base in np.flatnonzero(self.constant_sites):
            found[0, bytes([base]) * tips] = int(self.constant_sites[base])
        everything = [np.arange(self.states.shape[1])]
        for index, columns in enumerate(self.partitions.values() or everything):
            for column in np.ascontiguousarray(self.states[:, columns].T):
                key = index, column.tobytes()
                found[key] = found.get(key, 0) + 1
            found.pop((index, bytes([MISSING]) * tips), None)
        states = np.frombuffer(b"".join(column for _, column in found), np.uint8)
        return SitePatterns(
            states.reshape(len(found), tips).copy(),
            np.array(list(found.values()), np.int64),
            np.array([index for index, _ in found], np.int64),
        )

    def base_counts(self) -> np.ndarray:
        """(partitions, 4) how often each base was read."""
        states, weight, partition = self.patterns
        counts = np.zeros((max(len(self.partitions), 1), 4))
        for base in range(4):
            np.add.at(counts[:, base], partition, weight * np.count_nonzero(states == base, axis=1))
        return counts
