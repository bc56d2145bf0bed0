"""Give genomes the recombination map of each of their contigs."""

from dataclasses import replace

import numpy as np

from jaxcoal.data.genomes import Genomes, count_sites, sites_before
from jaxcoal.errors import InputError
from jaxcoal.io.local_trees.recombination_map import MapOption, read_recombination_map
from jaxcoal.io.syntax.bed import contig_key

# With more of the called sites off the map, it is likely of other contigs or another assembly.
_MANY_UNMAPPED = 0.2


def with_map(data: Genomes, recombination_map: MapOption) -> Genomes:
    """A map that names no contig serves genomes of one contig."""
    read, names = read_recombination_map(recombination_map), [c.name for c in data.contigs]
    if "" in read and len(set(names)) > 1:
        raise InputError(
            f"a recombination map names no contig, and there are {len(set(names)):,}",
            "Give it a column of contigs, or give one file for each, named as in map_chr20.txt.",
        )
    by_key = {contig_key(name or names[0]): rates for name, rates in read.items()}
    maps = {name: by_key[contig_key(name)] for name in names if contig_key(name) in by_key}
    mapped = length = 0.0
    for contig in data.contigs:
        if (rates := maps.get(contig.name)) is not None:
            sites = np.diff(sites_before(contig.called, rates.position / data.bin_size))
            mapped += sites[np.isfinite(rates.rate)].sum()
            length += sites @ np.nan_to_num(rates.rate)
    if not length > 0:
        raise InputError(
            f"the recombination map gives the called sites of {names[0]!r} and any other contig "
            "no genetic length",
            "Check that it names the same contigs, and is of the same assembly.",
        )
    off = 1 - mapped / sum(count_sites(contig.called) for contig in data.contigs)
    remark = (
        "The pairwise model follows the map's changes of rate, and the recombination rate is their "
        f"mean. {max(off, 0):.0%} of the called sites are off the map, and take that mean."
    )
    if off > _MANY_UNMAPPED:
        remark += " Check the map's contigs and assembly."
        return replace(data, maps=maps, warnings=(*data.warnings, remark))
    return replace(data, maps=maps, notes=(*data.notes, remark))
