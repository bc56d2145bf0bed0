import msprime
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import jaxcoal
from jaxcoal.io.haplotypes.conflicts import compatible_sites
from tests.io.saving import (
    WAYS_TO_SAVE,
    mangled,
    read_or_refuse,
    read_text,
    refusal,
    saved,
    says,
    seeded,
)
from tests.reference.compatible_sites import conflicting_pairs, most_compatible_sites

MATRIX = np.array([[1, 1, 0], [1, 0, 0], [0, 0, 1], [0, 0, 1]])
LENGTH = 12


def vcf_text(names, records, contig="##contig=<ID=MT,length=12>\n"):
    """Records are "POS REF ALT FILTER GT..."."""
    lines = ["#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT " + " ".join(names)]
    for position, ref, alt, passed, *calls in map(str.split, records):
        lines.append(f"MT {position} . {ref} {alt} . {passed} . GT {' '.join(calls)}")
    return f"##fileformat=VCFv4.2\n{contig}" + "\n".join(lines).replace(" ", "\t") + "\n"


def rendered(matrix):
    """The matrix in every format, with the options that each needs. G is ancestral."""
    names = [f"é{row}" for row in range(len(matrix))]
    runs = ["".join(map(str, row)) for row in matrix]
    bases = {"out": "G" * LENGTH} | {
        name: run.replace("0", "G").replace("1", "T").ljust(LENGTH, "G")
        for name, run in zip(names, runs, strict=True)
    }
    sites = range(1, matrix.shape[1] + 1)
    table = f"sample,{','.join(f's{site}' for site in sites)}\n"
    table += "".join(f"{name},{','.join(run)}\n" for name, run in zip(names, runs, strict=True))
    ms = f"ms {len(runs)} 1 -t 1\n1 2 3\n\n//\nsegsites: {len(sites)}\npositions: 0.5\n"
    nexus = f"#NEXUS\nbegin data;\ndimensions ntax={len(bases)} nchar={LENGTH};\n"
    nexus += "format datatype=dna interleave matchchar=.;\nmatrix\n[a comment]\n"
    for part in (slice(0, 5), slice(5, None)):
        for name, letters in bases.items():
            nexus += f"'{name}' {(letters if name == 'out' else letters.replace('G', '.'))[part]}\n"
    records = [f"{i} G T PASS 0 {' '.join(map(str, matrix[:, i - 1]))}" for i in sites]
    fasta = "".join(f">{name} x\n{each[:7].lower()}\n{each[7:]}\n" for name, each in bases.items())
    return {
        "table": (table, {"sequence_length": LENGTH}),
        "ms": (ms + "\n".join(runs) + "\n", {"sequence_length": LENGTH}),
        "fasta": (fasta, {"outgroup": "out"}),
        "nexus": (nexus + ";\nend;\n", {"outgroup": "out"}),
        "vcf": (vcf_text(bases, records), {"outgroup": "out"}),
    }


FORMATS = rendered(MATRIX)


def only_locus(data):
    (locus,) = data.loci
    return locus


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
@pytest.mark.parametrize("name", FORMATS)
def test_every_format_however_saved(tmp_path, name, way):
    text, options = FORMATS[name]
    data = read_text(tmp_path, WAYS_TO_SAVE[way](text), **options)
    locus = only_locus(data)
    np.testing.assert_array_equal(locus.matrix, MATRIX)
    assert (locus.sequence_length, locus.ancestral_known, data.ploidy) == (LENGTH, True, 1)
    assert locus.names[0] == ("1" if name == "ms" else "é0") and not data.warnings


@seeded
@given(arrays(int, st.tuples(st.integers(2, 6), st.integers(1, 8)), elements=st.integers(0, 1)))
def test_round_trip(tmp_path, matrix):
    for text, options in rendered(matrix).values():
        locus = only_locus(read_text(tmp_path, text, keep_conflicts=True, **options))
        np.testing.assert_array_equal(locus.matrix, matrix[:, np.ptp(matrix, axis=0) > 0])


