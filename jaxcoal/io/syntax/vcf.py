"""VCF and BCF syntax, streamed one record at a time. Readers give the calls their meaning.

Text is split here, because htslib refuses byte-order marks and UTF-16 and would make plain VCF
need an extra. BCF is turned into text by cyvcf2, and so takes the same path.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from jaxcoal.errors import InputError, require
from jaxcoal.io.source import Source
from jaxcoal.io.syntax.bed import match_contig

MISSING = -1
MAX_POSITION = 2**40
_FIXED = 9
_CONTIG = re.compile(r"##contig=<(?=.*\bID=([^,>]+))(?=.*\blength=(\d{1,12})\b)", re.IGNORECASE)
_END = re.compile(r"(?:^|;)END=(\d{1,12})(?:;|$)", re.IGNORECASE)
_CALL = re.compile(r"[/|]?(\d{1,4}|\.)([/|](\d{1,4}|\.))*", re.ASCII)

Samples = str | Iterable[str | int]  # "A,B" or a list


class Call(NamedTuple):
    """One sample's genotype: indices into the record's alleles, or MISSING."""

    alleles: tuple[int, ...]
    phased: bool


class Record(NamedTuple):
    """One line of calls.

    Attributes:
        start, end: the reference bases covered, 0-based and half-open; INFO/END is honoured.
        alleles: REF, then each ALT, in upper case.
        filter: the FILTER column as written.
        calls: one per chosen sample.
        line: the line number, in the text form for a BCF.
    """

    contig: str
    start: int
    end: int
    alleles: tuple[str, ...]
    filter: str
    calls: tuple[Call, ...]
    line: int

    @property
    def passed(self) -> bool:
        """Whether no filter is set."""
        return self.filter.upper() in ("PASS", ".")


def is_vcf(source: Source) -> bool:
    """Whether the file is VCF or BCF, compressed or not."""
    start = source.head.lstrip()[:16].lower()
    return _is_bcf(source) or start.startswith(("##fileformat=vcf", "#chrom"))


class Vcf:
    """A file's header, and a way through its records.

    Attributes:
        samples: the names of the sample columns.
        lengths: of the contigs whose length the header declares.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        self.lengths: dict[str, int] = {}
        for number, line in enumerate(_lines(source), 1):
            line = line.strip()
            if line[:6].upper() == "#CHROM":
                self._header_line = number
                self.samples = tuple(name.strip() for name in _split(line)[_FIXED:])
                break
            if match := _CONTIG.match(line):
                self.lengths[match[1]] = int(match[2])
            elif line and not line.startswith("#"):
                raise self._error(number, "a record precedes the #CHROM line", "Keep the header.")
        else:
            raise InputError("there is no #CHROM line", "Check that it is complete.", source.name)
        if not self.samples:
            raise self._error(number, "there are no samples", "Use a VCF with genotypes.")
        if len(set(self.samples)) < len(self.samples):
            raise self._error(number, "two samples have one name", "Rename one of them.")

    def columns(self, samples: Samples | None) -> list[int]:
        """The indices of the named samples ("A,B" or a list), or of all."""
        return choose_samples(self.samples, samples, self.source.name)

    def records(self, columns: Sequence[int], contig: str | None = None) -> Iterator[Record]:
        """The records in file order, with the calls of `columns`; on one `contig` if given."""
        is_wanted = cache(lambda name: match_contig(name, [contig or name]) is not None)
        wanted = [_FIXED + column for column in columns]
        for number, line in enumerate(_lines(self.source), 1):
            line = line.strip()
            if number <= self._header_line or not line or line[0] == "#":
                continue
            if contig is None or is_wanted(line[:1000].split(maxsplit=1)[0]):
                try:
                    yield self._record(line, wanted, number)
                except InputError as error:
                    raise self._error(number, error.cause, error.remedy) from None

    def _record(self, line: str, wanted: list[int], number: int) -> Record:
        if "\t" not in line:
            line = "\t".join(line.split())
        found, expected = line.count("\t") + 1, _FIXED + len(self.samples)
        if found != expected:
            raise InputError(
                f"there are {found} columns where the header has {expected}",
                "Check that the file is complete.",
            )
        fields = line.split("\t", max(wanted) + 1)
        contig, position, _, reference, others, _, filters, info, layout = fields[:_FIXED]
        start = whole_number(position, "the position") - 1
        alleles = tuple(
            (reference if others == "." else f"{reference},{others}").upper().split(",")
        )
        if layout[:2].upper() != "GT":
            raise InputError("the record has no GT field", "Call genotypes first.")
        calls = _calls([fields[i] for i in wanted], layout, len(alleles))
        end = _END.search(info)
        stop = max(start + len(reference), int(end[1]) if end else 0)
        return Record(contig, start, stop, alleles, filters, calls, number)

    def _error(self, line: int, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, self.source.name, f"line {line}")


