import gzip

import numpy as np
import pytest

from jaxcoal.errors import InputError
from jaxcoal.io.reading import read


def write_vcf(path, rows, samples="A B", layout="GT"):
    """Rows are "contig position REF ALT FILTER INFO call call"."""
    lines = ["##fileformat=VCFv4.2", "##contig=<ID=20,length=1000>"]
    lines += ['##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">']
    lines += ["\t".join(f"#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT {samples}".split())]
    for row in rows:
        contig, position, ref, alt, filters, info, *calls = row.split()
        lines.append(
            "\t".join([contig, position, ".", ref, alt, ".", filters, info, layout, *calls])
        )
    path.write_text("\n".join(lines) + "\n")
    return path


ROWS = [
    "20 101 A T PASS . 0|1 0|0",
    "20 151 C G . . 1|1 1|1",
    "20 201 C G,T . . 1/2 0|1",
    "20 301 G A low . 0|1 0|1",
    "20 401 G A . . ./. 0|1",
    "20 501 GTT G . . 0|0 0|1",
    "20 601 ACA GCT . . 0|1 0|0",
    "20 701 T C . . 1|0 0|0",
    "20 701 T G . . 0|1 0|0",
]


@pytest.fixture
def vcf(tmp_path):
    return write_vcf(tmp_path / "calls.vcf", ROWS)


def bed(tmp_path, text):
    (tmp_path / "mask.bed").write_text(text)
    return tmp_path / "mask.bed"


def test_each_kind_of_record(vcf):
    data = read(vcf)
    (contig,) = data.contigs
    assert data.samples == ("A", "A", "B", "B")
    assert contig.positions.tolist() == [100, 200, 400, 600, 602, 700]
    spelled = ["".join("ACGT?"[code] for code in row) for row in contig.alleles]
    assert spelled == ["ATAA", "GTCG", "??GA", "AGAA", "ATAA", "CGTT"]
    assert contig.phased[1].tolist() == [False, False, True, True]
    assert contig.called.tolist() == [[100, 300], [301, 701]]
    assert contig.compare(0, 1)[1].tolist() == [[100, 300], [301, 400], [401, 701]]
    assert contig.compare(2, 3)[1].tolist() == [[100, 300], [301, 500], [503, 701]]
    assert any("no mask" in warning for warning in data.warnings)
    assert any("fail a filter" in warning for warning in data.warnings)


def test_mask_region_and_samples(vcf, tmp_path):
    mask = bed(tmp_path, "chr20\t0\t250\nchr20\t590\t1000\n")
    data = read(vcf, mask=mask, region="chr20:121-602", samples="B,A")
    assert data.samples == ("B", "B", "A", "A")
    assert data.contigs[0].called.tolist() == [[120, 250], [590, 602]]
    assert data.contigs[0].positions.tolist() == [200, 600]
    assert data.contigs[0].alleles[0].tolist() == [1, 2, 2, 3]
    assert not any("no mask" in warning for warning in data.warnings)


def test_a_gvcf_is_missing_where_it_has_no_record_or_no_reads(tmp_path):
    rows = [
        "1 1 A <NON_REF> . END=100 0/0:30",
        "1 101 A T,<NON_REF> . . 0/1:30",
        "1 102 A <NON_REF> . END=200 0/0:0",
        "1 201 A <NON_REF> . END=300 0/0:12",
        "1 401 A <NON_REF> . END=500 0/0:12",
    ]
    data = read(write_vcf(tmp_path / "a.g.vcf", rows, "A", "GT:DP"))
    differing, called = data.contigs[0].compare(0, 1)
    assert differing.tolist() == [100]
    assert called.tolist() == [[0, 101], [200, 300], [400, 500]]
    assert data.warnings == ()


def test_records_left_without_alt_do_not_make_a_file_all_sites(tmp_path):
    rows = [f"1 {100 * i} A . . . 0/0" for i in range(1, 10)] + ["1 1000 A T . . 0/1"]
    assert read(write_vcf(tmp_path / "a.vcf", rows, "A")).called_bases == 901