@pytest.mark.parametrize("name", FORMATS)
@seeded
@given(st.data())
def test_mangled_files_raise_only_input_errors(tmp_path, name, data):
    text, options = FORMATS[name]
    read_or_refuse(tmp_path, data.draw(mangled(text)), **options)


@pytest.mark.parametrize(
    "text",
    [
        "1,1,0\n1,0,0\n0,0,1\n0,0,1\n",
        "1 1 0\n1 0 0\n0 0 1\n0 0 1\n",
        "1.0e+00 1.0e+00 0.0e+00\n1.0e+00 0.0e+00 0.0e+00\n0.0 0.0 1.0\n0.0 0.0 1.0\n",
        "110\n100\n001\n001\n",
        "a 110\nb 100\nc 001\nd 001\n",
        "110 1\n100 1\n001 2\n",
        "1,1,0,1\n1,0,0,1\n0,0,1,2\n",
        "1,1,1,0\n1,1,0,0\n2,0,0,1\n",
        "1,1,1,0\n2,1,0,0\n3,0,0,1\n4,0,0,1\n",
        "1,2,3\n1,1,0\n1,0,0\n0,0,1\n0,0,1\n",
        ",0,1,2\n0,1,1,0\n1,1,0,0\n2,0,0,1\n3,0,0,1\n",
        "haplotype,count\n110,1\n100,1\n001,2\n",
        "haplotype,frequency,5,8,9\nh1,1,1,1,0\nh2,1,1,0,0\nh3,2,0,0,1\n",
        "Our sites;;;\nname;5;8;9\na;1;1;0\nb;1;0;0\nc;0;0;1\nd;0;0;1\n;;;\n",
        '"V1" "V2" "V3"\n"1" 1 1 0\n"2" 1 0 0\n"3" 0 0 1\n"4" 0 0 1\n',
        "pos,a,b,c,d\n5,1,1,0,0\n8,1,0,0,0\n9,0,0,1,1\n",
    ],
)
def test_layouts_of_tables(tmp_path, text):
    np.testing.assert_array_equal(
        read_text(tmp_path, text, sequence_length=9).loci[0].matrix, MATRIX
    )


@pytest.mark.parametrize(
    "text, options, cause",
    [
        ("1,1,0\n1,0,0\n", {}, "--sequence-length"),
        ("1,1,0\n1,0,0\n", {"sequence_length": 2}, "there are 3 sites"),
        ("1,1,0\n1,0,0\n0,0", {"sequence_length": 9}, "line 3"),
        ("1,1,0\n1,2,0\n0,0,1\n", {"sequence_length": 9}, "'2' is neither 0 nor 1"),
        ("1,2,0\n1,0,0\n0,0,1\n", {"sequence_length": 9}, "line 1: '2' is neither"),
        ("5,1,0\n3,0,1\n", {"sequence_length": 9}, "names or counts"),
        (FORMATS["ms"][0][:-3], {"sequence_length": 9}, "4 haplotypes of 3 sites"),
        (">a\nACGT\n>b\nACG\n", {}, "Align"),
        (">a\nACGT\n", {}, "fewer than two"),
        (">a\nMKLE\n>b\nMKLE\n", {}, "of protein"),
        (">a\nACGT\n>b\nACGA\n", {"outgroup": "c"}, "no sample 'c'"),
        (FORMATS["nexus"][0][:-20], {}, "cut short"),
        (vcf_text("ab", ["3 A C . 0 1"], contig=""), {}, "--sequence-length"),
        (vcf_text("ab", ["3 A C . 0/1 1/1"]), {"kind": "haplotypes"}, "not phased"),
    ],
)
def test_bad_files_are_refused_in_one_line(tmp_path, text, options, cause):
    assert cause in refusal(tmp_path, text, **options)


