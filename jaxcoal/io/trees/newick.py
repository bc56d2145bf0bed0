"""Dated trees in Newick: one tree, independent loci, or a posterior sample.

RevBayes logs a chain as a table, with a tree in each row.
"""

import re
from collections.abc import Iterator

from jaxcoal.errors import InputError
from jaxcoal.io.sample_dates import is_node_data
from jaxcoal.io.source import Source
from jaxcoal.io.syntax.newick import COMMENT, statements
from jaxcoal.io.trees.lists import TreeText, list_reader

_PREAMBLE = re.compile(rf"(?:\s++|#[^\n]*+|{COMMENT})*+")
_LOG = re.compile(r'"?iteration\b[^\n(]*+\n\s*+"?\d[^\n(]*+\(', re.IGNORECASE)
_CELL = re.compile(r'[^\s,;"]+')
_SECOND_TREE = re.compile(r';"?[\s,;]++"?\(')


def claims(source: Source, kind: str | None) -> bool:
    """An opening bracket after any comments, a log of trees, or the dates of augur's tree."""
    return _after_preamble(source.head).startswith("(") or _is_log(source) or is_node_data(source)


def _is_log(source: Source) -> bool:
    return _LOG.match(_after_preamble(source.head)) is not None


def _after_preamble(text: str) -> str:
    return _PREAMBLE.sub("", text, count=1)


def _entries(source: Source) -> Iterator[TreeText]:
    if _is_log(source):
        yield from _logged(source)
        return
    for statement in statements(source):
        if (text := _after_preamble(statement)) not in ("", ";"):
            is_rooted = "[&R]" in statement[: -len(text)].upper()
            yield TreeText("[&R]" * is_rooted + text, is_closed=text.endswith(";"))


def _logged(source: Source) -> Iterator[TreeText]:
    has_runs = False
    for line in source.lines():
        numbers, bracket, rest = line.partition("(")
        cells = _CELL.findall(numbers)
        if cells and cells[0].lower() == "iteration":
            has_runs = "replicate_id" in numbers.lower()
        elif cells and not cells[0].startswith(("#", "\x1a")):
            if _SECOND_TREE.search(rest):
                raise InputError(
                    "the log has several columns of trees", "Log each tree to a file of its own."
                )
            text, semicolon, _ = rest.rpartition(";")
            yield TreeText(
                bracket + (text or rest),
                title=f"state_{cells[0]}",
                chain="".join(cells[1:2]) if has_runs else "",
                is_closed=bool(semicolon),
            )


read = list_reader(_entries)
