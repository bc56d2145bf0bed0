"""The sequences of a NEXUS data or characters block."""

import re
from collections.abc import Iterator

from jaxcoal.errors import InputError
from jaxcoal.io.haplotypes.columns import NUCLEOTIDES, check_cells
from jaxcoal.io.source import Source
from jaxcoal.io.syntax.newick import COMMENT, QUOTED
from jaxcoal.io.syntax.nexus import commands, is_nexus, words

_BLOCKS = ("data", "characters")
_QUOTED_OR_COMMENT = re.compile(f"({QUOTED})|{COMMENT}")
_SEVERAL_STATES = re.compile(r"\{[^{}]*\}|\([^()]*\)")
_REMEDY = "Check that the file is complete, or save the alignment as FASTA."


def has_matrix(source: Source) -> bool:
    """Whether the file is NEXUS, and has sequences before any tree."""
    if is_nexus(source):
        for block, _, _ in commands(source):
            if block in (*_BLOCKS, "trees"):
                return block in _BLOCKS
    return False


def sequences(source: Source) -> list[tuple[str, bytes]]:
    """Each name, and its letters in upper case."""
    settings: dict[str, str] = {}
    found: list[tuple[str, bytes]] = []
    for block, name, text in commands(source):
        if block in ("taxa", *_BLOCKS) and name in ("dimensions", "format"):
            parts = words(text.lower())
            settings.update(zip(parts, [*parts[1:], ""], strict=False))
        elif name == "matrix" and (block == "traits" or (found and block in _BLOCKS)):
            raise InputError(
                "there is a second matrix, of more sites or of counts of haplotypes",
                "Save each locus as FASTA, with a sequence for every sample.",
            )
        elif name == "matrix" and block in _BLOCKS:
            found = _matrix(text, settings)
    if not found:
        raise InputError("the data block has no sequences", _REMEDY)
    return found


def _matrix(text: str, settings: dict[str, str]) -> list[tuple[str, bytes]]:
    if settings.get("datatype", "dna") not in ("dna", "rna", "nucleotide"):
        raise InputError(
            f"the datatype is {settings['datatype'][:30]}", "Give DNA, or a table of 0 and 1."
        )
    if not re.fullmatch("[0-9]{1,10}", settings.get("nchar", "")):
        raise InputError("the dimensions do not give nchar", _REMEDY)
    length = int(settings["nchar"])
    interleaved = settings.get("interleave", "no") != "no"
    rows = list(_interleaved(text) if interleaved else _sequential(text, length))
    if settings.get("ntax", str(len(rows))).lstrip("0") != str(len(rows)):
        raise InputError(f"there are {len(rows):,} sequences but ntax is otherwise", _REMEDY)
    check_cells(len(rows) * length)
    found = []
    for name, letters in rows:
        if len(letters) != length:
            raise InputError(f"{name[:60]!r} has {len(letters):,} sites, not {length:,}", _REMEDY)
        found.append((name, _bases(name, letters, rows[0][1], settings)))
    return found


def _lines(text: str) -> Iterator[list[str]]:
    bare = _QUOTED_OR_COMMENT.sub(lambda match: match[1] or "", text)
    return filter(None, map(words, bare.split("\n")))


def _letters(parts: list[str]) -> str:
    return _SEVERAL_STATES.sub("N", "".join(parts)).upper()


def _interleaved(text: str) -> Iterator[tuple[str, str]]:
    pieces: dict[str, list[str]] = {}
    for name, *parts in _lines(text):
        pieces.setdefault(name, []).append(_letters(parts))
    return ((name, "".join(parts)) for name, parts in pieces.items())


def _sequential(text: str, length: int) -> Iterator[tuple[str, str]]:
    name, pieces, size = None, list[str](), 0
    for parts in _lines(text):
        if name is None:
            name, *parts = parts
        pieces.append(_letters(parts))
        if (size := size + len(pieces[-1])) >= length:
            yield name, "".join(pieces)
            name, pieces, size = None, [], 0
    if name is not None:
        yield name, "".join(pieces)


def _bases(name: str, letters: str, first: str, settings: dict[str, str]) -> bytes:
    if (match := settings.get("matchchar", ".").upper()) in letters:
        letters = "".join(a if b == match else b for a, b in zip(first, letters, strict=True))
    for key in ("gap", "missing"):
        letters = letters.replace(settings.get(key, "?").upper() or "?", "?")
    if strange := letters.strip(NUCLEOTIDES):
        raise InputError(f"the sequence {name[:60]!r} has {strange[0]!r}", "Give DNA.")
    return letters.encode()
