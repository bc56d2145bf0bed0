"""Whether genomes need their flaws modelled, which takes several times as long."""

from jaxcoal.checks.genomes import DENSE, examine
from jaxcoal.data.base import Alert
from jaxcoal.data.genomes import Genomes
from jaxcoal.likelihoods.hmm.calibration import evidence_limit


def needs_flaws(data: Genomes, hets: int) -> bool:
    """If a pair has more than the plain model can be trusted with, or duplications show.

    Args:
        hets: heterozygous sites, summed over the pairs.
    """
    if hets / len(data.pairs) > evidence_limit(None, flaws=False):
        return True
    return any(isinstance(x, Alert) and x.headline == DENSE for x in examine(data).warnings)
