"""VCF and BCF syntax, streamed one record at a time. Readers give the calls their meaning.

Text is split here, because htslib refuses byte-order marks and UTF-16 and would make plain VCF
need an extra. BCF is turned into text by cyvcf2, and so takes the same path.
"""

import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import count, islice
from typing import NamedTuple

from jaxcoal.errors import InputError, require
from jaxcoal.io.source import Source
from jaxcoal.io.syntax.vcf_calls import NO_CALL, Calls

MAX_POSITION = 2**40
# Alleles that stand for "anything else", in a gVCF.
PLACEHOLDERS = frozenset({"<NON_REF>", "<*>", "<X>"})
_FIXED = 9
_CONTIG = re.compile(r"##contig=<(?=.*\bID=([^,>]+))(?=.*\blength=(\d{1,12})\b)", re.IGNORECASE)
_END = re.compile(r"(?:^|;)END=(\d{1,12})(?:;|$)", re.IGNORECASE)
_SVLEN = re.compile(r"(?:^|;)SVLEN=([^;]*)", re.IGNORECASE)
_DEPTH = re.compile(r"(?:^|;)(?:MIN_?)?DP=(\d{1,12})(?:;|$)", re.IGNORECASE)
_DOUBTFUL = re.compile(r"[1-9](\.\d*)?|0\.\d*[1-9]\d*|[1-9][\d.]*e-\d+", re.IGNORECASE)
_SPANNING = ("<DEL", "<DUP", "<INV", "<CN")
_SURVEYED_RECORDS, _SURVEY_STEP = 1000, 50

Samples = str | Iterable[str | int]  # "A,B" or a list


class Record(NamedTuple):
    """One line of calls.

    Attributes:
        start, end: the reference bases covered, 0-based and half-open, by END, SVLEN or LEN.
        alleles: REF, then each ALT, in upper case.
        filter: the FILTER column in upper case.
        calls: for each chosen sample, a place in the file's `calls`.
        line: the line number, in the text form for a BCF.
        is_block: whether it is a gVCF's stretch without variants.
        quality: the QUAL column as written.
    """

    contig: str
    start: int
    end: int
    alleles: tuple[str, ...]
    filter: str
    calls: "array[int]"
    line: int
    is_block: bool = False
    quality: str = "."

    @property
    def passed(self) -> bool:
        """Whether no filter is set. DeepVariant's RefCall marks a call, not a failure."""
        return self.filter in ("PASS", ".", "REFCALL")

    @property
    def is_doubtful(self) -> bool:
        """Whether QUAL gives over a 10% chance of no variant. Programs write 0 for unknown."""
        return _DOUBTFUL.fullmatch(self.quality) is not None


def is_vcf(source: Source) -> bool:
    """Whether the file is VCF or BCF, compressed or not."""
    start = source.head.lstrip()[:16].lower()
    return _is_bcf(source) or start.startswith(("##fileformat=vcf", "#chrom"))


