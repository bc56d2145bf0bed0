"""FASTA syntax, streamed one sequence at a time. Readers give the letters their meaning."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.io.source import Source

_COMMENT = (";", "#")
_BLANKS = b" \t\r\n\v\f"


class Record(NamedTuple):
    """One sequence.

    Attributes:
        title: the whole header, without ">".
        letters: (length,) ASCII codes in upper case, without white space.
        line: the header's line number.
    """

    title: str
    letters: np.ndarray
    line: int

    @property
    def name(self) -> str:
        """The title's first word."""
        return self.title.split(maxsplit=1)[0]


def is_fasta(source: Source) -> bool:
    """Whether the first line that is neither blank nor a comment is a FASTA header."""
    lines = (line.strip() for line in source.head.splitlines())
    return next((line for line in lines if line and not line.startswith(_COMMENT)), "")[:1] == ">"


def first_letters(source: Source, count: int = 10_000) -> str:
    """The first `count` letters other than N, in upper case, for telling formats apart.

    Chromosomes begin with megabases of N, so the head of the file does not suffice.
    """
    found = ""
    for line in source.lines():
        if not line.lstrip().startswith((">", *_COMMENT)):
            found += "".join(line.upper().replace("N", "").split())[:count]
            if len(found) >= count:
                break
    return found[:count]


def records(source: Source, alphabet: str | None = None) -> Iterator[Record]:
    """Each sequence in turn. With an upper-case `alphabet`, any other letter is refused."""
    title, start, letters = None, 0, bytearray()
    for number, line in enumerate(source.lines(), 1):
        line = line.strip()
        if line.startswith(">"):
            if title is not None:
                yield _record(source, title, start, letters, alphabet)
            title, start, letters = line[1:].strip(), number, bytearray()
        elif line and not line.startswith(_COMMENT):
            if title is None:
                raise InputError(
                    "there is text before the first sequence's name",
                    "Begin each sequence with a line such as >name.",
                    source.name,
                    f"line {number}",
                )
            letters += line.encode().upper().translate(None, _BLANKS)
    if title is None:
        raise InputError("the file holds no sequence", "Check that it is FASTA.", source.name)
    yield _record(source, title, start, letters, alphabet)


def _record(
    source: Source, title: str, line: int, letters: bytearray, alphabet: str | None
) -> Record:
    def refuse(cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, source.name, f"line {line}")

    if not title:
        raise refuse("a sequence has no name", "Write one after the >.")
    if not letters:
        raise refuse(f"the sequence {title[:60]!r} is empty", "Check that the file is complete.")
    if alphabet is not None and (strange := letters.translate(None, alphabet.encode())):
        where = letters.index(strange[0])
        letter = letters[where : where + 4].decode(errors="replace")[0]
        raise refuse(
            f"the sequence {title[:60]!r} has {letter!r} at position {where + 1:,}",
            f"Use only the letters {alphabet}.",
        )
    return Record(title, np.frombuffer(letters, dtype=np.uint8), line)
