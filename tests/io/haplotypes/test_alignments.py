"""The alignment that `read` keeps beside the 0/1 matrix, and its dates."""

import numpy as np
import pytest

import jaxcoal
from jaxcoal.likelihoods.tajima.family import Tajima
from tests.io.haplotypes.test_readers import vcf_text
from tests.io.saving import read_text, refusal, saved, says

THREE = ">a\nAAAAAAAA\n>b\nC-RCAAAA\n>c\nacagaaau\n"


def tips_of(tmp_path, table, **options):
    data = read_text(tmp_path, THREE, dates=saved(tmp_path, table, "dates"), **options)
    tips = data.alignment.tips
    return data, np.column_stack([tips.youngest, tips.oldest])


def test_every_column_is_kept_and_only_the_tajima_fit_hears_of_losses(tmp_path):
    data = read_text(tmp_path, THREE)
    assert data.alignment.tips.names == ("a", "b", "c")
    assert data.alignment.states[1:].tolist() == [
        [1, 4, 4, 1, 0, 0, 0, 0],
        [0, 1, 0, 2, 0, 0, 0, 3],
    ]
    assert (data.reduction.dropped_sites, data.notes, data.warnings) == (2, (), ())
    plan = Tajima.plan(data, mutation_rate=1e-3)
    assert says(plan.warnings, "third base") and says(plan.notes, "with a gap")


def test_gaps_in_every_column_are_refused_by_the_tajima_likelihood_alone(tmp_path):
    data = read_text(tmp_path, ">a\nAC--\n>b\nNNGT\n")
    tree = jaxcoal.read(saved(tmp_path, "(a:1,b:1);", "tree"))
    with pytest.raises(jaxcoal.InputError, match="every site has a gap"):
        Tajima.plan(data, mutation_rate=1e-3)
    with pytest.raises(jaxcoal.InputError, match="every site has a gap"):
        jaxcoal.tajima_log_likelihood(data, tree, mutation_rate=1e-3)


def test_years_months_and_ranges_are_intervals_and_days_are_exact(tmp_path):
    data, bounds = tips_of(tmp_path, "name,date\na,2019\nb,2015.0:2017.0\nc,2018-07-02\n")
    assert (data.most_recent_date, data.time_unit) == (2019.5, "years")
    np.testing.assert_allclose(bounds, [[-0.5, 0.5], [2.5, 4.5], [1, 1]])
    _, bounds = tips_of(tmp_path, "a,2019-04\nb,2018.5\nc,2018.5\n", time_unit="days")
    np.testing.assert_allclose(bounds[0], [-15, 15])


@pytest.mark.parametrize("age", ["200:400", "[200:400]", "400-200", "300 +/- 100", "300±100"])
def test_ages_may_have_bounds(tmp_path, age):
    _, bounds = tips_of(tmp_path, f"name,age\na,100\nb,{age}\nc,100\n")
    assert bounds.tolist() == [[0, 0], [100, 300], [0, 0]]


@pytest.mark.parametrize("blank", ["", "?", "XXXX-XX-XX"])
def test_a_blank_date_spans_the_others_with_a_warning(tmp_path, blank):
    data, bounds = tips_of(tmp_path, f"strain\tdate\na\t2019.0\nb\t{blank}\nc\t2016.0\n")
    assert bounds.tolist() == [[0, 0], [0, 3], [3, 3]] and says(data.warnings, "(b)")
    with pytest.raises(jaxcoal.InputError, match="no date for 'b'"):
        Tajima.plan(data, mutation_rate=1e-3)


def test_unlisted_samples_and_mostly_blank_dates_are_refused(tmp_path):
    assert "no date for 'c'" in refusal(tmp_path, THREE, dates={"a": 2019, "b": 2018})
    assert "most dates blank" in refusal(tmp_path, THREE, dates={"a": 2019, "b": "", "c": ""})


def test_a_whole_fasta_header_may_carry_the_date(tmp_path):
    text = ">Hong Kong/1|2019.0\nAAAA\n>MN1.1 virus |2017.5\nAAAC\n"
    for dates in ("names", {"Hong Kong/1|2019.0": 2019.0, "MN1.1": 2017.5}):
        assert read_text(tmp_path, text, dates=dates).alignment.tips.times.tolist() == [0, 1.5]


