"""The samples of a tree sequence: which to use, and their ploidy."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from jaxcoal.errors import InputError

if TYPE_CHECKING:
    import tskit

Samples = str | Iterable[str | int]

_NAME_KEYS = ("name", "sample", "sample_id", "individual_id", "variant_data_sample_id", "id")


def choose_samples(
    sequence: tskit.TreeSequence,
    samples: Samples | None = None,
    population: str | int | None = None,
) -> np.ndarray:
    """IDs of the chosen sample nodes.

    Args:
        samples: a list or "A,B". Each is an individual's name in its metadata, "tsk_" and an
            individual's ID, or a sample node's ID.
        population: a name or an ID.
    """
    nodes = sequence.samples() if samples is None else _listed(sequence, samples)
    if population is not None:
        nodes = nodes[sequence.nodes_population[nodes] == population_id(sequence, population)]
    if len(nodes) < 2:
        raise InputError(
            f"there {'is one sample' if len(nodes) else 'are no samples'} to use",
            "Choose at least two haplotypes.",
        )
    return nodes


def ploidy_of(sequence: tskit.TreeSequence, nodes: np.ndarray) -> tuple[int, str]:
    """The number of sample nodes that the individuals of `nodes` have, and a note saying so."""
    owners = sequence.nodes_individual[nodes]
    if np.all(owners < 0):
        return 2, (
            "The tree sequence has no individuals, so they are taken to be diploid. "
            "For haploids give --ploidy 1."
        )
    counts = np.bincount(sequence.nodes_individual[sequence.samples()] + 1)
    found = np.unique(counts[owners[owners >= 0] + 1])
    if len(found) > 1:
        raise InputError(
            f"individuals have from {found[0]} to {found[-1]} sample nodes", "Give --ploidy."
        )
    advice = " If they are haplotypes of diploids, give --ploidy 2." if found[0] == 1 else ""
    return int(found[0]), f"Ploidy is {found[0]}, the number of nodes per individual.{advice}"


def population_names(sequence: tskit.TreeSequence) -> list[str]:
    """Each population's name, or its ID if it has none."""
    return [_name(each.metadata) or str(each.id) for each in sequence.populations()]


def population_id(sequence: tskit.TreeSequence, population: str | int) -> int:
    """From a name or an ID."""
    names = population_names(sequence)
    for choices in (names, [str(index) for index in range(len(names))]):
        if str(population) in choices:
            return choices.index(str(population))
    raise InputError(
        f"there is no population {str(population)!r}",
        f"Choose from {_some(names)}." if names else "The file has none: use --samples.",
    )


def nodes_by_name(sequence: tskit.TreeSequence) -> dict[str, list[int]]:
    """The sample nodes that each text in a list of samples stands for."""
    by_id, by_name, _ = _names(sequence)
    return by_name | {key: nodes for key, nodes in by_id.items() if key not in by_name}


def _names(
    sequence: tskit.TreeSequence,
) -> tuple[dict[str, list[int]], dict[str, list[int]], list[str]]:
    """Sample nodes by their IDs and by their individuals' names, and one name for each of those."""
    by_id = {str(node): [node] for node in sequence.samples().tolist()}
    by_name: dict[str, list[int]] = {}
    labels = []
    for individual in sequence.individuals():
        if nodes := [node for node in individual.nodes.tolist() if str(node) in by_id]:
            labels.append(_name(individual.metadata) or f"tsk_{individual.id}")
            by_name[labels[-1]] = by_name[f"tsk_{individual.id}"] = nodes
    return by_id, by_name, labels


def _listed(sequence: tskit.TreeSequence, samples: Samples) -> np.ndarray:
    by_id, by_name, labels = _names(sequence)
    chosen: list[int] = []
    for item in samples.split(",") if isinstance(samples, str) else samples:
        key = str(item).strip()
        table = by_name if isinstance(item, str) and key in by_name else by_id
        if key not in table:
            individuals = f"individuals ({_some(labels)}) or " if labels else ""
            raise InputError(
                f"there is no sample {key!r}", f"Name {individuals}nodes ({_some(list(by_id))})."
            )
        chosen += table[key]
    if len(set(chosen)) < len(chosen):
        raise InputError("a sample is listed twice", "Name each once in --samples.")
    return np.array(chosen, dtype=np.int32)


def _name(metadata: object) -> str | None:
    if isinstance(metadata, bytes):
        try:
            metadata = json.loads(metadata)
        except ValueError:
            return None
    if not isinstance(metadata, dict):
        return None
    return next((str(metadata[key]) for key in _NAME_KEYS if key in metadata), None)


def _some(names: list[str]) -> str:
    return ", ".join(names[:6]) + (", ..." if len(names) > 6 else "")