class Vcf:
    """A file's header, and a way through its records.

    Attributes:
        samples: the names of the sample columns.
        lengths: of the contigs whose length the header declares.
        calls: the distinct calls of the records read so far.
    """

    def __init__(
        self, source: Source, min_depth: float | None = None, min_gq: float | None = None
    ) -> None:
        self.source, self.calls = source, Calls(min_depth, min_gq)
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

    def records(
        self, columns: Sequence[int], wanted: Callable[[str], bool] | None = None
    ) -> Iterator[Record]:
        """The records in file order, with the calls of `columns`, on the `wanted` contigs."""
        places, blocks = [_FIXED + column for column in columns], None
        last, is_all = max(places), list(columns) == list(range(len(self.samples)))
        for number, line in islice(enumerate(_lines(self.source), 1), self._header_line, None):
            line = line.strip()
            if not line or line[0] == "#" or (wanted and not wanted(line[:999].split(None, 1)[0])):
                continue
            try:
                fields = self._fields(line, last)
                cells = fields[_FIXED:] if is_all else [fields[i] for i in places]
                record = self._record(fields, cells, number)
                lengths = _block_lengths(fields[_FIXED - 1], cells)
            except InputError as error:
                raise self._error(number, error.cause, error.remedy) from None
            if blocks is None and lengths is None:
                yield record
            else:
                blocks = blocks or _OpenBlocks(self.calls)
                yield from blocks.through(record, lengths)
        if blocks:
            yield from blocks.until(MAX_POSITION)

    def ploidies(self, columns: Sequence[int], wanted: Callable[[str], bool]) -> list[int] | None:
        """Each sample's usual number of alleles on the `wanted` contigs; None without records.

        It is 0 for all where no genotype is known. Unless the first records are all diploid, the
        whole file is sampled, since they may be an organelle's.
        """
        first = [each.calls for each in islice(self.records(columns, wanted), _SURVEYED_RECORDS)]
        found = self._usual(first)
        if len(first) == _SURVEYED_RECORDS and set(found) != {2}:
            lines = count()
            sampled = self.records(columns, lambda c: not next(lines) % _SURVEY_STEP and wanted(c))
            found = self._usual(each.calls for each in sampled)
        return found or None

    def _usual(self, rows: Iterable["array[int]"]) -> list[int]:
        numbers: list[Counter[int]] = []
        rows = iter(rows)
        while batch := list(islice(rows, _SURVEYED_RECORDS)):
            numbers = numbers or [Counter() for _ in batch[0]]
            for own, column in zip(numbers, zip(*batch, strict=True), strict=True):
                own.update(column)
        seen = [Counter[int]() for _ in numbers]
        for own, ploidies in zip(numbers, seen, strict=True):
            for number, times in own.items():
                ploidies[self.calls[number].ploidy] += times
            del ploidies[0]
        overall = sum(seen, Counter[int]()) or Counter([0])
        return [(own or overall).most_common(1)[0][0] for own in seen]

    def _fields(self, line: str, last: int) -> list[str]:
        if "\t" not in line:
            line = "\t".join(line.split())
        found, expected = line.count("\t") + 1, _FIXED + len(self.samples)
        if found != expected:
            raise InputError(
                f"there are {found} columns where the header has {expected}",
                "Check that the file is complete.",
            )
        return line.split("\t", last + 1)

    def _record(self, fields: list[str], cells: list[str], number: int) -> Record:
        contig, position, _, reference, others, quality, filters, info, layout = fields[:_FIXED]
        start = whole_number(position, "the position") - 1
        alleles, is_reference = _alleles(reference, others)
        end, is_block = start + len(reference), False
        if info != ".":
            if stated := _END.search(info):
                end = max(end, int(stated[1]))
                # Choosing samples can leave a structural variant without its ALT.
                is_block = is_reference and "SVTYPE" not in info
            elif "<" in others and (stated := _SVLEN.search(info)):
                end = max(end, start + 1 + _span(alleles[1:], stated[1]))
            # bcftools gives a lone sample's depth only here, unless it is asked for more.
            if len(self.samples) == 1 and "DP" not in layout and (depth := _DEPTH.search(info)):
                layout, cells = f"DP:{layout}", [f"{depth[1]}:{cells[0]}"]
        calls = self.calls.numbers(cells, layout, len(alleles), is_reference)
        end = min(end, MAX_POSITION)
        return Record(
            contig, start, end, alleles, filters.upper(), calls, number, is_block, quality
        )

    def _error(self, line: int, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, self.source.name, f"line {line}")


