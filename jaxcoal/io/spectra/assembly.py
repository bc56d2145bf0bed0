"""What every reader of a spectrum's file does last: join lines and files, and find the length."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from jaxcoal.data.spectra import Spectrum
from jaxcoal.errors import InputError
from jaxcoal.io.source import Source, blaming
from jaxcoal.io.spectra.choices import Classes, checked_size, projected, with_masked
from jaxcoal.io.spectra.written import HIGH_DIVERSITY, Marginal, Written, diversity, marginal

# Fewer parts than this say too little of the noise to serve as blocks.
_LEAST_BLOCKS = 20
_SAME_LENGTH = 0.01


def spectrum_reader(parse: Callable[[Source, int | None], Written]) -> Callable[..., Spectrum]:
    """The `read` of a format. `parse` is also given the user's number of haplotypes."""

    def read(
        sources: Sequence[Source],
        *,
        sequence_length: float | None = None,
        population: str | int | None = None,
        haplotypes: int | None = None,
        fold: bool = False,
        mask_classes: Classes | None = None,
    ) -> Spectrum:
        haplotypes = checked_size(haplotypes)
        files, parts = list[Written](), list[Marginal]()
        for source in sources:
            with blaming(source.name):
                file = parse(source, haplotypes)
                part = marginal(file, population)
                if file.sequence_length is not None:
                    part = replace(part, totals=np.array([file.sequence_length]))
                if len(part.counts) > 1:
                    part = _of_lines(file, part, sequence_length, alone=len(sources) == 1)
                if parts and _layout(part) != _layout(parts[0]):
                    raise InputError(
                        f"its sample size or folding is not that of {sources[0].name}",
                        "Give parts of one spectrum, or fit each file on its own.",
                    )
            files.append(file)
            parts.append(part)
        spectrum = _summed(files, parts, sequence_length)
        return with_masked(
            projected(spectrum.fold() if fold else spectrum, haplotypes), mask_classes
        )

    return read


def _layout(part: Marginal) -> tuple[int, bool]:
    return part.counts.shape[1], part.folded


def _of_lines(file: Written, part: Marginal, length: float | None, alone: bool) -> Marginal:
    """Lines are chunks of the genome only if the user's length says so. Else they are averaged.

    The mean has the right sites per base in either case, and errs only toward a wider band.
    """
    lines = len(part.counts)
    if part.totals is None or (length is not None and not alone):
        raise InputError(
            f"the file holds {lines:,} spectra, which may be bootstrap replicates or chunks of the "
            "genome, and their lengths do not tell",
            "Give one line for all the data. Chunks add up to it; replicates do not.",
        )
    whole, mean = part.totals.sum(), part.totals.mean()
    if length is not None and abs(length / whole - 1) < _SAME_LENGTH:
        file.notes.append(f"Added up {lines:,} lines, as chunks that make up the sequence length.")
        return part
    if length is None:
        file.warnings.append(
            f"The {lines:,} lines were taken for bootstrap replicates, and averaged. If they are "
            f"chunks of the genome, give --sequence-length {whole:.0f} to add them up, which "
            "narrows the band."
        )
    elif abs(length / mean - 1) < _SAME_LENGTH:
        file.notes.append(f"Averaged {lines:,} lines, as replicates of the whole sequence length.")
    else:
        raise InputError(
            f"the sequence length, {length:,.0f}, is that of neither one of the {lines:,} lines "
            "nor all of them",
            f"Give --sequence-length {mean:.0f} for replicates, or {whole:.0f} for chunks.",
        )
    return replace(part, counts=part.counts.mean(axis=0, keepdims=True), totals=np.array([mean]))


def _summed(files: list[Written], parts: list[Marginal], length: float | None) -> Spectrum:
    rows = np.concatenate([part.counts for part in parts])
    known = [part.totals for part in parts if part.totals is not None]
    totals = np.concatenate(known) if len(known) == len(parts) else None
    notes = [note for file in files for note in file.notes]
    warnings = [warning for file in files for warning in file.warnings]
    if len(files) > 1:
        warnings.append(
            f"The {len(files):,} files were added up, as separate parts of the genome. If they are "
            "bootstrap replicates or different populations, give one file alone."
        )
    has_blocks = totals is not None and len(totals) >= _LEAST_BLOCKS
    if totals is not None and length is None:
        length = float(totals.sum())
        if files[0].sequence_length is None:
            notes.append(f"The sequence length, {length:,.0f}, is the sum of all classes.")
            warnings += _high_diversity(rows.sum(axis=0), length)
    elif totals is not None and length and abs(length / totals.sum() - 1) > _SAME_LENGTH:
        warnings.append(
            f"The sequence length given, {length:,.0f}, replaces the file's {totals.sum():,.0f}. "
            "Times and sizes go as its inverse."
        )
    return Spectrum(
        counts=rows.sum(axis=0),
        folded=parts[0].folded,
        masked=tuple(sorted({each for part in parts for each in part.masked})),
        sequence_length=length,
        mutation_rate=_agreed([file.mutation_rate for file in files], "mutation rate"),
        generation_time=_agreed([file.generation_time for file in files], "generation time"),
        blocks=rows if has_blocks else None,
        block_lengths=totals if has_blocks else None,
        notes=tuple(dict.fromkeys(notes)),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _high_diversity(counts: np.ndarray, length: float) -> list[str]:
    if (theta := diversity(counts[1:-1].sum(), length, len(counts) - 1)) < HIGH_DIVERSITY:
        return []
    return [
        f"Watterson's theta is {theta:.2g} per site, which is high. If the zero class lacks some "
        "monomorphic sites, times and sizes are too large: give --sequence-length."
    ]


def _agreed(values: list[float | None], what: str) -> float | None:
    if len(set(values)) > 1:
        raise InputError(f"the files differ in their {what}", "Fit each on its own.")
    return values[0]
