"""Which sites of a VCF count as called: masks, reference blocks, filters and limits."""

import numpy as np
import pytest

from jaxcoal.data.base import Alert
from jaxcoal.errors import InputError
from jaxcoal.io import read
from jaxcoal.io.genomes import vcf_contig
from jaxcoal.likelihoods.hmm.tracks import count_hets, tracks_of
from tests.io.saving import saved, says

HEAD = "##fileformat=VCFv4.5\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT"


@pytest.fixture
def load(tmp_path):
    """Rows are "contig position REF ALT QUAL FILTER INFO FORMAT call...". BEDs are text."""

    def as_file(text, name):
        owner, mark, rows = text.rpartition("=")
        return f"{owner}{mark}{saved(tmp_path, rows, name)}"

    def load(rows, names="A", **options):
        lines = ["{} {} . {}".format(*row.split(maxsplit=2)) for row in rows]
        text = "\n".join([f"{HEAD} {names}", *lines]).replace(" ", "\t")
        for key in {"mask", "exclude"} & options.keys():
            texts = [options[key]] if isinstance(options[key], str) else options[key]
            options[key] = [as_file(each, f"{key}{i}.bed") for i, each in enumerate(texts)]
        return read(saved(tmp_path, text + "\n"), **options)

    return load


def hets(contig, positions, calls="0/1"):
    return [f"{contig} {position} A C . PASS . GT {calls}" for position in positions]


def counts(data):
    """The heterozygous and the called sites that the likelihood gets."""
    tracks = tracks_of(data)
    return count_hets(tracks), sum(track.sites for track in tracks)


def scaffolds(count, length, prefix="s"):
    return "".join(f"{prefix}{i} 0 {length}\n" for i in range(count))


def test_a_mask_covers_flanks_and_contigs_without_a_variant(load):
    data = load([*hets("s0", [4001, 6000]), *hets("s1", [5000])], mask=scaffolds(3, 10_000))
    assert counts(data) == (3, 30_000) == (3, data.called_bases)
    assert data.warnings == ()


def test_an_extract_is_not_stretched_to_the_whole_mask(load):
    rows = hets(20, range(100_001, 1_100_002, 1000))
    mask = "chr20 0 60000000\nchr21 0 40000000\nchrX 0 9000\n" + scaffolds(50, 2_000, "chrUn")
    data = load(rows, mask=mask)
    assert counts(data) == (1001, 1_000_001)
    assert says(data.notes, "59 Mb beyond") and says(data.notes, "Left out chr21")
    assert data.warnings == ()


def test_small_scaffolds_are_left_out_only_if_the_file_has_none_of_them(load):
    large, mask = hets("big", range(1, 1_000_000, 1000)), f"big 0 1000000\n{scaffolds(100, 20_000)}"
    assert load(large, mask=mask).called_bases == 1_000_000
    half = [row for i in range(50) for row in hets(f"s{i}", range(1, 20_000, 1000))]
    data = load(large + half, mask=mask)
    assert data.called_bases == 3_000_000
    assert [each.headline for each in data.warnings] == ["Many contigs lack variants"]


def test_files_that_share_a_contig_share_its_mask(tmp_path):
    paths = [
        saved(tmp_path, f"{HEAD} A\n1 {position} . A C . . . GT 0/1\n", str(position))
        for position in (700, 200)
    ]
    assert counts(read(paths, mask=saved(tmp_path, "1 0 1000\n2 0 50\n"))) == (2, 1050)


def test_short_contigs_without_a_mask_draw_an_alert(load):
    (alert,) = load([row for i in range(20) for row in hets(i, [5, 90])]).warnings
    assert isinstance(alert, Alert) and "too large" in alert


def test_rad_loci_are_told_what_suits_them(load):
    data = load([row for i in range(60) for row in hets(f"s{i}", [70])], mask=scaffolds(300, 150))
    assert counts(data) == (60, 45_000)
    assert says(data.warnings, "300 loci of about 150 bases")
    assert says(data.warnings, "--kind spectrum")


def test_masks_intersect_and_losses_are_counted_by_cause(load):
    rows = [*hets(1, range(50, 1000, 100)), "1 960 A C . low . GT 0/1", *hets("X", [5])]
    data = load(rows, mask=["1 0 1000\n", "1 100 2000\n"], exclude="1 200 400\n")
    assert counts(data) == (7, 699)
    assert data.losses == {"mask": 1, "exclude": 2, "FILTER": 1, "contigs left out": 1}


