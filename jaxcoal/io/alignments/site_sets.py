"""Sets of an alignment's columns, as NEXUS and RAxML write them."""

import re
from collections.abc import Mapping

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.io.syntax.newick import COMMENT, QUOTED
from jaxcoal.io.syntax.nexus import words

_QUOTED_OR_COMMENT = re.compile(f"({QUOTED})|{COMMENT}")
_RANGE = re.compile(r"(\d{1,10})(?:-(\d{1,10}))?(?:[\\/]([1-9]\d{0,9}))?", re.ASCII)


def uncommented(text: str) -> str:
    """NEXUS text without its [comments]."""
    return _QUOTED_OR_COMMENT.sub(lambda match: match[1] or "", text)


def definition(text: str) -> tuple[str, str]:
    """The name and the members in the text of a command such as charset."""
    label, _, members = uncommented(text).partition("=")
    return " ".join(words(label.replace("*", " "))), members


def sites_in(text: str, length: int, sets: Mapping[str, str] | None = None) -> np.ndarray:
    """(length,) whether each column is in a list of numbers from 1, ranges and named sets.

    Args:
        sets: the members of each set, by its name in lower case.
    """
    chosen, sets = np.zeros(length, dtype=bool), sets or {}
    waiting, seen = [text], set()
    while waiting:
        for word in words(re.sub(r"\s*([-\\/])\s*", r"\1", uncommented(waiting.pop()).lower())):
            if word not in sets:
                chosen[_range(word, length)] = True
            elif word not in seen:
                seen.add(word)
                waiting.append(sets[word])
    return chosen


def _range(word: str, length: int) -> slice:
    match = _RANGE.fullmatch(word.replace(".", str(length)))
    if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]) <= length:
        raise InputError(
            f"a set of sites names {word[:30]!r}, which is not among the {length:,} sites",
            r"Count from 1, and write the sites as 4 9-12, or as 1-900\3 for every third.",
        )
    return slice(int(match[1]) - 1, int(match[2] or match[1]), int(match[3] or 1))