def test_gaps_shorten_the_sequence_and_third_bases_are_dropped(tmp_path):
    data = read_text(tmp_path, ">a\nAAAAAAAA\n>b\nC-RCAAAA\n>c\nACAGAAAA\n")
    locus = only_locus(data)
    assert locus.matrix.tolist() == [[0], [1], [0]]
    assert (locus.sequence_length, locus.ancestral_known) == (6, False)
    assert says(data.reduction.warnings, "1 have a third base")


def test_missing_calls_at_variants_shorten_the_sequence_in_proportion(tmp_path):
    records = ["1 A C . 0 1", "2 A C . 1 0", "3 A C . 1 0", "4 A C . . 1"]
    assert (
        only_locus(read_text(tmp_path, vcf_text("ab", records), kind="haplotypes")).sequence_length
        == 9
    )


def test_complex_records(tmp_path):
    records = [
        "1 AC CA,A PASS 1 2 0",  # Two substitutions at once, and a deletion.
        "2 C A PASS 0 1 0",  # The same site again.
        "5 A G LowQual 0 0 1",
        "7 A AT PASS 0 0 1",
    ]
    ancestor = saved(tmp_path, ">root\nACGTACATACGT\n", "root")
    locus = only_locus(read_text(tmp_path, vcf_text("abc", records), ancestral=ancestor))
    assert locus.matrix.tolist() == [[1, 1], [0, 1], [0, 0]]


def test_haploids_written_as_homozygotes_count_once(tmp_path):
    data = read_text(tmp_path, vcf_text("abc", ["3 A C . 0/0 1/1 0/0"]), kind="haplotypes")
    assert (data.ploidy, only_locus(data).names) == (1, ("a", "b", "c"))


def test_ms_replicates_without_sites_are_loci(tmp_path):
    text = "ms 2 2 -t 1 -r 0 50\n\n//\nsegsites: 0\n\n//\nsegsites: 1\npositions: 0.5\n0\n1\n"
    loci = read_text(tmp_path, text).loci
    assert [(each.matrix.shape, each.sequence_length) for each in loci] == [
        ((2, 0), 50),
        ((2, 1), 50),
    ]


def test_files_are_loci_and_samples_choose_rows(tmp_path):
    paths = [
        saved(tmp_path, rendered(m)["fasta"][0], n) for n, m in (("a", MATRIX), ("b", 1 - MATRIX))
    ]
    first, second = jaxcoal.read(paths, samples="é0,é1", outgroup="out").loci
    assert (first.matrix.tolist(), second.matrix.tolist()) == ([[1], [0]], [[0], [1]])


def test_polarity_may_be_declared_unknown(tmp_path):
    text, options = "1,1\n1,0\n0,1\n", {"sequence_length": 9}
    assert only_locus(read_text(tmp_path, text, **options)).matrix.shape == (3, 1)
    locus = only_locus(read_text(tmp_path, text, ancestral="unknown", **options))
    assert locus.matrix.shape == (3, 2) and not locus.ancestral_known


def test_dates_and_ages(tmp_path):
    text = ">a_2001.5\nAAAA\n>b_2003.5\nAAAC\n"
    assert says(read_text(tmp_path, text).warnings, "different dates")
    data = read_text(tmp_path, text, dates="names", time_unit="months")
    assert (only_locus(data).sample_times.tolist(), data.most_recent_date) == ([24, 0], 2003.5)
    assert "no date for 'b_2003.5'" in refusal(tmp_path, text, dates={"a_2001.5": 2001})
    data = read_text(tmp_path, "name,age,s1,s2\na,100,0,1\nb,4100,1,0\n", sequence_length=9)
    assert only_locus(data).sample_times.tolist() == [0, 4000]


