"""From the options `populations`, `population` and `samples` to each population's samples."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from jaxcoal.data.subsets import evenly_spaced
from jaxcoal.errors import InputError
from jaxcoal.io.genomes import multihetsep
from jaxcoal.io.genomes.selection import listed
from jaxcoal.io.local_trees import tree_sequence_samples as of_trees
from jaxcoal.io.populations.table import read_populations
from jaxcoal.io.source import FileLike, Source, blaming
from jaxcoal.io.syntax.vcf import Samples, Vcf, choose_samples, is_vcf

Labels: TypeAlias = FileLike | Mapping[str, str] | Mapping[int, str]
Choice: TypeAlias = str | int | Sequence[str | int]

# Of each of two populations in a VCF. The model compares fewer, and the reader keeps the phase of
# no more diploids.
_MOST_INDIVIDUALS = 16
_CHOOSE = "Choose two, as in --population {},{}, or one to fit it alone."


class Division(NamedTuple):
    """One or two populations, each with its samples as the input's reader takes them."""

    members: dict[str, list[Any]]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def samples(self) -> list[Any]:
        """Those of the first population, and then those of the second."""
        return [sample for own in self.members.values() for sample in own]


class _Roster(NamedTuple):
    """The chosen samples of an input, what each name stands for, and advice on numbers."""

    samples: list[Any]
    by_name: dict[str, list[Any]]
    numbering: str = ""


def names_in(population: Choice | None) -> list[str]:
    """The populations in "A,B" or a list."""
    if population is None:
        return []
    items = population if isinstance(population, list | tuple) else str(population).split(",")
    return [name for each in items if (name := str(each).strip())]


def divide(
    sources: Sequence[Source],
    labels: Labels | None,
    population: Choice | None,
    samples: Samples | None,
) -> Division:
    """Tree sequences must have been loaded. Without `labels`, their own populations serve."""
    if labels is None:
        each = [_own(source, names_in(population), samples) for source in sources]
        for source, division in zip(sources, each, strict=True):
            if division != each[0]:
                raise InputError(
                    "its samples are not those of the first file",
                    "Give tree sequences of the same samples, in the same order.",
                    source.name,
                )
        return each[0]
    rosters = [_roster(source, samples) for source in sources]
    for source, roster in zip(sources, rosters, strict=True):
        if set(roster.samples) != set(rosters[0].samples):
            raise InputError(
                "its samples are not those of the first file",
                "Each file must hold both populations: join VCFs with bcftools merge, or choose "
                "the samples that all have with --samples.",
                source.name,
            )
    roster, wanted = rosters[0], names_in(population)
    if isinstance(labels, Mapping):
        name, table = "populations", {str(key): str(value) for key, value in labels.items()}
    else:
        source = Source.of(labels)
        if source.value is not None:
            raise InputError(
                f"populations is a {type(labels).__name__}",
                "Give a file, or a mapping from each sample to its population.",
            )
        name, table = source.name, read_populations(source, roster.by_name, wanted)
    if isinstance(population, str) and population in table.values():
        wanted = [population]
    with blaming(name):
        division = _divided(roster, table, wanted)
    is_long = len(division.members) == 2 and sources[0].value is None and is_vcf(sources[0])
    return _thinned(division) if is_long else division


def _own(source: Source, wanted: Sequence[str], samples: Samples | None) -> Division:
    sequence = source.value
    assert sequence is not None
    with blaming(source.name):
        _check_count(wanted)
        names = of_trees.population_names(sequence)
        nodes = of_trees.choose_samples(sequence, samples)
        ids = [of_trees.population_id(sequence, each) for each in wanted]
        _check_count([names[each] for each in ids])
        homes = sequence.nodes_population[nodes]
        members = {names[each]: nodes[homes == each].tolist() for each in ids}
        for name, own in members.items():
            if not own:
                present = [names[each] for each in sorted(set(homes.tolist()) - {-1})]
                raise InputError(
                    f"the population {name!r} has no samples", f"Choose from {listed(present)}."
                )
    return Division(members)


def _check_count(wanted: Sequence[str]) -> None:
    if len(wanted) > 2:
        raise InputError(
            f"{len(wanted)} populations are chosen, and the model is of two",
            _CHOOSE.format(*wanted),
        )
    if len(set(wanted)) < len(wanted):
        raise InputError(
            f"the population {wanted[0]!r} is chosen twice", "Name two different ones."
        )


