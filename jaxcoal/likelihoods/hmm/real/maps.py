"""A recombination map, for a chain that has one rate.

An uncalled site recombines and shows nothing. So the chain runs at the map's low rate, and what
the map has beyond that is put in as uncalled sites. Genetic distances are then the map's, to
within one such insertion, wherever its rate is not below the low one.
"""

from typing import NamedTuple, Self

import numpy as np

from jaxcoal.data.genomes import Genomes, sites_before

# The chain's rate is this quantile of the map's, but at least this share of their mean.
_LOW_QUANTILE, _LEAST_PACE = 0.1, 0.1
# The genetic length of an insertion, over the mean between heterozygous sites.
_LUMP = 0.25


class Excess(NamedTuple):
    """What a map has beyond the chain's rate.

    Attributes:
        pace: the chain's rate over the map's mean on the called sites.
        totals: by contig, (k,) places in sites, and the uncalled sites that are due before each.
    """

    pace: float
    totals: dict[str, tuple[np.ndarray, np.ndarray]]

    @classmethod
    def of(cls, data: Genomes) -> Self:
        """Where the rate is unknown, it is taken to be the mean."""
        if not data.maps:
            return cls(1.0, {})
        mapped = [(c, *data.maps[c.name]) for c in data.contigs if c.name in data.maps]
        rates = np.concatenate([rate for *_, rate in mapped])
        sites = np.concatenate(
            [np.diff(sites_before(c.called, edges / data.bin_size)) for c, edges, _ in mapped]
        )
        rates, sites = rates[known := np.isfinite(rates)], sites[known]
        mean = rates @ sites / sites.sum()
        low = np.quantile(rates, _LOW_QUANTILE, weights=sites, method="inverted_cdf")
        pace = float(np.clip(low / mean, _LEAST_PACE, 1.0))
        end = max(contig.called.max(initial=0) for contig in data.contigs)
        totals = {}
        for name in {contig.name for contig in data.contigs}:
            edges, rate = data.maps.get(name, (np.zeros(1), np.zeros(0)))
            edges = edges / data.bin_size
            places = np.concatenate([[min(0, edges[0]) - 1], edges, [max(end, edges[-1]) + 1]])
            relative = np.pad(np.nan_to_num(rate / mean, nan=1.0), 1, constant_values=1.0)
            due = np.maximum(relative / pace - 1, 0) * np.diff(places)
            totals[name] = (places, np.append(0.0, np.cumsum(due)))
        return cls(pace, totals)

    def insertions(self, contig: str, called: np.ndarray, spacing: float) -> np.ndarray:
        """(k, 2) sites within the called stretches' span, and the uncalled ones to put after each.

        They come in equal lumps, each where half of it is due. `spacing` is that of the hets.
        """
        places, due = self.totals[contig]
        lump = max(round(_LUMP * spacing / self.pace), 1)
        first, last = np.interp([called[0, 0] + 0.5, called[-1, 1] - 0.5], places, due)
        sites = np.interp(np.arange(first + lump / 2, last, lump), due, places) - 0.5
        sites, lumps = np.unique(sites.astype(np.int64), return_counts=True)
        return np.column_stack([sites, lumps * lump])