def test_an_alignment_is_found_in_a_longer_ancestor_across_an_indel(tmp_path):
    rng = np.random.default_rng(1)
    ancestor = rng.integers(4, size=3000)
    rows = np.tile(np.delete(ancestor[700:1700], np.s_[500:503]), (3, 1))
    rows[:2, [5, 300, 800]] = (rows[:2, [5, 300, 800]] + 1) % 4

    def fasta(rows):
        return "".join(f">s{i}\n{''.join('ACGT'[b] for b in row)}\n" for i, row in enumerate(rows))

    data = read_text(tmp_path, fasta(rows), ancestral=saved(tmp_path, fasta([ancestor]), "root"))
    assert only_locus(data).matrix.tolist() == [[1, 1, 1], [1, 1, 1], [0, 0, 0]]
    assert says(data.notes, "positions 701 to 1,700")
    unrelated = saved(tmp_path, fasta([rng.integers(4, size=997)]), "other")
    assert "not found" in refusal(tmp_path, fasta(rows), ancestral=unrelated)


def recombining(samples, seed, ploidy=1):
    tree = msprime.sim_ancestry(
        samples, ploidy=ploidy, sequence_length=10_000, recombination_rate=3e-4, random_seed=seed
    )
    return msprime.sim_mutations(tree, rate=8e-4, random_seed=seed)


def test_regions_cut_a_phased_vcf_into_loci(tmp_path):
    run = recombining(4, seed=1, ploidy=2)
    text = run.as_vcf(position_transform=lambda x: np.asarray(x) + 1)
    bounds = [(start, start + 1000) for start in range(0, 10_000, 2000)]
    bed = saved(tmp_path, "".join(f"chr1\t{a}\t{b}\n" for a, b in bounds), "loci")
    mask = saved(tmp_path, "1\t400\t10000\n", "mask")
    data = read_text(tmp_path, text, regions=bed, mask=mask, keep_conflicts=True)
    assert data.ploidy == 2
    assert [locus.sequence_length for locus in data.loci] == [600, 1000, 1000, 1000, 1000]
    for locus, (start, end) in zip(data.loci, bounds, strict=True):
        columns = [each.genotypes for each in run.variants(left=max(start, 400), right=end)]
        expected = [(c != c[0]).tolist() for c in columns if len(set(c)) == 2]
        assert (locus.matrix != locus.matrix[0]).T.tolist() == expected


@pytest.mark.parametrize("rooted", [True, False])
def test_kept_sites_fit_one_tree_and_are_nearly_the_most_that_can(rooted):
    dropped = fewest = 0
    for seed in range(1, 21):
        matrix = recombining(20, seed).genotype_matrix().T > 0
        keep = compatible_sites(matrix, rooted)
        assert not conflicting_pairs(matrix[:, keep], rooted)
        dropped += np.sum(~keep)
        fewest += len(keep) - most_compatible_sites(matrix, rooted)
    assert 0 < fewest <= dropped <= 1.02 * fewest


def test_size_limits(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxcoal.io.haplotypes.conflicts.MAX_PATTERNS", 1)
    assert "--kind genomes" in refusal(tmp_path, FORMATS["table"][0], sequence_length=9)
    monkeypatch.undo()
    monkeypatch.setattr("jaxcoal.io.haplotypes.columns.MAX_CELLS", 5)
    for text, options in FORMATS.values():
        assert "limit of 5" in refusal(tmp_path, text, **options)


def test_the_yoruba_are_the_same_in_three_formats(shared):
    folder = shared / "data/haplotypes"
    table = only_locus(jaxcoal.read(folder / "yri35_infinite_sites.csv", sequence_length=15449))
    subset = {"samples": table.names, "region": "MT:576-16024"}
    for name, options in (("yri35_coding.fasta", {}), ("1000g_phase3_chrMT.vcf.gz", subset)):
        locus = only_locus(jaxcoal.read(folder / name, ancestral=folder / "RSRS.fasta", **options))
        np.testing.assert_array_equal(locus.matrix, table.matrix)
        assert locus.names == table.names
        assert locus.sequence_length == pytest.approx(15449, rel=1e-3)
