"""The option `partitions`: groups of columns that evolve at rates of their own."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.io.alignments.site_sets import definition, sites_in
from jaxcoal.io.source import FileLike, Source, blaming
from jaxcoal.io.syntax.nexus import commands, is_nexus, words

# The word "codon", a file, or each partition's sites as text (from 1) or as indices (from 0).
Partitions = FileLike | Mapping[str, str | Iterable[int]]

_CODON = {f"codon_{position}": rf"{position}-.\3" for position in (1, 2, 3)}
_MODEL_PARAMETERS = re.compile(r"\{[^{}]*\}")


def partition_columns(option: Partitions, kept: np.ndarray) -> dict[str, np.ndarray]:
    """The columns of each partition. Those in none form one more.

    Args:
        kept: (sites of the file,) which were read. The option counts them all, the result these.
    """
    if option == "codon":
        option = _CODON
    if isinstance(option, Mapping):
        return _completed({str(k): _given(v, len(kept)) for k, v in option.items()}, kept)
    source = Source.of(option)
    with blaming(source.name):
        read = _of_nexus if is_nexus(source) else _of_raxml
        return _completed(read(source, len(kept)), kept)


def _given(sites: str | Iterable[int], length: int) -> np.ndarray:
    if isinstance(sites, str):
        return sites_in(sites, length)
    indices = np.array(list(sites) if isinstance(sites, Iterable) else [])
    if indices.ndim != 1 or indices.dtype.kind not in "iu" or not _are_within(indices, length):
        raise InputError(
            f"a partition is not a list of columns from 0 to {length - 1:,}",
            r"Give indices such as range(0, 900, 3), or text that counts from 1, as 1-900\3.",
        )
    return np.isin(np.arange(length), indices)


def _are_within(indices: np.ndarray, length: int) -> bool:
    return bool(np.all((indices >= 0) & (indices < length)))


def _of_raxml(source: Source, length: int) -> dict[str, np.ndarray]:
    """Lines such as `DNA, gene = 1-900`. The model before the comma is ignored."""
    found: dict[str, np.ndarray] = {}
    for number, line in enumerate(source.lines(), 1):
        if not (text := line.partition("#")[0].strip().removesuffix(";")):
            continue
        with blaming(source.name, f"line {number}"):
            label, equals, members = text.rpartition("=")
            if not equals:
                raise InputError(
                    f"{text[:40]!r} does not define a partition",
                    "Write lines such as DNA, gene = 1-900, or give NEXUS with charsets.",
                )
            name = re.sub(r"(?i)^charset\s", "", label.rpartition(",")[2]).strip()
            _add(found, name, sites_in(members, length))
    return found


def _of_nexus(source: Source, length: int) -> dict[str, np.ndarray]:
    """The first charpartition or MrBayes partition, and otherwise every charset."""
    charsets, schemes = [], []
    for _, command, text in commands(source):
        if command == "charset":
            charsets.append(definition(text))
        elif command in ("charpartition", "partition"):
            schemes.append(definition(text)[1])
    sets = {name.lower(): members for name, members in charsets}
    found: dict[str, np.ndarray] = {}
    for name, members in _parts(schemes[0], sets) if schemes else charsets:
        _add(found, name, sites_in(members, length, sets))
    return found


def _parts(scheme: str, sets: Mapping[str, str]) -> list[tuple[str, str]]:
    """Before a colon is a name, a model (IQ-TREE) or the number of parts (MrBayes)."""
    parts = []
    for part in _MODEL_PARAMETERS.sub("", scheme).split(","):
        label, _, members = part.rpartition(":")
        names = words(members)
        are_sets = all(name.lower() in sets for name in names)
        name = "+".join(names) if are_sets else " ".join(words(label)) or members.strip()
        parts.append((name, members))
    return parts


def _add(found: dict[str, np.ndarray], name: str, sites: np.ndarray) -> None:
    if not name or name in found:
        raise InputError(
            f"two partitions are named {name[:40]!r}" if name else "a partition has no name",
            "Give each a name of its own.",
        )
    found[name] = sites


def _completed(partitions: dict[str, np.ndarray], kept: np.ndarray) -> dict[str, np.ndarray]:
    if not any(sites.any() for sites in partitions.values()):
        raise InputError(
            "no partition is defined",
            "Give the word codon, lines such as DNA, gene = 1-900, or NEXUS with charsets.",
        )
    free = kept.copy()
    for name, sites in partitions.items():
        if len(shared := np.flatnonzero(sites & kept & ~free)):
            other = next(each for each in partitions if partitions[each][shared[0]])
            raise InputError(
                f"site {shared[0] + 1:,} is in both {other[:40]!r} and {name[:40]!r}",
                "Put each site in one partition. In NEXUS, a charpartition can choose the sets.",
            )
        free &= ~sites
    rest = "other"
    while rest in partitions:
        rest += "_"
    named = {**partitions, rest: free}
    return {name: np.flatnonzero(sites[kept]) for name, sites in named.items() if sites[kept].any()}