SNPS = ">a\nACGTA\n>b\nCCTTN\n>c\nCGGAA\n"


def test_snps_need_a_length_or_counts(tmp_path):
    with pytest.raises(jaxcoal.InputError, match="--constant-sites"):
        read_text(tmp_path, SNPS).alignment.check_constant_sites()
    read_text(tmp_path, THREE).alignment.check_constant_sites()
    read_text(tmp_path, SNPS, constant_sites="0,0,0,0").alignment.check_constant_sites()
    data = read_text(tmp_path, SNPS, sequence_length=165)
    # The variable columns hold 2, 4, 3 and 3 bases, to which one of each is added.
    assert data.alignment.constant_sites.tolist() == [30, 50, 40, 40]
    assert says(data.notes, "base frequencies") and not data.alignment.lacks_constant_sites


@pytest.mark.parametrize(
    "counts",
    [
        "10,20,30,35",
        "10 20 30 35",
        np.array([10, 20, 30, 35]),
        {"T": 35, "a": 10, "C": 20, "G": 30},
    ],
)
def test_constant_sites_give_the_length(tmp_path, counts):
    data = read_text(tmp_path, SNPS, constant_sites=counts)
    assert data.alignment.constant_sites.tolist() == [10, 20, 30, 35]
    assert (data.alignment.length, data.loci[0].sequence_length) == (100, 80)


RECORDS = ["3 A C . 0 1 1", "5 G T,A . . 1 2"]


def test_a_haploid_vcf_counts_its_constant_sites(tmp_path):
    text = vcf_text("abc", RECORDS, contig="##contig=<ID=MT,length=4000000>\n")
    alignment = read_text(tmp_path, text).alignment
    assert alignment.states.tolist() == [[0, 4], [1, 3], [1, 0]]
    assert alignment.length == 4_000_000 and not alignment.lacks_constant_sites
    data = read_text(tmp_path, vcf_text("abc", RECORDS, contig=""), constant_sites="1,2,3,4")
    assert (data.alignment.length, data.loci[0].sequence_length) == (12, 6)


def test_sites_without_a_call_are_not_counted_as_constant(tmp_path):
    records = [*RECORDS, "6 A . . . . .", "7 A . . 0 . .", "8 A . . 0 0 .", "9 A . . 0 0 0"]
    assert read_text(tmp_path, vcf_text("abc", records)).alignment.length == 10


def test_the_contigs_of_dated_genomes_are_joined(tmp_path):
    header = "".join(f"##contig=<ID={name},length=100>\n" for name in ("MT", "two", "three"))
    text = vcf_text("abc", RECORDS, contig=header).replace("MT\t5", "two\t5")
    assert read_text(tmp_path, text).alignment is None
    data = read_text(tmp_path, text, dates={"a": 2001, "b": 2002, "c": 2003})
    assert (len(data.loci), data.alignment.states.shape, data.alignment.length) == (2, (3, 2), 300)
    data = read_text(tmp_path, text, constant_sites="1,2,3,4")
    assert (len(data.loci), data.alignment.length) == (1, 12)


def test_diploids_have_no_alignment(tmp_path):
    text = vcf_text("ab", ["3 A C . 0|1 1|1"])
    assert read_text(tmp_path, text, kind="haplotypes").alignment is None
    assert "diploid" in refusal(tmp_path, text, constant_sites="1,2,3,4")


def partitions_of(tmp_path, option, text=THREE):
    found = read_text(tmp_path, text, partitions=option).alignment.partitions
    return {name: columns.tolist() for name, columns in found.items()}


CHARSETS = "#NEXUS\nbegin sets;\ncharset one = 1-6\\3 [first];\ncharset two = 2 - 6 \\ 3 8-.;\n"


@pytest.mark.parametrize(
    "option",
    [
        "DNA, one = 1-6\\3\n\nDNA, two = 2-6\\3, 8\n",
        "# genes\r\nGTR{1/2/1/1/2/1}+G, one=1-6/3\r\nHKY, two=2,5,8\r\n",
        CHARSETS + "end;",
        CHARSETS + "charset all = 1-8;\ncharpartition p = GTR{1,2}+G:one, GTR{1,2}+G:two;\nend;",
        CHARSETS + "charset all = one two;\npartition p = 2: one, two;\nend;",
        "#NEXUS\nbegin sets;\ncharpartition * p = one: 1 4, two: 2-.\\3;\nend;",
        {"one": "1-6\\3", "two": range(1, 8, 3)},
    ],
)
def test_partitions_in_every_spelling(tmp_path, option):
    option = saved(tmp_path, option, "parts") if isinstance(option, str) else option
    assert partitions_of(tmp_path, option) == {"one": [0, 3], "two": [1, 4, 7], "other": [2, 5, 6]}


