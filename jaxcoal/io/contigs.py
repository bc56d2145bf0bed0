"""What a contig's name says of how it is inherited."""

import re
from collections.abc import Collection

# Alone, or after a word for "chromosome": X, chrX_random, SUPER_Z, X_1, LG_W, Scaffold_X2.
_NAMED = r"(^|(^|[\W_])(chr|chrom|chromosome|super|scaffold|scaf|lg|group)[\W_]?)({})($|[\W_])"
_SEX = re.compile(_NAMED.format(r"[xyzw]\d?|x[lr]") + r"|^NC_00002[34]\.", re.IGNORECASE)
_ORGANELLE = re.compile(
    _NAMED.format("mt|mtdna|mito|mitogenome|pt|pltd")
    + r"|^(chr)?m$|mitochondri|chloroplast|plastid|^NC_012920\.",
    re.IGNORECASE,
)
_ROMAN = re.compile(r"(.*?)(?:ix|xi)", re.IGNORECASE)


def is_organelle(name: str) -> bool:
    """Whether the name is that of a mitochondrion or a plastid."""
    return _ORGANELLE.search(name) is not None


def is_autosome(name: str) -> bool:
    """Whether the name is neither that of a sex chromosome nor that of an organelle."""
    return not (_SEX.search(name) or is_organelle(name))


def autosomes(names: Collection[str]) -> set[str]:
    """The autosomes among these. Beside a chrIX or a chrXI, chrX is the tenth."""
    tenths = {f"{match[1]}x".lower() for name in names if (match := _ROMAN.fullmatch(name))}
    return {name for name in names if is_autosome(name) or name.lower() in tenths}
