"""Dated trees in NEXUS, as BEAST, TreeAnnotator, TreeTime and FigTree write them."""

import re
from collections.abc import Iterator

from jaxcoal.errors import InputError
from jaxcoal.io.source import Source
from jaxcoal.io.syntax.newick import COMMENT, QUOTED
from jaxcoal.io.syntax.nexus import commands, is_nexus, words
from jaxcoal.io.trees.lists import TreeText, list_reader

_TITLE = re.compile(rf"((?:{QUOTED}|{COMMENT}|[^=\[(])*+)=")
_TRANSLATION = re.compile(rf"(?:{QUOTED}|{COMMENT}|[^,])++")


def claims(source: Source, kind: str | None) -> bool:
    """Any NEXUS file that the alignment reader has left."""
    return is_nexus(source)


def _entries(source: Source) -> Iterator[TreeText]:
    names: dict[str, str] = {}
    for block, name, text in commands(source):
        if block == "taxa" and name == "taxlabels":
            names = _numbered(words(text))
        elif block == "trees" and name == "translate":
            pairs = (words(item) for item in _TRANSLATION.findall(text))
            names = {pair[0]: " ".join(pair[1:]) for pair in pairs if len(pair) > 1}
        elif block == "trees" and name in ("tree", "utree"):
            title = _TITLE.match(text)
            if title is None:
                raise InputError(
                    "a tree command has no equals sign", "Write tree NAME = (...);", source.name
                )
            yield TreeText(text[title.end() :], "".join(words(title[1])).lstrip("*"), names)


def _numbered(taxa: list[str]) -> dict[str, str]:
    """Without a translation, trees may call taxa by their numbers, unless names are numbers."""
    if any(name.isdigit() for name in taxa):
        return {}
    return {str(number): name for number, name in enumerate(taxa, start=1)}


read = list_reader(_entries)
