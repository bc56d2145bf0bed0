"""Checks of local trees. A fault of the genomes is also one of the trees inferred from them."""

from jaxcoal.checks import genomes, spectra
from jaxcoal.checks.base import Examination
from jaxcoal.data.allele_counts import spectrum_of
from jaxcoal.data.base import Alert
from jaxcoal.data.local_trees import LocalTrees

_FILTERED = Alert(
    "The tree sequence has fewer rare variants than any history gives, as after a filter on allele "
    "frequency or with SNPs from an array. Its dates and its genotypes will both show a false "
    "recent decline. Infer the trees from all variants, singletons included, or fit the unfiltered "
    "VCF.",
    spectra.FILTERED,
)


def examine(data: LocalTrees) -> Examination:
    """Empty, unless the trees carry their genomes."""
    if data.origin is None or data.origin.genomes is None:
        return Examination()
    filtered = spectra.lacks_rare_variants(spectra.examine(spectrum_of(data.origin.genomes)))
    own = Examination(warnings=(_FILTERED,) if filtered else ())
    return Examination.of([own, genomes.examine(data.origin.genomes)])