def test_a_mask_of_the_sites_to_drop_draws_an_alert(load):
    rows = hets(1, [*range(1, 4000, 1000), *range(4001, 10_000, 100)])
    (alert,) = load(rows, mask="1 0 4000\n").warnings
    assert isinstance(alert, Alert) and "drops 94% of the variants" in alert
    (remark,) = load(hets(1, range(1, 10_000, 100)), mask="1 0 1000\n").warnings
    assert not isinstance(remark, Alert)


def test_a_mask_can_belong_to_one_sample(load):
    rows = hets(1, [150, 450, 750], "0/1 0/1")
    data = load(rows, "A B", mask=["A=1 0 500\n2 0 70\n", "B=1 100 900\n"], exclude="B=1 0 200\n")
    assert [(t.pair, t.contig, len(t.hets), t.sites) for t in tracks_of(data)] == [
        ((0, 1), "1", 2, 500),
        ((0, 1), "2", 0, 70),
        ((2, 3), "1", 2, 700),
    ]
    assert data.warnings == ()
    assert says(load(rows, "A B", mask="A=1 0 500\n").warnings, "no mask")
    with pytest.raises(InputError, match="no sample 'C'"):
        load(rows, "A B", mask="C=1 0 500\n")


def test_an_exclusion_of_other_contigs_is_pointed_out(load):
    assert says(load(hets(1, [5, 9]), exclude="NC_1 0 9\n").warnings, "names NC_1, none of which")


def test_contigs_are_dropped_by_name_or_length(load):
    rows = [row for name in ("chr1", "chr2", "chrUn_1", "small") for row in hets(name, [5])]
    mask = "chr1 0 900\nchr2 0 900\nchrUn_1 0 900\nchrUn_2 0 900\nsmall 0 90\ntiny 0 9\nnil 0 500\n"
    data = load(rows, mask=mask, exclude_contigs="2,chrUn*", min_contig_length=100)
    assert [contig.name for contig in data.contigs] == ["chr1", "nil"]
    assert says(load(rows, exclude_contigs=["chr3"]).warnings, "matches none")
    with pytest.raises(InputError, match="every contig is left out"):
        load(rows, exclude_contigs="*")


GVCFS = {
    "DeepVariant": [
        "1 1 A <*> 0 . END=498 GT:GQ:MIN_DP 0/0:50:30",
        "1 499 A G,<*> 0 RefCall . GT:GQ:DP 0/0:40:30",
        "1 500 A C,<*> 50 PASS . GT:GQ:DP 0/1:50:30",
        "1 501 A <*> 0 . END=1000 GT:GQ:MIN_DP 0/0:50:30",
        "1 1001 A <*> 0 . END=10000 GT:GQ:MIN_DP 0/0:1:0",
    ],
    "GATK": [
        "1 1 A <NON_REF> . . END=499 GT:DP:GQ:MIN_DP 0/0:30:60:25",
        "1 500 A C,<NON_REF> 500 . . GT:AD:DP:GQ 0/1:15,15,0:30:99",
        "1 501 ACG A,<NON_REF> 500 . . GT:AD:DP:GQ 0/1:15,15,0:30:99",
        "1 502 C *,T,<NON_REF> 500 . . GT:AD:DP:GQ 1/2:0,15,15,0:30:99",
        "1 504 A <NON_REF> . . END=1003 GT:DP:GQ:MIN_DP 0/0:30:60:25",
        "1 1004 A <NON_REF> . . END=2000 GT:DP:GQ:MIN_DP 0/0:20:0:9",
        "1 2001 A <NON_REF> . . END=5000 GT:DP:GQ:MIN_DP 0/0:0:0:0",
    ],
    "freebayes": [
        "1 1 A <*> 0 . DP=30;END=499;MIN_DP=20 GQ:DP:MIN_DP 1.9e+06:30:20",
        "1 500 A C 500 . DP=30 GT:DP 0/1:30",
        "1 501 A <*> 0 . DP=30;END=1000;MIN_DP=20 GQ:DP:MIN_DP 900:30:20",
        "1 1001 A <*> 0 . DP=0;END=3000;MIN_DP=0 GQ:DP:MIN_DP 0:0:0",
    ],
    "bcftools": [
        "1 1 A . . . END=499;MinDP=9 GT:DP 0/0:9",
        "1 500 A C 99 . DP=30 GT:PL 0/1:99,0,99",
        "1 501 A . . . END=1000;MinDP=9 GT:DP 0/0:9",
        "1 1001 A . 28 . DP=0 GT 0/0",
    ],
    "VCF 4.5": [
        "1 1 A <*> . . . GT:LEN 0/0:499",
        "1 500 A G . PASS . GT 0/1",
        "1 1001 A <*> . . END=9000 GT:LEN 0/0:500",
    ],
    "thinned": [
        "1 1 A <NON_REF> . . END=499 GT 0/0",
        "1 700 A G,<NON_REF> . PASS . GT 0/1",
        "1 1001 A <NON_REF> . . END=1500 GT 0/0",
    ],
}


