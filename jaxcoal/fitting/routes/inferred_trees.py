"""Inferred trees have errors that no likelihood of trees allows for, so fit their genotypes."""

from collections.abc import Callable
from dataclasses import replace

from jaxcoal.data import Data, Genomes, LocalTrees, PosteriorSample
from jaxcoal.data.base import Alert, IfTimesKnown
from jaxcoal.data.local_trees import Origin
from jaxcoal.errors import InputError
from jaxcoal.fitting.choices import Choices, Decision
from jaxcoal.likelihoods import LIKELIHOODS
from jaxcoal.models.datasets import Combined, labelled

Decide = Callable[[Data, Choices], list[Decision]]

# Other samplers take the exact likelihood at every step, which on genomes lasts for days.
_QUICK_METHODS = ("surrogate", "laplace", "map", "ml", "em")
_TAKEN_AS_TRUE = (
    "The trees were inferred, and this fit takes them as true. In simulations with tsinfer and "
    "tsdate, the 95% band from such trees held the true N only 32% of the time with 10 diploids, "
    "and 19% with 50. The genotypes would give a sounder band, but {}"
)
_JOINT = (
    "this fit is of a list or a Dataset. Read the trees with kind='genomes', and give the "
    "mutation rate."
)


def by_genotypes(decide: Decide, data: Data, choices: Choices) -> tuple[Data, list[Decision]]:
    """The data to fit and how: the genotypes of inferred trees, or else the trees with an alert."""
    if isinstance(data, Combined):
        names = [name for name, each in data.datasets.items() if _origin(each.data)]
        alerts = (labelled(name, _alert(_JOINT)) for name in names)
        return replace(data, warnings=(*data.warnings, *alerts)), decide(data, choices)
    if (origin := _origin(data)) is None:
        return data, decide(data, choices)
    try:
        return _of_genotypes(decide, data, origin, choices)
    except InputError as refusal:
        if _asks_for_genomes(choices) or _needs_genomes(choices):
            raise
        alert = _alert(str(refusal))
    return replace(data, warnings=(*data.warnings, alert)), decide(data, choices)


def _of_genotypes(
    decide: Decide, data: Data, origin: Origin, choices: Choices
) -> tuple[Genomes, list[Decision]]:
    if origin.genomes is None:
        raise InputError(*origin.obstacle)
    if choices.likelihood is not None and not _asks_for_genomes(choices):
        raise InputError("a likelihood of trees was asked for", "Leave out --likelihood.")
    note = "The trees were inferred, and their dates have errors. So the fit is of the genotypes"
    if "mutation_rate" in choices.options:
        note += " that their mutations give."
    elif origin.mutation_rate is None:
        raise InputError("the input records no one mutation rate", "Give --mutation-rate.")
    else:
        note += f" that their mutations give, at tsdate's rate of {origin.mutation_rate:.4g}."
        options = {**choices.options, "mutation_rate": origin.mutation_rate}
        choices = replace(choices, options=options)
    genomes = _in_place_of(data, origin.genomes, f"{note} --likelihood marginal fits the trees.")
    decisions = decide(genomes, choices)
    if (method := decisions[0].method.name) not in _QUICK_METHODS and not _asks_for_genomes(
        choices
    ):
        raise InputError(
            f"the method {method} is too slow for genotypes", "Leave out --method, or use laplace."
        )
    return genomes, decisions


def _origin(data: Data) -> Origin | None:
    """Posterior draws all have the same genotypes."""
    first = data.members[0] if isinstance(data, PosteriorSample) else data
    return first.origin if isinstance(first, LocalTrees) else None


def _asks_for_genomes(choices: Choices) -> bool:
    return choices.likelihood in LIKELIHOODS[Genomes.kind]


def _needs_genomes(choices: Choices) -> bool:
    """No likelihood of trees takes a mutation rate."""
    return choices.likelihood is None and "mutation_rate" in choices.options


def _in_place_of(trees: Data, genomes: Genomes, note: str) -> Genomes:
    """The genomes, with the trees' units and with what was said of them that still holds."""
    notes, warnings = (
        [each for each in remarks if not isinstance(each, IfTimesKnown)]
        for remarks in (trees.notes, trees.warnings)
    )
    return replace(
        genomes,
        ploidy=trees.ploidy,
        time_unit=trees.time_unit or genomes.time_unit,
        most_recent_date=trees.most_recent_date,
        sources=trees.sources,
        notes=(*notes, note, *genomes.notes),
        warnings=(*warnings, *genomes.warnings),
    )


def _alert(reason: str) -> Alert:
    return Alert(_TAKEN_AS_TRUE.format(reason), "Inferred trees: the band is too narrow")
