"""Dated trees in Newick: one tree, independent loci, or a posterior sample."""

import re
from collections.abc import Iterator

from jaxcoal.io.source import Source
from jaxcoal.io.syntax.newick import COMMENT, statements
from jaxcoal.io.trees.lists import TreeText, list_reader

_PREAMBLE = re.compile(rf"(?:\s++|#[^\n]*+|{COMMENT})*+")


def claims(source: Source, kind: str | None) -> bool:
    """Whether the first thing after any comments is an opening bracket."""
    return _after_preamble(source.head).startswith("(")


def _after_preamble(text: str) -> str:
    return _PREAMBLE.sub("", text, count=1)


def _entries(source: Source) -> Iterator[TreeText]:
    for statement in statements(source):
        if (text := _after_preamble(statement)) not in ("", ";"):
            yield TreeText(text)


read = list_reader(_entries)