@pytest.mark.parametrize("rows", GVCFS.values(), ids=GVCFS)
@pytest.mark.parametrize("options", [{}, {"mask": "1 0 100000\n"}])
def test_gvcfs_are_called_only_where_they_have_evidence(load, rows, options):
    data = load(rows, **options)
    assert counts(data) == (1, 1000) == (1, data.called_bases)
    assert data.warnings == ()


def test_each_sample_has_its_own_blocks_in_vcf_4_5(load):
    rows = [
        "1 1 A <*> . . END=900 GT:LEN 0/0:900 0/0:100",
        "1 201 A <*> . . . GT:LEN . 0/0:99",
        "1 300 A G . . . GT . 0/1",
        "1 301 A <*> . . . GT:LEN . 0/0:50",
        "1 901 A G,<*> . . END=910 GT:LEN 0/1 0/0:10",
        "2 1 A <*> . . . GT:LEN 0/0:5 .",
    ]
    assert [(t.hets.tolist(), t.called.tolist()) for t in tracks_of(load(rows, "A B"))] == [
        ([900], [[0, 901]]),
        ([], [[0, 5]]),
        ([299], [[0, 100], [200, 350], [900, 910]]),
    ]


def test_a_block_of_freebayes_is_judged_by_its_mean_depth(load):
    rows = ["1 1 A <*> 0 . END=999 GQ:DP:MIN_DP 900:8:0", "1 1000 A C 0.004 . . GT:DP 0/1:9"]
    data = load(rows)
    assert counts(data) == (1, 1000)
    assert says(data.warnings, "no reads") and says(data.warnings, "QUAL below 10")


def all_sites(call):
    """A tenth of 1,000 sites are heterozygous, and `call` gives each its depth and quality."""
    return [
        f"1 {site + 1} A {alt} . . . GT:DP:GQ 0/{int(alt == 'C')}:{call(site)}"
        for site, alt in enumerate("C........." * 100)
    ]


def test_a_limit_on_depth_drops_both_kinds_of_site_alike(load):
    rows = all_sites(lambda site: f"{site // 100}:50")
    assert counts(load(rows, min_depth=0)) == (100, 1000)
    assert counts(load(rows)) == (90, 900) and says(load(rows).warnings, "fewer than 6 reads")
    data = load(rows, min_depth=6)
    assert (counts(data), data.losses, data.warnings) == ((40, 400), {"min-depth": 60}, ())


def test_limits_that_raise_the_heterozygosity_draw_a_warning(load):
    rows = all_sites(lambda site: "9:15" if site % 10 and site < 500 else "9:99")
    assert load(rows).warnings == ()
    assert says(load(rows, min_gq=20).warnings, "50% of the invariant sites and 0% of the het")
    forms = "1 {0}0 A C . . . GT:DP 0/1:30", "1 {0}1 A <*> . . END={0}9 GT:MIN_DP 0/0:20"
    rows = [form.format(i) for i in range(1, 20) for form in forms]
    assert says(load(rows, min_depth=25).warnings, "dropped whole")
    assert says(load(hets(1, [1, 9]), min_depth=5).warnings, "No call states its depth")


