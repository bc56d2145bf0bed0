"""Reading with the options `populations` and `population`, around the ordinary readers."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

from jaxcoal.data import Data, Genomes, LocalTrees
from jaxcoal.data.base import IfPooled
from jaxcoal.data.populations import TwoPopulationGenomes, TwoPopulationTrees
from jaxcoal.errors import InputError
from jaxcoal.io.formats import POOLED, Kind
from jaxcoal.io.local_trees import tree_sequence
from jaxcoal.io.local_trees.provenance import dating_rate
from jaxcoal.io.local_trees.tree_sequence_samples import choose_samples, population_names
from jaxcoal.io.populations import trees
from jaxcoal.io.populations.division import Division, divide, names_in
from jaxcoal.io.source import Source, blaming
from jaxcoal.io.syntax.vcf import is_vcf

_PHASE_SETS = (
    "The VCF has phase sets (PS), as from reads. They are taken to be in phase with each other. If "
    "they are not, each boundary is a switch error: join them by statistical phasing."
)


class Read(Protocol):
    """The ordinary reading, by the `reader` given or else by the one that claims the input."""

    def __call__(
        self,
        sources: Sequence[Source],
        kind: Kind | None,
        options: dict[str, Any],
        reader: Callable[..., Data] | None = None,
    ) -> Data: ...


def read_labelled(
    read: Read, sources: Sequence[Source], kind: Kind | None, options: dict[str, Any]
) -> Data:
    """The data of two populations where the options ask for that, and otherwise of one."""
    options = dict(options)
    labels = options.pop("populations", None)
    if not isinstance(options.get("samples", ""), str):
        options["samples"] = list(options["samples"])
    if isinstance(labels, str) and labels == POOLED:
        return read(sources, kind, options)
    are_trees = all(tree_sequence.claims(source, kind) for source in sources)
    several = len(names_in(options.get("population"))) > 1
    if labels is None and not (several and are_trees):
        if several and sources[0].value is None and is_vcf(sources[0]):
            raise InputError(
                "a VCF does not say which population each sample is of",
                "Give --populations, a file of samples and their populations.",
                sources[0].name,
            )
        return _with_own(read, sources, read(sources, kind, options), options)
    if are_trees:
        sources = [_loaded(source) for source in sources]
        own = population_names(tree_sequence.load(sources[0]))
        if labels is None and options["population"] in own:  # a name with a comma in it
            return read(sources, kind, options)
    elif any(source.value is not None for source in sources):
        return read(sources, kind, options)  # which refuses a mixture, or an unknown object
    division = divide(
        sources, labels, options.pop("population", None), options.pop("samples", None)
    )
    if len(division.members) == 1:
        data = read(sources, kind, options | {"samples": division.samples})
    else:
        data = _two(read, sources, kind, options, division)
    return replace(
        data, notes=division.notes + data.notes, warnings=division.warnings + data.warnings
    )


def _loaded(source: Source) -> Source:
    with blaming(source.name):
        return replace(source, value=tree_sequence.load(source))


def _two(
    read: Read,
    sources: Sequence[Source],
    kind: Kind | None,
    options: dict[str, Any],
    division: Division,
) -> Data:
    sequence, notes = sources[0].value, []
    if sequence is not None and kind in (None, "local-trees"):
        inferred = trees.is_inferred(sources[0], division)
        if kind or not inferred:
            data = read(sources, kind, options, partial(trees.read, division, kind))
            return replace(data, warnings=data.warnings + (trees.TAKEN_AS_TRUE,) * inferred)
        kind, rate = "genomes", dating_rate(sequence)
        notes.append(
            "The trees were inferred, and their dates have errors. So the genotypes that their "
            "mutations give are read."
            + (f" tsdate's mutation rate was {rate:.4g}." if rate else "")
        )
    genomes = None
    if kind in (None, "genomes"):
        genomes = read(sources, kind, options | {"samples": division.samples})
    if not isinstance(genomes, Genomes):
        raise InputError(
            f"two populations are fitted to genomes or a tree sequence, and this is read as "
            f"{genomes.kind if genomes else kind}",
            "Choose one population with --population NAME, or give recombining genomes.",
            sources[0].name,
        )
    (first, own), (second, _) = division.members.items()
    count, warnings = len(own), []
    if sequence is None and is_vcf(sources[0]):
        count = sum(sample in own for sample in genomes.samples)
        warnings += [_PHASE_SETS] * (b"<ID=PS," in sources[0].magic and genomes.ploidy > 1)
    elif options.get("inbred"):
        count = sum(not set(name.split("/")).isdisjoint(own) for name in genomes.samples)
    with blaming(sources[0].name):
        homes = [first] * count + [second] * (len(genomes.samples) - count)
        data = TwoPopulationGenomes.of(genomes, homes)
    return replace(data, notes=(*notes, *data.notes), warnings=(*data.warnings, *warnings))


def _with_own(read: Read, sources: Sequence[Source], data: Data, options: dict[str, Any]) -> Data:
    """Trees of exactly two populations carry them along, for a fit that asks for nothing else."""
    if not isinstance(data, LocalTrees) or data.origin is not None:
        return data
    if not any(isinstance(each, IfPooled) for each in data.warnings):
        return data
    sources, options = [_loaded(source) for source in sources], dict(options)
    sequence, samples = tree_sequence.load(sources[0]), options.pop("samples", None)
    homes = sorted(set(sequence.nodes_population[choose_samples(sequence, samples)].tolist()))
    if len(homes) != 2 or homes[0] < 0:
        return data
    try:
        names = [population_names(sequence)[home] for home in homes]
        reader = partial(trees.read, divide(sources, None, names, samples), "local-trees")
        two = read(sources, None, options, reader)
    except InputError:  # as with ancient samples or a map, which only one population allows
        return data
    assert isinstance(two, TwoPopulationTrees)
    note = (
        f"The tree sequence's own populations, {' and '.join(names)}, are fitted as two. "
        f"--populations {POOLED} fits them as one, and --population NAME one alone."
    )
    return replace(data, two_populations=replace(two, notes=(note, *two.notes), is_implied=True))
