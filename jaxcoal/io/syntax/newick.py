"""The Newick parser. It is iterative, so deep nesting does no harm, and linear in time."""

import math
import re
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxcoal.data import Tree
from jaxcoal.errors import InputError
from jaxcoal.io.source import Source

# A quote opens only at the start of a word, so that Cote_d'Ivoire is an ordinary name.
_OPENS = r"(?<![^\s(),;=\]])"
QUOTED = rf"""{_OPENS}(?:'(?:[^']++|'')*+'|"[^"]*+")"""
COMMENT = r"\[(?:[^\[\]]++|\[[^\[\]]*+\])*+\]"
_STATEMENT = re.compile(rf"""(?:[^;'"\[]++|{QUOTED}|{COMMENT}|(?!{_OPENS})['"])*+;""")
_QUOTED_OR_COMMENT = re.compile(rf"""(?=['"\[])({QUOTED}|{COMMENT})""")
_PUNCTUATION = re.compile(r"([(),])")
# These replace quoted names and comments while the text is split at its punctuation.
_NAME_MARK, _COMMENT_MARK = "\0", "\1"
# A tree takes some 600 bytes a tip to read. This also bounds its nesting.
MAX_TIPS = 5_000_000
_REMEDY = "Check that the file is whole, and quote names that hold any of ( ) [ ] , : ;"


@dataclass(frozen=True, eq=False)
class Newick:
    """A tree as written. Nodes are in order of appearance: the root is 0, parents come first.

    Attributes:
        parent: (nodes,) index of each node's parent, -1 at the root.
        length: (nodes,) length of the branch above each node, NaN where none is given.
        labels: each node's name without quotes, "" where none is given.
        comments: the text within [ ] of the nodes that have any.
        lead: the text within [ ] before the tree, such as "&R" or a span of ms.
        printed: each length as it was written.
    """

    parent: np.ndarray
    length: np.ndarray
    labels: list[str]
    comments: dict[int, str]
    lead: str
    printed: list[str]

    @cached_property
    def is_tip(self) -> np.ndarray:
        """(nodes,) whether each node has no children."""
        return np.bincount(self.parent[1:], minlength=len(self.parent)) == 0

    @cached_property
    def tip_names(self) -> tuple[str, ...]:
        """Names of the tips, in order of appearance."""
        return tuple(self.labels[node] for node in np.flatnonzero(self.is_tip).tolist())

    def from_root(self, values: np.ndarray) -> np.ndarray:
        """(nodes,) sums of per-branch values from the root to each node, without the root's."""
        totals, parent = values.tolist(), self.parent.tolist()
        totals[0] = 0.0
        for node in range(1, len(totals)):
            totals[node] += totals[parent[node]]
        return np.array(totals)

    def heights(self) -> np.ndarray:
        """(nodes,) time of each node before the youngest tip. Every branch needs a length."""
        missing = np.flatnonzero(np.isnan(self.length[1:])) + 1
        if len(missing) == len(self.length) - 1:
            raise InputError(
                "the tree has no branch lengths",
                "Give a dated tree, such as one from BEAST, TreeTime or LSD2.",
            )
        if len(missing):
            name = self.labels[missing[0]]
            raise InputError(
                f"the branch above {repr(name[:60]) if name else 'an inner node'} has no length",
                "Give every branch a length in units of time.",
            )
        depth = self.from_root(self.length)
        return depth[self.is_tip].max() - depth

    @cached_property
    def precision(self) -> tuple[float, int]:
        """The most decimals, and the most significant digits, of any printed length.

        Writers fix one of the two but may drop trailing zeros, so no single length shows it.
        """
        decimals, digits = -math.inf, 1
        for text in set(self.printed[1:]) - {""}:
            mantissa, _, exponent = text.lower().partition("e")
            whole, _, fraction = mantissa.partition(".")
            decimals = max(decimals, len(fraction) - float(exponent or 0))
            digits = max(digits, len((whole + fraction).lstrip("+-0")))
        return decimals, digits

    def rounding(self) -> np.ndarray:
        """(nodes,) the most by which printing can have changed each length."""
        decimals, digits = self.precision
        with np.errstate(divide="ignore", over="ignore"):
            last_digit = np.floor(np.log10(np.abs(self.length))) + 1 - digits
            return 0.5 * 10.0 ** np.fmax(last_digit, -decimals)

    def tree(self, heights: np.ndarray) -> Tree:
        """The same tree with its tips first, given (nodes,) times in the present order."""
        return tips_first(self.parent, heights, self.is_tip, self.tip_names)


def tips_first(
    parent: np.ndarray, time: np.ndarray, is_tip: np.ndarray, names: Sequence[str]
) -> Tree:
    """Renumber (nodes,) arrays as `Tree` wants, keeping the order of tips and of inner nodes."""
    order = np.argsort(~is_tip, kind="stable")
    rank = np.append(np.argsort(order), -1)
    return Tree(parent=rank[parent[order]], time=time[order], names=tuple(names))


def statements(source: Source) -> Iterator[str]:
    """Stream the pieces of a Newick or NEXUS file, each with its closing semicolon.

    Text after the last semicolon comes last, if there is any.
    """
    pieces: list[str] = []
    size = tried = 0
    for chunk in source.chunks():
        pieces.append(chunk)
        size += len(chunk)
        source.check_size(size, "a tree")
        # Waiting for the text to double keeps a very long statement linear.
        if size >= 2 * tried:
            rest = yield from _whole_statements("".join(pieces))
            _check_count(rest, "(", MAX_TIPS, "opening brackets")
            pieces, size, tried = [rest], len(rest), len(rest)
    rest = yield from _whole_statements("".join(pieces))
    if rest.strip(" \t\n\x1a"):
        yield rest