def test_imputed_calls_need_no_reads(load):
    rows = [f"1 {site} A C . . . GT:DP {call}:0" for site, call in ((1, "0|1"), (9, "0/1"))]
    assert counts(load(rows)) == (1, 8)


def test_filtered_variants_draw_a_warning_among_all_sites_too(load):
    rows = all_sites(lambda site: "30:99")
    rows[::40] = [row.replace(" . . . ", " . low . ") for row in rows[::40]]
    assert says(load(rows).warnings, "25% of the variants fail a filter")
    rows[:250] = [
        row.replace(" . . . GT", " . low . GT") for row in all_sites(lambda _: "30:99")[:250]
    ]
    rows[250:] = all_sites(lambda _: "30:99")[250:]
    assert load(rows).warnings == ()


def test_invariant_sites_under_an_alt_draw_an_alert(load):
    rows = [*hets(1, [1]), *hets(1, [site for site in range(2, 200) if site % 3], "0/0")]
    assert [each.headline for each in load(rows).warnings] == ["Unclear which sites were called"]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["1 50 A C . PASS . GT:FT 0/1:highDP", "1 60 A C . PASS . GT:FT 0/1:PASS"], (3, 99)),
        (["1 5 A G . . . GT 1/.", "1 5 A T . . . GT ./1"], (3, 100)),
        (["1 5 A G . . . GT 0/1", "1 5 A T . . . GT 0/1"], (3, 100)),
        (["1 5 A G . . . GT 0|1", "1 5 A T . . . GT 0|1"], (2, 99)),
        (["1 5 A G . . . GT 0/1", "1 5 A G . . . GT 0/1"], (3, 100)),
        (["1 5 A <DEL> . LowQual END=90 GT 0/1", *hets(1, [50])], (3, 100)),
        (["1 5 A <DEL> . . END=90 GT ./.", *hets(1, [50])], (3, 100)),
        (["1 5 A <DEL> . . SVLEN=-80 GT 0/1", *hets(1, [50])], (2, 19)),
        (["1 5 A <INS> . . SVLEN=80 GT 0/1"], (2, 99)),
        (["1 5 A . . . SVTYPE=DEL;END=90 GT 0/0"], (2, 100)),
        (["1 5 A . . . . GT:DP .:30"], (2, 99)),
        (["1 5 A <CNV> . PASS END=9 CN 3"], (2, 100)),
        (
            ["1 10 ACGT A . . . GT 0/1", "1 12 G *,T . . . GT 1/2", "1 20 A G . . . GT |0|1"],
            (3, 96),
        ),
    ],
)
def test_unusual_records(load, rows, expected):
    assert counts(load([*hets(1, [1]), *rows, *hets(1, [100])])) == expected


def test_alleles_may_be_digits(load):
    data = load(["1 5 0 1 . PASS . GT 0|1", "1 9 1 0 . PASS . GT 1|0"])
    assert (counts(data), data.has_bases) == ((2, 5), False)


def test_a_file_without_genotypes_is_refused(load):
    with pytest.raises(InputError, match="Call genotypes first"):
        load(["1 5 A C,<*> . . . PL 9,0,9,9,9,9"])


@pytest.mark.parametrize(("name", "records"), [("chrM", 30), ("OX12345.1", 1100)])
def test_a_haploid_contig_at_the_start_does_not_decide_the_ploidy(load, name, records):
    rows = hets(name, range(1, 3 * records, 3), "1 0") + hets(1, range(1, 9000, 3), "0/1 0/0")
    data = load(rows, "A B")
    assert (data.kind, data.ploidy, counts(data)) == ("genomes", 2, (3000, 2 * 8998))


def test_an_organelle_alone_is_haplotypes(load):
    rows = hets("chrM", [5, 9], "1 0") + hets(1, [5], "0/1 0/0")
    assert load(rows, "A B", region="chrM", sequence_length=99).kind == "haplotypes"


