"""NEXUS syntax: blocks of commands. Readers give the commands their meaning."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from jaxcoal.errors import InputError
from jaxcoal.io.source import Source
from jaxcoal.io.syntax.newick import COMMENT, QUOTED, statements, unquote

_COMMAND = re.compile(rf"(?:\s++|{COMMENT}|#nexus|#[^\n]*+)*+(\w*)", re.IGNORECASE)
_WORD = re.compile(rf"({COMMENT})|{QUOTED}|[^\s,;=\[]++")


class Command(NamedTuple):
    """A command's block and name, in lower case, and the text between its name and semicolon."""

    block: str
    name: str
    text: str


def is_nexus(source: Source) -> bool:
    """Whether the file begins with #NEXUS."""
    return source.head.lstrip()[:6].lower() == "#nexus"


def commands(source: Source) -> Iterator[Command]:
    """Stream the commands within blocks. A last block may lack its `end`, as in a running chain."""
    block = ""
    for statement in statements(source):
        start = _COMMAND.match(statement)
        assert start is not None
        name, text = start[1].lower(), statement[start.end() :]
        if name in ("end", "endblock"):
            block = ""
        elif (name or text) and not text.endswith(";"):
            raise InputError(
                "the file is cut short, or a quote or [ is never closed: the command "
                f"{(name + text).strip()[:30]!r} has no semicolon",
                "Copy the file again, or remove its unfinished end.",
                file=source.name,
            )
        elif name == "begin":
            block = "".join(words(text)).lower()
        elif name:
            yield Command(block, name, text[:-1])


def words(text: str) -> list[str]:
    """Split at blanks, commas and equals signs, dropping comments and undoing quotes."""
    return [unquote(match[0]) for match in _WORD.finditer(text) if not match[1]]
