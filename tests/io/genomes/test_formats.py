"""psmcfa, multihetsep and FASTA, and what all text formats of genomes share."""

import contextlib
import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxcoal.errors import InputError
from jaxcoal.io.reading import read
from jaxcoal.io.source import Source
from tests.io.saving import WAYS_TO_SAVE, mangled, saved

SEEDED = settings(derandomize=True, deadline=None, max_examples=60, database=None)


def text_source(text):
    return Source(name="input", content=text if isinstance(text, bytes) else text.encode())


def read_text(text, **options):
    return read(text_source(text), kind="genomes", **options)


def as_fasta(rows):
    sequences = ["".join(column) for column in zip(*rows, strict=True)]
    return "".join(f">h{i}\n{each[:7]}\n{each[7:]}\n" for i, each in enumerate(sequences))


def as_multihetsep(rows):
    return "".join(f"1\t{site}\t1\t{row}\n" for site, row in enumerate(rows, 1))


def as_vcf(rows):
    lines = ["##fileformat=VCFv4.2", "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT é b"]
    for site, row in enumerate(rows, 1):
        calls = "{}|{} {}|{}".format(*map("ACGT".index, row))
        lines.append(f"1 {site} . A C,G,T . . . GT {calls}")
    return "\n".join(lines).replace(" ", "\t") + "\n"


def as_psmcfa(rows):
    return ">1\n" + "".join("TK"[row[0] != row[1]] for row in rows) + "\n"


WRITERS = [as_fasta, as_multihetsep, as_vcf, as_psmcfa]
ROWS = st.lists(st.text("ACGT", min_size=4, max_size=4), max_size=20).map(lambda x: ["ACAG", *x])
EXAMPLE = ["ACAG", "TTTT", "GGGC", "CTCC", "AAAA", "AAAA", "GAGA", "CCCC", "TATT"]


@pytest.mark.parametrize("write", WRITERS)
@SEEDED
@given(rows=ROWS)
def test_round_trip(write, rows):
    (contig,) = read_text(write(rows)).contigs
    assert contig.called.tolist() == [[0, len(rows)]]
    assert contig.compare(0, 1)[0].tolist() == [i for i, row in enumerate(rows) if row[0] != row[1]]
    if write is not as_psmcfa:
        spelled = ["".join("ACGT"[code] for code in row) for row in contig.alleles]
        assert spelled == [row for row in rows if len(set(row)) > 1]


@pytest.mark.parametrize("write", WRITERS)
@settings(SEEDED, max_examples=200)
@given(
    edits=st.lists(
        st.tuples(
            st.floats(0, 1), st.integers(0, 6), st.text("\t\n ,>#./|:-*<09ANK²é", max_size=3)
        ),
        min_size=1,
        max_size=4,
    )
)
def test_mangled_input_raises_only_input_errors(write, edits):
    text = write(EXAMPLE)
    for place, removed, inserted in edits:
        at = int(place * len(text))
        text = text[:at] + inserted + text[at + removed :]
    with contextlib.suppress(InputError):
        assert read_text(text).called_bases > 0


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", " \r\n\r\n"),
        lambda text: text.lower().rstrip(),
        lambda text: text.replace("\t", "  "),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_however_saved(write, save):
    clean, other = read_text(write(EXAMPLE)), read_text(save(write(EXAMPLE)))
    assert other.samples == clean.samples
    for name in ("positions", "alleles", "called"):
        np.testing.assert_array_equal(*(getattr(d.contigs[0], name) for d in (clean, other)))


def test_psmcfa_is_recognised_behind_a_long_run_of_missing_bins():
    data = read(text_source(">chr1\n" + "N" * 100_000 + "TTKNT\n>chr2\nKT\n"), bin_size=20)
    assert (data.bin_size, data.has_bases, data.called_bases) == (20, False, 120)
    assert data.contigs[0].called.tolist() == [[100_000, 100_003], [100_004, 100_005]]


def test_a_region_of_psmcfa_is_in_bases():
    data = read_text(">chr1\nKTKTTK\n", region="1:150-500")
    assert data.contigs[0].called.tolist() == [[2, 5]]


