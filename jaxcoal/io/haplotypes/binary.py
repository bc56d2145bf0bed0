"""What the formats of 0 and 1 share."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from jaxcoal.data import Data
from jaxcoal.errors import InputError
from jaxcoal.io.haplotypes.ancestor import UNKNOWN
from jaxcoal.io.haplotypes.assembly import Dates, assemble
from jaxcoal.io.haplotypes.columns import File
from jaxcoal.io.source import Source, blaming
from jaxcoal.io.syntax.dates import Dating
from jaxcoal.io.syntax.vcf import Samples

_ZERO_IS_ANCESTRAL = (
    "0 was taken as the ancestral state. If that is not known, set ancestral (--ancestral) to the "
    "word unknown."
)


def binary_reader(
    read_file: Callable[[Source, float | None], File],
    is_dated: Callable[[Source], bool] = lambda source: False,
) -> Callable[..., Data]:
    """The `read` of a format, given how to read one file and whether a file has its own dates."""

    def read(
        sources: Sequence[Source],
        *,
        sequence_length: float | None = None,
        samples: Samples | None = None,
        ancestral: str | None = None,
        outgroup: str | None = None,
        keep_conflicts: bool = False,
        dates: Dates | None = None,
        date_order: str | None = None,
        most_recent_date: float | None = None,
        time_unit: str | None = None,
    ) -> Data:
        if ancestral not in (None, UNKNOWN):
            raise InputError(
                "a sequence of bases cannot be the ancestor of zeros and ones",
                "Name a row as outgroup, or set ancestral (--ancestral) to the word unknown.",
            )
        files = []
        for source in sources:
            with blaming(source.name):
                file = read_file(source, sequence_length)
                file.loci = [locus.chosen(samples, outgroup) for locus in file.loci]
                if ancestral is None and outgroup is None:
                    _take_zero_as_ancestral(file)
                if dates is None and is_dated(source):
                    dates = _own_dates(sources)
            files.append(file)
        dating = Dating(dates, date_order, most_recent_date, time_unit)
        return assemble(files, dating, keep_conflicts)

    return read


def _take_zero_as_ancestral(file: File) -> None:
    file.notes.append(_ZERO_IS_ANCESTRAL)
    file.loci = [
        replace(locus, ancestral=np.zeros(locus.states.shape[1], np.uint8)) for locus in file.loci
    ]


def _own_dates(sources: Sequence[Source]) -> Source:
    if len(sources) > 1:
        raise InputError(
            "a column of dates is read only from a lone table",
            "Give the dates of all samples in one file (--dates).",
        )
    return sources[0]
