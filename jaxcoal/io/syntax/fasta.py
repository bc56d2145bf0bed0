"""FASTA and FASTQ syntax, streamed a sequence at a time. Readers give the letters their meaning."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.io.source import Source

_COMMENT = (";", "#")
_BLANKS = b" \t\r\n\v\f"


class Entry(NamedTuple):
    """One sequence.

    Attributes:
        title: the whole header, without ">".
        letters: (length,) ASCII codes without white space, in upper case unless asked otherwise.
        line: the header's line number.
        qualities: (length,) in FASTQ, each letter's Phred score plus 33.
    """

    title: str
    letters: np.ndarray
    line: int
    qualities: np.ndarray | None = None

    @property
    def name(self) -> str:
        """The title's first word."""
        return self.title.split(maxsplit=1)[0]


def is_fasta(source: Source) -> bool:
    """Whether the first line that is neither blank nor a comment is a FASTA header."""
    lines = (line.strip() for line in source.head.splitlines())
    return next((line for line in lines if line and not line.startswith(_COMMENT)), "")[:1] == ">"


def is_fastq(source: Source) -> bool:
    """Whether the file begins with a line @name, and then one of letters."""
    lines = [line.strip() for line in source.head.lstrip().split("\n", 20) if line.strip()]
    return len(lines) > 1 and lines[0].startswith("@") and lines[1].isalpha()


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


def records(
    source: Source, alphabet: str | None = None, *, keep_case: bool = False
) -> Iterator[Entry]:
    """Each sequence in turn. With an upper-case `alphabet`, any other letter is refused."""
    title, start, letters = None, 0, bytearray()
    case = None if keep_case else bytes(range(256)).upper()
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
            letters += line.encode().translate(case, _BLANKS)
    if title is None:
        raise InputError("the file holds no sequence", "Check that it is FASTA.", source.name)
    yield _record(source, title, start, letters, alphabet)


def fastq_records(source: Source, alphabet: str) -> Iterator[Entry]:
    """Each sequence in turn, in its own case. Letters and qualities may run over many lines."""
    lines = ((n, text) for n, line in enumerate(source.lines(), 1) if (text := line.strip()))
    for number, title in lines:
        letters, qualities = bytearray(), bytearray()
        for _, line in lines:
            if line.startswith("+"):
                break
            letters += line.encode()
        # A line of qualities may begin with @, so only their number shows where they end.
        while len(qualities) < len(letters) and (line := next(lines, (0, ""))[1]):
            qualities += line.encode()
        if not title.startswith("@") or len(qualities) != len(letters):
            raise InputError(
                f"{title[:60]!r} does not begin a sequence with a quality for each letter",
                "Check that the FASTQ file is complete.",
                source.name,
                f"line {number}",
            )
        record = _record(source, title[1:].strip(), number, letters, alphabet)
        yield record._replace(qualities=np.frombuffer(qualities, dtype=np.uint8))


def _record(
    source: Source, title: str, line: int, letters: bytearray, alphabet: str | None
) -> Entry:
    def refuse(cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, source.name, f"line {line}")

    if not title:
        raise refuse("a sequence has no name", "Write one after the >.")
    if not letters:
        raise refuse(f"the sequence {title[:60]!r} is empty", "Check that the file is complete.")
    allowed = f"{alphabet}{str(alphabet).lower()}".encode()
    if alphabet is not None and (strange := letters.translate(None, allowed)):
        where = letters.index(strange[0])
        letter = letters[where : where + 4].decode(errors="replace")[0]
        raise refuse(
            f"the sequence {title[:60]!r} has {letter!r} at position {where + 1:,}",
            f"Use only the letters {alphabet}.",
        )
    return Entry(title, np.frombuffer(letters, dtype=np.uint8), line)
