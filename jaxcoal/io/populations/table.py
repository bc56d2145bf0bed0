"""A table of samples and their populations, such as a panel file of the 1000 Genomes Project."""

import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import replace

from jaxcoal.errors import InputError
from jaxcoal.io.source import FileLike, Source
from jaxcoal.io.syntax.tables import Table, heading, is_number, read_table

# Headings, the likeliest first.
_SAMPLE = (
    *("sample", "samples", "sampleid", "samplename", "individual", "individualid", "iid"),
    *("haplotype", "column", "node", "ind", "indiv", "id", "name"),
)
_POPULATION = (
    *("pop", "population", "populations", "populationcode", "populationname", "populationid"),
    *("popid", "deme", "group", "cluster", "species"),
)
_REMEDY = "Write a sample and its population on each line."


def read_populations(
    file: FileLike, samples: Collection[str], wanted: Sequence[str] = ()
) -> dict[str, str]:
    """Each listed sample's population, in the file's order.

    Args:
        samples: those of the input, which show the column of samples where no heading does.
        wanted: populations that may stand in a further column, as a panel's AFR and EUR do.
    """
    table = read_table(Source.of(file), one_column=False)
    empty = InputError("no line names a sample and a population", _REMEDY, table.name)
    if not any(len(row) > 1 for row in table.rows):
        raise empty
    table = replace(table, rows=[[_plain(cell, samples) for cell in row] for row in table.rows])
    first, of_samples, of_populations = _layout(table, samples)
    rows = range(first, len(table.rows))
    others = (each for each in range(max(map(len, table.rows))) if each != of_samples)
    for column in (of_populations, *others):
        if set(wanted) <= {table.cell(row, column) for row in rows}:
            of_populations = column
            break
    found: dict[str, str] = {}
    for row in rows:
        sample, population = table.cell(row, of_samples), table.cell(row, of_populations)
        if sample in samples and not population:
            raise table.error(row, f"the sample {sample!r} has no population", _REMEDY)
        if population and found.setdefault(sample, population) != population and sample in samples:
            raise table.error(
                row,
                f"the sample {sample!r} is in both {found[sample]!r} and {population!r}",
                "List each sample once.",
            )
    if not found.keys() - {""}:
        raise empty
    return found


def _plain(cell: str, samples: Collection[str]) -> str:
    """With accents spelled one way, and a sample's number without the 1.0 of a data frame."""
    if cell in samples:
        return cell
    if is_number(cell) and (whole := f"{float(cell.replace(',', '.')):.12g}") in samples:
        return whole
    return unicodedata.normalize("NFC", cell)


def _layout(table: Table, samples: Collection[str]) -> tuple[int, int, int]:
    """The first row of samples, their column, and that of their populations."""
    is_headed = not any(cell in samples for cell in table.rows[0])
    titles = [heading(cell) for cell in (table.rows[0] if is_headed else table.commented)]
    of_samples, of_populations = (
        next((titles.index(name) for name in names if name in titles), None)
        for names in (_SAMPLE, _POPULATION)
    )
    first = int(is_headed and (of_samples, of_populations) != (None, None))
    # A first column without a heading holds the row numbers of R or pandas.
    start = int(is_headed and not titles[0])
    columns = range(start, max(*map(len, table.rows), start + 2))
    holding = [
        column
        for column in columns
        if column != of_populations
        and any(table.cell(row, column) in samples for row in range(len(table.rows)))
    ]
    if of_samples is None or (holding and of_samples not in holding):
        of_samples = holding[0] if holding else start
    if of_populations is None:
        of_populations = of_samples + 1 if of_samples + 1 in columns else of_samples - 1
    return first, of_samples, of_populations