def test_codon_positions_count_the_sites_that_nexus_excludes(tmp_path):
    text = (
        "#NEXUS\nbegin data;\ndimensions nchar=6;\neliminate 2;\nmatrix\na AAAAAA\nb ACAAAT;\nend;"
    )
    expected = {"codon_1": [0, 2], "codon_2": [3], "codon_3": [1, 4]}
    assert partitions_of(tmp_path, "codon", text) == expected


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"constant_sites": "1,2,3"}, "four whole numbers"),
        ({"constant_sites": [1, 2, 3, -4]}, "four whole numbers"),
        ({"constant_sites": 7}, "four whole numbers"),
        ({"constant_sites": "1,2,3,4", "sequence_length": 100}, "come to 18"),
        ({"constant_sites": "1,2,3,4", "partitions": "codon"}, "shared out"),
        ({"partitions": {"x": "1-5", "y": "5-8"}}, "site 5 is in both 'x' and 'y'"),
        ({"partitions": {"x": "1-9"}}, "not among the 8 sites"),
        ({"partitions": {"x": range(1, 9)}}, "from 0 to 7"),
        ({"partitions": {}}, "no partition"),
    ],
)
def test_bad_options_are_refused(tmp_path, options, cause):
    assert cause in refusal(tmp_path, THREE, **options)


def test_shifted_sequences_of_one_length_are_noticed(tmp_path):
    genome = "".join(np.random.default_rng(1).choice(list("ACGT"), 320))

    def shifted(starts):
        return "".join(f">s{row}\n{genome[at : at + 300]}\n" for row, at in enumerate(starts))

    assert "not to be aligned" in refusal(tmp_path, shifted([0, 3, 7, 9, 12]))
    assert says(read_text(tmp_path, shifted([0, 0, 0, 0, 12])).warnings, "'s4'")


@pytest.mark.parametrize(
    "date, expected",
    [
        ("2016-01-01/2016-12-31", [2, 3]),
        ("2014/2015", [3, 5]),
        ("200X-XX-XX", [9, 19]),
        ("20XX-XX-XX", [0, 1]),
    ],
)
def test_the_vague_dates_of_augur_and_genbank(tmp_path, date, expected):
    _, bounds = tips_of(tmp_path, f"strain,date\na,2019.0\nb,{date}\nc,2018.0\n")
    np.testing.assert_allclose(bounds[1], expected, atol=1e-4)


def test_accessions_match_without_their_versions(tmp_path):
    text = ">MN908947.3 |virus\nAAAA\n>NC_045512.2 |virus\nAAAC\n"
    data = read_text(tmp_path, text, dates={"MN908947": 2020.0, "NC_045512": 2019.5})
    assert data.alignment.tips.times.tolist() == [0, 0.5]


def test_a_caret_leaves_samples_out(tmp_path):
    for text in (THREE, vcf_text("abc", RECORDS)):
        assert read_text(tmp_path, text, samples="^b").alignment.tips.names == ("a", "c")
        assert "no sample 'd'" in refusal(tmp_path, text, samples="^b,d")


def test_dated_bacteria_may_be_written_as_diploids(tmp_path):
    text, dates = vcf_text("abc", ["3 A C . 0/0 1/1 0/1"]), {"a": 2001, "b": 2002, "c": 2003}
    assert "--ploidy 1" in refusal(tmp_path, text, dates=dates)
    data = read_text(tmp_path, text, dates=dates, ploidy=1)
    assert data.alignment.states.tolist() == [[0], [1], [4]] and says(data.notes, "heterozygous")


def test_nexus_may_begin_with_remarks(tmp_path):
    text = "#NEXUS\n# A remark\nbegin data;\ndimensions nchar=3;\nmatrix\na AAA\nb ACA;\nend;"
    assert read_text(tmp_path, text).alignment.variable_sites == 1