def _whole_statements(text: str) -> Generator[str, None, str]:
    start = 0
    while match := _STATEMENT.match(text, start):
        yield match.group()
        start = match.end()
    return text[start:]


def parse(text: str) -> Newick:
    """Parse one tree. Line breaks are ignored anywhere, and the semicolon is optional."""
    _check_count(text, "()", 2 * MAX_TIPS, "brackets")
    _check_count(text, "['\"", 8 * MAX_TIPS, "comments and quotes")
    bare, names, remarks = _set_aside(text.replace("\n", "").replace("\r", ""))
    _check_count(bare, ",", MAX_TIPS, "tips")
    tokens = _PUNCTUATION.split(bare.rstrip().removesuffix(";"))
    if len(tokens) == 1 or tokens[1] != "(" or tokens[0].replace(_COMMENT_MARK, "").strip():
        raise InputError(f"a tree should begin with ( but {text.strip()[:30]!r} does not", _REMEDY)
    parent, owners = _structure(tokens)
    fields, comments, lead = [""] * len(parent), {}, ""
    for node, field in zip(owners, tokens[::2], strict=True):
        if _COMMENT_MARK in field:
            remark = ",".join(next(remarks) for _ in range(field.count(_COMMENT_MARK)))
            field = field.replace(_COMMENT_MARK, "")
            if node >= 0:
                comments[node] = remark
            elif not lead:
                lead = remark
        if node >= 0:
            fields[node] = field if _NAME_MARK not in field else _restored(field, names)
        elif field and not field.isspace():
            raise InputError(f"a comma is missing after {_shown(field)}", _REMEDY)
    labels, printed = _labels_and_lengths(fields)
    return Newick(np.array(parent), _numbers(printed), labels, comments, lead, printed)


def _check_count(text: str, marks: str, limit: int, what: str) -> None:
    if len(text) > limit and sum(map(text.count, marks)) > limit:
        raise InputError(
            f"a tree has more {what} than the limit of {limit:,}",
            "Check that the file is a tree. If it is, give a random sample of its tips.",
        )


def unquote(word: str) -> str:
    """A name without its quotes, if it has any."""
    if len(word) > 1 and word[0] == word[-1] and word[0] in "'\"":
        return word[1:-1].replace("''", "'") if word[0] == "'" else word[1:-1]
    return word


def _set_aside(text: str) -> tuple[str, Iterator[str], Iterator[str]]:
    """The text with marks in place of quoted names and comments, and each of those in turn."""
    if _NAME_MARK in text or _COMMENT_MARK in text:
        raise InputError("the tree holds bytes that are not text", "Copy or write it again.")
    parts = _QUOTED_OR_COMMENT.split(text) if any(c in text for c in "'\"[") else [text]
    aside = parts[1::2]
    parts[1::2] = [_COMMENT_MARK if part[0] == "[" else _NAME_MARK for part in aside]
    bare = "".join(parts)
    for stray in "[];":
        if stray in bare.rstrip().removesuffix(";"):
            raise InputError(f"the tree has a stray or unclosed {stray!r}", _REMEDY)
    names = (unquote(part) for part in aside if part[0] != "[")
    return bare, names, (part[1:-1] for part in aside if part[0] == "[")


def _structure(tokens: list[str]) -> tuple[list[int], list[int]]:
    """Each node's parent, and the node that each text between punctuation describes, or -1."""
    parent, owners, node, closed = [-1], [], 0, False
    for mark in tokens[1::2]:
        if mark == "(":
            if closed:
                raise InputError("a comma or a semicolon is missing between ) and (", _REMEDY)
            owners.append(-1)
            parent.append(node)
            node = len(parent) - 1
        elif node == 0:
            raise InputError(f"there is a {mark!r} after the root's closing bracket", _REMEDY)
        elif mark == ",":
            owners.append(node)
            parent.append(parent[node])
            node, closed = len(parent) - 1, False
        else:
            owners.append(node)
            node, closed = parent[node], True
    if node != 0:
        raise InputError("the tree is cut short: a bracket is never closed", _REMEDY)
    return parent, [*owners, 0]


def _restored(field: str, names: Iterator[str]) -> str:
    """Put a quoted name back, ending in a colon so that those within it are not the last."""
    before, _, after = field.partition(_NAME_MARK)
    gap, _, length = after.partition(":")
    if before.strip() or gap.strip() or _NAME_MARK in length or ":" in length:
        raise InputError(f"there is stray text around the name {next(names)[:60]!r}", _REMEDY)
    return f"{_NAME_MARK}{next(names)}:{length}"


def _labels_and_lengths(fields: list[str]) -> tuple[list[str], list[str]]:
    labels, printed = [], []
    for field in fields:
        if field.startswith(_NAME_MARK):
            label, _, length = field[1:].rpartition(":")
        else:
            label, _, length = field.partition(":")
        labels.append(label.strip())
        printed.append(length.strip())
    return labels, printed


def _numbers(printed: list[str]) -> np.ndarray:
    lengths = []
    for text in printed:
        try:
            lengths.append(float(text) if text else math.nan)
        except ValueError:
            raise InputError(f"the branch length {_shown(text)} is not a number", _REMEDY) from None
        if text and not abs(lengths[-1]) < 1e100:
            raise InputError(f"a branch has length {_shown(text)}", "Give finite lengths.")
    return np.array(lengths)


def _shown(field: str) -> str:
    return repr(field.replace(_NAME_MARK, "'...'").strip()[:60])