def test_sex_chromosomes_are_left_out_unless_asked_for(tmp_path):
    rows = ["X 1 A T . . 0 1", "X 9 A T . . 1 0", "X 19 A T . . 1 0", "2 5 A T . . 0/1 0/0"]
    path = write_vcf(tmp_path / "a.vcf", rows)
    assert [contig.name for contig in read(path).contigs] == ["2"]
    males = read(path, kind="genomes", region="X")
    assert (males.samples, males.ploidy) == (("A", "B"), 1)


def test_files_are_joined_by_sample_name(vcf, tmp_path):
    other = write_vcf(tmp_path / "b.vcf", ["21 5 A T . . 0|0 0|1"], "B A")
    assert read([vcf, other]).contigs[1].alleles.tolist() == [[0, 3, 0, 0]]
    with pytest.raises(InputError, match="same part of 20"):
        read([vcf, write_vcf(tmp_path / "c.vcf", ROWS)])
    with pytest.raises(InputError, match="differ in number"):
        read([vcf, write_vcf(tmp_path / "d.vcf", ["21 5 A T . . 0|1"], "A")])


def test_a_long_stretch_without_records_is_pointed_out(tmp_path):
    path = write_vcf(tmp_path / "a.vcf", ["1 5 A T . . 0/1", "1 3000005 A T . . 0/1"], "A")
    assert any("3.0 Mb from 1:5" in warning for warning in read(path).warnings)
    assert read(path, mask=bed(tmp_path, "1\t0\t99\n1\t3000000\t3000099\n")).warnings == ()


def test_bcf_gives_what_its_text_gives(tmp_path):
    cyvcf2 = pytest.importorskip("cyvcf2")
    path = write_vcf(tmp_path / "a.vcf", [row for row in ROWS if "low" not in row])
    source = cyvcf2.VCF(str(path))
    writer = cyvcf2.Writer(str(tmp_path / "a.bcf"), source, mode="wb")
    for record in source:
        writer.write_record(record)
    writer.close()
    text, binary = read(path).contigs[0], read(tmp_path / "a.bcf").contigs[0]
    for name in ("positions", "alleles", "called", "phased"):
        np.testing.assert_array_equal(getattr(binary, name), getattr(text, name))
    whole = gzip.decompress((tmp_path / "a.bcf").read_bytes())
    (tmp_path / "cut.bcf").write_bytes(whole[:-7])
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path / "cut.bcf")


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (["20 9 A T . . 0|1 0|0", "20 5 A T . . 0|1 0|0"], {}, "line 6.*Sort"),
        (["20 9 A T . . 0|1"], {}, "line 5.*10 columns"),
        (["20 9 A T . . 0|2 0|0"], {}, "line 5.*allele"),
        (["20 9 A T . . 1|1 0|0"], {}, "no called site is heterozygous"),
        ([], {}, "no records"),
        (ROWS, {"samples": "C"}, "no sample 'C'.*A, B"),
        (ROWS, {"region": "21"}, "no records in 21"),
        (ROWS, {"region": "20:9-5"}, "not a region"),
    ],
)
def test_refusals(tmp_path, rows, options, message):
    with pytest.raises(InputError, match=message):
        read(write_vcf(tmp_path / "a.vcf", rows), kind="genomes", **options)


def test_a_mask_of_other_contigs_is_refused(vcf, tmp_path):
    with pytest.raises(InputError, match="mask covers chr1 and the data 20"):
        read(vcf, mask=bed(tmp_path, "chr1\t0\t9\n"))


def test_real_calls_agree_with_htslib(shared):
    cyvcf2 = pytest.importorskip("cyvcf2")
    path = shared / "data/genomes/1kg_chr20_1-4Mb.phased.vcf.gz"
    mask = shared / "data/genomes/1kg_pilot_mask_chr20.hg19.bed.gz"
    records = cyvcf2.VCF(str(path), samples=["HG00097"])
    expected = {each.start for each in records if each.is_snp and each.num_het}
    found = read(path, samples="HG00097").contigs[0].positions
    assert set(found.tolist()) == expected
    masked = read(path, samples="HG00097", mask=mask)
    assert 2.7e6 < masked.called_bases < 3e6
    assert masked.warnings == ()