def test_multihetsep_keeps_the_called_sites_of_rows_that_it_drops():
    text = "1 10 4 ACAA,CAAA\n1 30 5 AAAC\n1 40 10 AC?A\n"
    data = read_text(text, samples="0,1")
    assert data.called_bases == 19
    assert data.contigs[0].positions.tolist() == [9, 39]
    assert data.contigs[0].phased.tolist() == [[False, False], [True, True]]
    assert read_text(text).pairs == ((0, 1), (2, 3))
    assert read_text(text, samples=[1, 3]).contigs[0].alleles.tolist() == [[-1, 0], [0, 1], [1, 0]]


def test_a_first_multihetsep_row_without_its_contig_is_no_title():
    with pytest.raises(InputError, match="line 1"):
        read_text("\t10\t4\tAC\n1\t30\t5\tAC\n1\t40\t10\tAC\n")


def test_fasta_gaps_belong_to_their_sequence():
    data = read_text(">a\nNNACGT\n>b\nACAC-A\n>c\nATACGT\n", samples="c,a,b")
    (contig,) = data.contigs
    assert contig.positions.tolist() == [1, 5]
    assert contig.alleles.tolist() == [[3, -1, 1], [3, 3, 0]]
    assert [gap.tolist() for gap in contig.gaps] == [[], [[0, 2]], [[4, 5]]]


def test_a_consensus_with_ambiguity_codes_is_a_diploid():
    data = read_text(">a\nACRTNAY\n")
    assert data.samples == ("a", "a")
    assert data.contigs[0].alleles.tolist() == [[0, 2], [1, 3]]
    assert not data.contigs[0].phased.any()