def _roster(source: Source, samples: Samples | None) -> _Roster:
    with blaming(source.name):
        if (sequence := source.value) is not None:
            nodes = of_trees.choose_samples(sequence, samples).tolist()
            numbering = (
                "A number is the ID of a sample node; individuals are tsk_0, tsk_1 and so on."
            )
            return _Roster(nodes, of_trees.nodes_by_name(sequence), numbering)
        if is_vcf(source):
            names, numbering = list(Vcf(source).samples), ""
        elif multihetsep.claims(source, None):
            names = [str(column) for column in range(multihetsep.width_of(source))]
            numbering = f"The samples are the columns of haplotypes, 0 to {len(names) - 1}."
        else:
            raise InputError(
                "the option populations (--populations) does not apply to this input",
                "It labels the samples of a VCF, a multihetsep file or a tree sequence.",
            )
        chosen = [names[place] for place in choose_samples(names, samples)]
        return _Roster(chosen, {name: [name] for name in names}, numbering)


def _divided(roster: _Roster, table: Mapping[str, str], wanted: Sequence[str]) -> Division:
    _check_count(wanted)
    absent = [name for name in table if name not in roster.by_name]
    if len(absent) == len(table):
        raise InputError(
            f"none of its samples ({listed(absent)}) is in the input",
            roster.numbering or f"Name them as the input does: {listed(list(roster.by_name))}.",
        )
    # Numbers that count from 1, or count individuals, would put haplotypes in the wrong population.
    numbered = bool(roster.numbering) and all(x.isdigit() for x in table if x in roster.by_name)
    if numbered and (beyond := [name for name in absent if name.isdigit()]):
        raise InputError(f"the input has no sample {beyond[0]}", roster.numbering)
    homes: dict[Any, str] = {}
    for name, population in table.items():
        for sample in roster.by_name.get(name, ()):
            if homes.setdefault(sample, population) != population:
                raise InputError(f"the sample {name!r} is in two populations", "List it once.")
    present = Counter(homes[sample] for sample in roster.samples if sample in homes)
    names = _chosen([name for name in dict.fromkeys(table.values()) if present[name]], wanted)
    members = {name: [x for x in roster.samples if homes.get(x) == name] for name in names}
    remarks = []
    if unlisted := [str(sample) for sample in roster.samples if sample not in homes]:
        remarks.append(f"Left out the samples that have no population: {listed(unlisted)}.")
    if unlisted and numbered:
        return Division(members, warnings=(f"{remarks[0]} {roster.numbering}",))
    if lacking := [name for name in absent if table[name] in names]:
        remarks.append(
            f"The input lacks these samples of {' and '.join(names)}: {listed(lacking)}."
        )
    return Division(members, tuple(remarks))


def _chosen(present: Sequence[str], wanted: Sequence[str]) -> Sequence[str]:
    for name in wanted:
        if name not in present:
            raise InputError(
                f"no sample of the input is in the population {name!r}",
                f"Choose from {_all(present)}.",
            )
    if wanted or len(present) == 2:
        return wanted or present
    if len(present) > 2:
        raise InputError(
            f"the samples are of {len(present):,} populations ({_all(present)})",
            _CHOOSE.format(*present),
        )
    raise InputError(
        f"the samples are all of {present[0]!r}" if present else "no chosen sample is listed",
        "List samples of two populations, or fit one alone with --population NAME.",
    )


def _all(names: Iterable[str], most: int = 30) -> str:
    names = list(names)
    return ", ".join(name[:40] for name in names[:most]) + ", ..." * (len(names) > most)


def _thinned(division: Division) -> Division:
    members, notes = {}, list(division.notes)
    for name, own in division.members.items():
        members[name] = [own[pick] for pick in evenly_spaced(len(own), _MOST_INDIVIDUALS)]
        if len(members[name]) < len(own):
            notes.append(
                f"Read {_MOST_INDIVIDUALS} of the {len(own):,} samples of {name}, evenly spaced. "
                "Choose others with --samples."
            )
    return division._replace(members=members, notes=tuple(notes))
