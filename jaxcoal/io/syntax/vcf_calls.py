"""The sample columns of a VCF: genotypes, and whether their depth and quality support them."""

import re
from array import array
from collections.abc import Sequence
from typing import NamedTuple

from jaxcoal.errors import InputError

MISSING = -1
# Why a call is not used: the sample's own filter, or an option.
FT, DEPTH, QUALITY = "FT", "min-depth", "min-gq"
# Below this many reads, callers miss a large share of the heterozygous sites.
SHALLOW = 6
# In order of preference. A block's least depth says more than its typical one.
_DEPTH_KEYS = ("MIN_DP", "MINDP", "DP", "DPI", "AD")
_QUALITY_KEYS = ("GQ", "RGQ")
_GENOTYPE = re.compile(r"[/|]?(\d{1,4}|\.)([/|](\d{1,4}|\.))*", re.ASCII)
_MOST_REMEMBERED = 300_000


class Call(NamedTuple):
    """One sample's genotype.

    Attributes:
        alleles: indices into the record's alleles, or MISSING. Empty where there is no GT but
            the record is a reference block, so that every copy is the reference.
        dropped: FT, DEPTH or QUALITY if the call is not to be used.
        shallow: whether it rests on fewer than SHALLOW reads; for a block without GT, whether
            some of its sites have none.
    """

    alleles: tuple[int, ...]
    phased: bool = False
    dropped: str = ""
    shallow: bool = False

    @property
    def ploidy(self) -> int:
        """The number of alleles; 0 if none is known, since any ploidy may be written as "."."""
        return len(self.alleles) if max(self.alleles, default=MISSING) >= 0 else 0

    def indices(self, ploidy: int) -> tuple[int, ...]:
        """The alleles of a sample of that ploidy; all MISSING if the call is of no use to it."""
        if self.dropped or len(self.alleles) not in (0, ploidy):
            return (MISSING,) * ploidy
        return self.alleles or (0,) * ploidy


NO_CALL = Call((MISSING,))


class Calls(list[Call]):
    """The distinct calls of a file, which records refer to by number. The first is NO_CALL.

    By default only calls without evidence are dropped: those with a depth or a quality of 0.
    Stricter limits would drop homozygous and heterozygous sites at different rates.

    Attributes:
        measured: which of DEPTH and QUALITY some call has stated.
    """

    def __init__(self, min_depth: float | None = None, min_gq: float | None = None) -> None:
        super().__init__([NO_CALL])
        for name, limit in ((DEPTH, min_depth), (QUALITY, min_gq)):
            if limit is not None and not limit >= 0:
                raise InputError(f"--{name} is {limit}", "Give a number of zero or more.")
        self.limits = {DEPTH: min_depth, QUALITY: min_gq}
        self.measured: set[str] = set()
        self._numbers = {NO_CALL: 0}
        self._layouts: dict[tuple[str, int, bool], _Cells] = {}
        self._remembered = 0

    def numbers(
        self, cells: Sequence[str], layout: str, alleles: int, is_reference: bool
    ) -> "array[int]":
        """The calls in the cells of a record with that FORMAT and number of alleles."""
        key = layout, alleles, is_reference
        if self._remembered > _MOST_REMEMBERED:
            self._layouts, self._remembered = {}, 0
        if key not in self._layouts:
            self._layouts[key] = _Cells(self, *key)
        return array("I", list(map(self._layouts[key].__getitem__, cells)))

    def number(self, call: Call) -> int:
        """The place of a call, which is added if it is new."""
        self._remembered += 1
        if call not in self._numbers:
            self._numbers[call] = len(self)
            self.append(call)
        return self._numbers[call]

    def falls_short(self, measure: str, value: float | None, imputed: bool) -> bool:
        """Whether a depth or a quality is known, and below its limit."""
        if value is None:
            return False
        self.measured.add(measure)
        limit = self.limits[measure]
        return (value <= 0 and not imputed) if limit is None else value < limit


class _Cells(dict[str, int]):
    """The number of the call in each cell seen so far, for records of one layout."""

    def __init__(self, calls: Calls, layout: str, alleles: int, is_reference: bool) -> None:
        self.calls, self.alleles = calls, alleles
        keys = layout.upper().split(":")
        self.genotype, self.filter, self.depth, self.quality = (
            [keys.index(key) for key in wanted if key in keys]
            for wanted in (["GT"], ["FT"], _DEPTH_KEYS, _QUALITY_KEYS)
        )
        # A block of freebayes, which has no GT, runs from one variant to the next whatever its
        # depth. Its least depth would drop the long ones, and so raise the heterozygosity.
        self.least: list[int] = []
        if not self.genotype and {"DP", "MIN_DP"} <= set(keys):
            self.least, self.depth = [keys.index("MIN_DP")], [keys.index("DP")]
        self.may_imply = is_reference and (not self.genotype or "MIN_DP" in keys)
        self.width = len(keys)
        self.genotypes: dict[str, tuple[int, ...]] = {}

    def __missing__(self, cell: str) -> int:
        values = cell.strip().split(":")
        values += ["."] * (self.width - len(values))
        depth, quality = _first_number(values, self.depth), _first_number(values, self.quality)
        text = values[self.genotype[0]] if self.genotype else "."
        # freebayes writes its reference blocks with a depth but no genotype.
        implied = self.may_imply and text == "." and bool(depth)
        imputed = "|" in text
        if self.filter and values[self.filter[0]].upper() not in ("PASS", "."):
            dropped = FT
        elif self.calls.falls_short(DEPTH, depth, imputed):
            dropped = DEPTH
        else:
            dropped = QUALITY if self.calls.falls_short(QUALITY, quality, imputed) else ""
        shallow = depth is not None and depth < SHALLOW and not imputed
        if self.least:
            shallow = _first_number(values, self.least) == 0
        call = Call(() if implied else self._indices(text), "/" not in text, dropped, shallow)
        self[cell] = number = self.calls.number(call)
        return number

    def _indices(self, text: str) -> tuple[int, ...]:
        if text not in self.genotypes:
            if not _GENOTYPE.fullmatch(text):
                raise InputError(f"{text[:30]!r} is not a genotype", "Write it as 0/1, 0|1 or ./.")
            indices = tuple(MISSING if x == "." else int(x) for x in re.findall(r"\d+|\.", text))
            if max(indices) >= self.alleles:
                raise InputError(
                    f"the genotype {text} names an allele that the record lacks",
                    "Check its ALT column.",
                )
            self.genotypes[text] = indices
        return self.genotypes[text]


def _first_number(values: list[str], places: list[int]) -> float | None:
    """The first of these values that is known. A list, of depths by allele, is summed."""
    for place in places:
        try:
            text = values[place]
            return sum(map(float, text.split(","))) if "," in text else float(text)
        except ValueError:
            continue
    return None