def test_two_long_sequences_are_genomes_by_default():
    assert read(text_source(f">a\n{'ACGT' * 30_000}A\n>b\n{'ACGT' * 30_000}C\n")).kind == "genomes"


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (">a\nACGT\n>b\nACG\n", {}, "line 3.*Align"),
        (">a\nACGT\n>b\nAC!T\n", {}, "'!' at position 3"),
        (">a\nACGT\n>a\nACGA\n", {}, "one name"),
        (">a\nTTTTNN\n", {}, "no called site is heterozygous"),
        (">a\nTTKT\n", {"bin_size": 0.5}, "bin size"),
        (">a\nTTKT\n", {"region": "b"}, "no data on the contig 'b'"),
        ("1 10 4 AC\n1 12 4 AC\n", {}, "line 2.*not 1 to 2"),
        ("1 10 4 AC\n1 8 1 AC\n", {}, "line 2.*Sort"),
        ("1 10 4 AC\n1 20 1 ACC\n", {}, "line 2.*2 alleles"),
        ("1 10 4 AC\n", {"samples": "0,2"}, "no sample '2'"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(InputError, match=message):
        read_text(text, **options)


def test_real_files(shared):
    folder = shared / "data/genomes"
    paths = sorted(folder.glob("*multihetsep.txt"))
    counted = sum(int(line.split()[2]) for path in paths for line in path.read_text().splitlines())
    assert read(paths, samples="0,1,2,3").called_bases == counted
    letters = "".join((folder / "NA12878_chr22.psmcfa").read_text().splitlines()[1:])
    data = read(folder / "NA12878_chr22.psmcfa")
    assert len(data.contigs[0].positions) == letters.count("K")
    assert data.called_bases == 100 * (len(letters) - letters.count("N"))
    assert len(read(folder / "sim100a.psmcfa.gz").contigs) == 10


def test_a_psmcfa_bin_is_kept_only_if_the_masks_keep_all_of_it():
    data = read_text(">1\nKTKTTK\n", mask=text_source("1 50 600"), exclude=text_source("1 399 400"))
    assert data.contigs[0].called.tolist() == [[1, 3], [4, 6]]


def test_sex_chromosomes_and_organelles_are_known_by_the_names_that_assemblies_give():
    others = [
        "SUPER_X",
        "SUPER_Z_unloc_1",
        "chrX_random",
        "X_1",
        "LGW",
        "ChrM",
        "Pt",
        "NC_000023.11",
    ]
    kept = ["SUPER_1", "X12345.1", "chrC1", "scaffold_7", "Mx_1", "2L"]
    for names, expected in ((others + kept, kept), (["chrIX", "chrX"],) * 2):
        data = read_text("".join(f">{name}\nTTKT\n" for name in names))
        assert [contig.name for contig in data.contigs] == expected


def random_bases(seed, length=2000):
    return "".join(np.random.default_rng(seed).choice(list("ACGT"), length))


FASTQ = "@chr1\nACGTRCGTAC\nnnacrtACGY\n+\n@IIIIIIIII\n!!!!!!II+I\n@chr2 x\nYA\n+\n+I\n"
SMCPP = (
    '# SMC++ {"dist": [[], [["a", 0], ["a", 1]]]}\n4 0 0 2 0 0 2\n2 0 1 2 1 0 2\n3 0 0 0 -1 0 0\n'
)


@pytest.mark.parametrize("save", [str.encode, *WAYS_TO_SAVE.values()])
def test_a_consensus_in_fastq_and_the_input_of_smcpp(save):
    data = read(text_source(save(FASTQ)))
    assert [c.called.tolist() for c in data.contigs] == [[[0, 10], [16, 18], [19, 20]], [[1, 2]]]
    assert data.contigs[0].alleles.tolist() == [[0, 2], [1, 3]]
    assert data.losses == {"lower case": 1, "min-gq": 1}
    assert read(text_source(save(FASTQ)), min_gq=10).called_bases == 16
    (contig,) = read(text_source(save(SMCPP))).contigs
    assert (contig.positions.tolist(), contig.called.tolist()) == ([4, 5], [[0, 6]])


@pytest.mark.parametrize("text", [FASTQ, SMCPP])
@settings(SEEDED, max_examples=100)
@given(data=st.data())
def test_a_mangled_consensus_or_smcpp_file_raises_only_input_errors(text, data):
    with contextlib.suppress(InputError):
        assert read_text(data.draw(mangled(text))).called_bases > 0


def test_a_consensus_in_fasta_is_told_from_an_alignment():
    one, other = random_bases(1), random_bases(2)
    contigs = read(text_source(f">chr1\n{one}R\n>chr2\n{other[1:].lower()}AY\n"))
    assert (contigs.kind, len(contigs.contigs), contigs.called_bases) == ("genomes", 2, 2003)
    assert [read_text(f">a\n{text}\n").called_bases for text in ("ACRTacgr", "acrtacgr")] == [4, 8]
    assert read(text_source(f">chr_a\n{one}AC\n>chr_b\n{one}GR\n")).kind == "haplotypes"
    with pytest.raises(InputError, match="Align the sequences"):
        read(text_source(f">chr_a\n{one}R\n>chr_b\n{one[9:]}\n"))
    with pytest.raises(InputError, match="no called site is heterozygous"):
        read(text_source(f">chr1\n{one}\n>chr2\n{other}\n"))


def test_smcpp_is_not_stretched_over_the_contig_of_an_extract():
    head, rows = SMCPP.partition("\n")[0] + "\n", "1 0 0 2 1 0 2\n999 0 0 2 0 0 2\n" * 100
    data = read(text_source(f"{head}{rows}90000000 0 0 2 0 0 2\n"))
    assert (data.called_bases, data.warnings) == (99_001, ())
    assert "far too long" in data.notes[0]
    assert "2.0 Mb" in read(text_source(f"{head}{rows}2000000 0 0 2 0 0 2\n{rows}")).warnings[0]


def test_smcpp_files_of_one_contig_are_one_chromosome(tmp_path):
    texts = {"a.1": SMCPP, "b.1": SMCPP.replace('"a"', '"b"'), "a.chr2": SMCPP + "5 0 0 2 0 0 2\n"}
    data = read([saved(tmp_path, text, f"{name}.smc.gz") for name, text in texts.items()])
    assert [contig.name for contig in data.contigs] == ["a.1", "a.1", "chr2"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("".join(f"@read{i}\nACGT\n+\nIIII\n" for i in range(1100)), "sequencing reads"),
        (FASTQ[:-2], "a quality for each letter"),
        (SMCPP + "7 0\n", "line 5.*not a row"),
        (SMCPP.replace('[], [["a", 0], ', '[["b", 0]], ['), "not two of one population"),
    ],
    ids=range(4),
)
def test_refusals_of_fastq_and_smcpp(text, message):
    with pytest.raises(InputError, match=message):
        read(text_source(text))