def test_inbred_lines_are_haplotypes_of_diploids(load):
    rows = [*hets(1, range(1, 100, 2), "0/0 1/1 1/1"), *hets(1, [100], "0/1 0/0 0/0")]
    data = load(rows, "A B C", mask="1 0 100\n", inbred=True)
    assert (data.samples, data.ploidy, data.warnings) == (("A", "B", "C"), 2, ())
    assert [(len(t.hets), t.sites) for t in tracks_of(data)] == [(50, 99), (50, 99), (0, 100)]
    assert says(data.notes, "1 / (2N)")
    outbred = load(hets(1, [1], "0/0 1/1") + hets(1, [9], "0/1 0/1"), "A B", inbred=True)
    assert says(outbred.warnings, "if the samples are not inbred")
    with pytest.raises(InputError, match="only one"):
        load(rows, "A B C", samples="A", inbred=True)
    with pytest.raises(InputError, match="--inbred"):
        load(rows[:-1], "A B C")


def test_a_wide_table_keeps_no_partial_phase(load):
    names, rows = " ".join(f"s{i}" for i in range(40)), hets(1, [5, 9, 20], "0|1 " * 39 + "0/1")
    (contig,) = load([row.strip() for row in rows], names, mask="1 6 30\n").contigs
    assert contig.phased.shape == contig.alleles.shape == (2, 80)
    assert not contig.phased.any() and contig.phased.strides == (0, 0)


def test_batches_make_no_difference(load, monkeypatch):
    rng = np.random.default_rng(1)
    forms, calls = ["A C", "A G", "AC A", "AC GT", "A ."], ["0/0", "0/1", "1|0", "./.", "1/1"]
    rows = [
        f"1 {site} {form} . . . GT " + " ".join(rng.choice(calls[: 1 if "." in form else 5], 2))
        for site, form in zip(
            np.sort(rng.integers(1, 2000, 400)), rng.choice(forms, 400), strict=True
        )
    ]
    whole = tracks_of(load(rows, "A B"), pooled=False)
    monkeypatch.setattr(vcf_contig, "_RECORDS_PER_BATCH", 3)
    for one, other in zip(whole, tracks_of(load(rows, "A B"), pooled=False), strict=True):
        np.testing.assert_array_equal(one.hets, other.hets)
        np.testing.assert_array_equal(one.called, other.called)


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("ends.vcf", {"mask": "ends.bed"}, (3, 30_000)),
        ("scaffolds_10000.vcf", {"mask": "scaffolds_10000.bed"}, (1973, 4_000_000)),
        ("min_dp.g.vcf", {}, (1, 1000)),
        ("gatk.g.vcf", {}, (1, 997)),
        ("thinned.g.vcf", {"mask": "all.bed"}, (20, 10_000)),
        ("len_end.vcf", {"samples": "B"}, (20, 10_000)),
        ("len_only.vcf", {}, (20, 10_000)),
        ("svlen.vcf", {}, (2, 1999)),
        ("status.vcf", {"mask": "status.bed"}, (101, 100_001)),
        ("freebayes.g.vcf", {}, (1, 1000)),
        ("no_gt.vcf", {}, (2, 100)),
        ("ft.vcf", {}, (2, 999)),
        ("split.vcf", {}, (4, 100)),
        ("failed_sv.vcf", {"mask": "all.bed"}, (100, 100_000)),
        ("allsites_filtered.vcf.gz", {}, (60, 7980)),
        ("chrM_first.vcf", {"samples": "A"}, (899, 898_001)),
        ("sex_names.psmcfa", {}, (2, 10)),
        ("star.vcf", {"mask": "bed12.bed"}, (3, 31)),
        ("tiny.smc", {}, (2, 1000)),
        ("consensus.fq", {}, (2, 14)),
        ("consensus.fa", {}, (4, 37)),
    ],
)
def test_the_known_cases(shared, monkeypatch, name, options, expected):
    monkeypatch.chdir(shared / "cases/genomes")
    assert counts(read(name, **options)) == expected


def test_the_known_cases_that_are_not_counts_of_called_sites(shared, monkeypatch):
    monkeypatch.chdir(shared / "cases/genomes")
    assert len(read("tskit_binary.vcf").contigs[0].positions) == 70
    assert says(read("allsites_filtered.vcf.gz").warnings, "25% of the variants fail a filter")
    for name in ("eliminate.nex", "dot.nex"):
        assert read(f"../other/{name}").loci[0].segregating.sum() == 1
    own, given = (
        read("../trees/calibration.nex", dates=dates).loci[0].sample_times
        for dates in (None, "../trees/calibration_dates.tsv")
    )
    assert own.tolist() == given.tolist() and own.max() == pytest.approx(30)