def choose_samples(
    names: Sequence[str], samples: Samples | None, file: str | None = None
) -> list[int]:
    """The places in `names` of the chosen samples ("A,B" or a list), or all places."""
    if samples is None:
        return list(range(len(names)))
    listed = samples.split(",") if isinstance(samples, str) else samples
    chosen = [name for name in (str(each).strip() for each in listed) if name]
    places = {name: place for place, name in enumerate(names)}
    offer = f"Choose from {', '.join(names[:8])}{', ...' if len(names) > 8 else ''}."
    if not chosen:
        raise InputError("the list of samples is empty", offer, file)
    for name in chosen:
        if name not in places:
            raise InputError(f"there is no sample {name!r}", offer, file)
    if len(set(chosen)) < len(chosen):
        raise InputError("a sample is listed twice", "Name each once in --samples.", file)
    return [places[name] for name in chosen]


def whole_number(text: str, what: str) -> int:
    """A position or a count of sites."""
    text = text.strip()
    if text.isascii() and text.isdigit() and len(text) < 20 and int(text) < MAX_POSITION:
        return int(text)
    raise InputError(f"{what} is {text[:30]!r}", "Write a whole number below 2^40.")


def _calls(cells: list[str], layout: str, alleles: int) -> tuple[Call, ...]:
    keys = layout.upper().split(":")
    if len(keys) == 1:
        return tuple([_call(cell, alleles) for cell in cells])
    depth = keys.index("DP") if "DP" in keys else len(keys)
    calls = []
    for cell in cells:
        values = cell.split(":")
        call = _call(values[0], alleles)
        # GATK writes 0/0 where it saw no read at all. A phased call was imputed.
        if values[depth : depth + 1] == ["0"] and not any(call.alleles) and "|" not in values[0]:
            call = Call((MISSING,) * len(call.alleles), call.phased)
        calls.append(call)
    return tuple(calls)


@lru_cache(maxsize=4096)
def _call(text: str, alleles: int) -> Call:
    if not _CALL.fullmatch(text := text.strip()):
        raise InputError(f"{text[:30]!r} is not a genotype", "Write it as 0/1, 0|1 or ./.")
    indices = tuple(MISSING if x == "." else int(x) for x in re.findall(r"\d+|\.", text))
    if max(indices) >= alleles:
        raise InputError(
            f"the genotype {text} names an allele that the record lacks", "Check its ALT column."
        )
    return Call(indices, "/" not in text)


def _split(line: str) -> list[str]:
    return line.split("\t") if "\t" in line else line.split()


def _is_bcf(source: Source) -> bool:
    return source.magic.startswith(b"BCF\x02")


def _lines(source: Source) -> Iterator[str]:
    return _bcf_lines(source) if _is_bcf(source) else iter(source.lines())


def _bcf_lines(source: Source) -> Iterator[str]:
    cyvcf2 = require("cyvcf2", extra="vcf", purpose="reading BCF")
    if source.path is None:
        raise InputError("BCF cannot be read from a pipe", "Pipe VCF instead.", source.name)
    try:
        # An absolute path, because htslib takes a name such as "s3:x" for an address.
        reader = cyvcf2.VCF(str(source.path.resolve()), lazy=True)
        yield from reader.raw_header.splitlines()
        yield from map(str, reader)
    except Exception as error:  # cyvcf2 raises the base class
        raise InputError(
            "the BCF file is damaged or cut short", "Write it again with bcftools.", source.name
        ) from error