class _OpenBlocks:
    """VCF 4.5 gives each sample's reference block its own LEN. This cuts them to shared ends."""

    def __init__(self, calls: Calls) -> None:
        self.calls, self.reached = calls, 0
        self.last: Record | None = None
        self.open: dict[int, tuple[int, int]] = {}  # by sample, its block's end and its call

    def through(self, record: Record, lengths: list[int] | None) -> Iterator[Record]:
        """What the blocks say up to this record, and then the record unless it is only blocks."""
        if self.last and self.last.contig != record.contig:
            yield from self.until(MAX_POSITION)
            self.reached = 0
        elif self.last:
            check_order(record, self.last.start)
        yield from self.until(record.start)
        self.last, self.reached = record, max(self.reached, record.start)
        only_blocks = PLACEHOLDERS.issuperset(record.alleles[1:])
        for sample, number in enumerate(record.calls):
            stated = lengths[sample] if lengths else 0
            call = self.calls[number]
            is_reference = (call.ploidy or not call.alleles) and not any(call.alleles)
            if stated or (only_blocks and is_reference):
                end = record.start + stated if stated else record.end
                self.open[sample] = end, number if record.passed and is_reference else 0
            elif call.alleles == NO_CALL.alleles and self.open.get(sample, (0,))[0] > record.start:
                record.calls[sample] = self.open[sample][1]
        if only_blocks:
            return
        if not any(allele.startswith(_SPANNING) for allele in record.alleles):
            record = record._replace(end=record.start + len(record.alleles[0]))
            self.reached = max(self.reached, record.end)
        yield record

    def until(self, position: int) -> Iterator[Record]:
        """The open blocks before a position, as records that hold for all samples."""
        while self.last and self.reached < position:
            self.open = {key: each for key, each in self.open.items() if each[0] > self.reached}
            if not self.open:
                return
            start, end = self.reached, min(position, *(end for end, _ in self.open.values()))
            calls = array("I", [self.open.get(i, (0, 0))[1] for i in range(len(self.last.calls))])
            self.reached = end
            yield Record(self.last.contig, start, end, ("N",), ".", calls, self.last.line, True)


def choose_samples(
    names: Sequence[str], samples: Samples | None, file: str | None = None
) -> list[int]:
    """The places in `names` of the chosen samples ("A,B" or a list), or all places.

    As in bcftools, "^A,B" chooses all but these.
    """
    if samples is None:
        return list(range(len(names)))
    listed = samples.split(",") if isinstance(samples, str) else samples
    chosen = [name for name in (str(each).strip() for each in listed) if name]
    places = {name: place for place, name in enumerate(names)}
    offer = f"Choose from {', '.join(names[:8])}{', ...' if len(names) > 8 else ''}."
    if not chosen:
        raise InputError("the list of samples is empty", offer, file)
    if chosen[0].startswith("^") and chosen[0] not in places:
        unwanted = set(choose_samples(names, [chosen[0][1:], *chosen[1:]], file))
        return choose_samples(names, [x for at, x in enumerate(names) if at not in unwanted], file)
    for name in chosen:
        if name not in places:
            raise InputError(f"there is no sample {name!r}", offer, file)
    if len(set(chosen)) < len(chosen):
        raise InputError("a sample is listed twice", "Name each once in --samples.", file)
    return [places[name] for name in chosen]


def check_order(record: Record, last: int) -> None:
    """Refuse a record that starts before the `last` one of its contig."""
    if record.start < last:
        raise InputError(
            f"position {record.start + 1:,} comes after {last + 1:,}",
            "Sort the file, as with bcftools sort.",
            place=f"line {record.line}",
        )


def whole_number(text: str, what: str) -> int:
    """A position or a count of sites."""
    text = text.strip()
    if text.isascii() and text.isdigit() and len(text) < 20 and int(text) < MAX_POSITION:
        return int(text)
    raise InputError(f"{what} is {text[:30]!r}", "Write a whole number below 2^40.")


@lru_cache(maxsize=4096)
def _alleles(reference: str, others: str) -> tuple[tuple[str, ...], bool]:
    """REF and each ALT, and whether the ALTs are only placeholders."""
    alleles = tuple((reference if others == "." else f"{reference},{others}").upper().split(","))
    return alleles, PLACEHOLDERS.issuperset(alleles[1:])


def _span(alleles: Sequence[str], lengths: str) -> int:
    """The most reference bases that a structural allele covers after its first, from SVLEN."""
    sizes = (each.lstrip("-") for each in lengths.split(","))
    pairs = zip(alleles, sizes, strict=False)
    spans = [size for allele, size in pairs if allele.startswith(_SPANNING) and size != "."]
    return max((whole_number(size, "SVLEN") for size in spans), default=0)


def _block_lengths(layout: str, cells: list[str]) -> list[int] | None:
    """Each sample's LEN, or 0; None if the record has no such field."""
    if (place := _length_place(layout)) is None:
        return None
    texts = ("".join(cell.split(":")[place : place + 1]).strip(". ") for cell in cells)
    return [whole_number(text, "LEN") if text else 0 for text in texts]


@lru_cache(maxsize=256)
def _length_place(layout: str) -> int | None:
    keys = layout.upper().split(":")
    return keys.index("LEN") if "LEN" in keys else None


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
