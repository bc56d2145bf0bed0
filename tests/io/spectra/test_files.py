"""Files of frequency spectra: one spectrum in every format, and what each format leaves open."""

from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcoal
from jaxcoal.data.spectra import MOST_HAPLOTYPES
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

INNER, FOLDED = [700, 340.5, 230, 170, 140, 115, 99], [799, 455.5, 370, 170]
WHOLE = [998_200.5, *INNER, 5]


def line(numbers, between=" "):
    return between.join(map(str, numbers)) + "\n"


def labels(deme, size):
    return [f"d{deme}_{i}" for i in range(size + 1)]


BLUEPRINT = (
    "#input setting\npopid: a # id (no white space)\nnseq: 8 # sequences\nL: 1000000\n"
    f"whether_folded: false\nSFS: {line(INNER, chr(9)).strip()} # singleton, doubleton, etc.\n"
    "#smallest_size_of_SFS_bin_used_for_estimation: 2\nmu: 1.2e-8\nyear_per_generation: 24\n"
    "xrange: 0.1,10000\n"
)
UNFOLDED = {
    "dadi": (f'# a comment\n9 unfolded "my pop"\n{line(WHOLE)}1 0 0 0 0 0 0 0 1\n', {}),
    "old dadi": (f"9\n{line(['nan', *INNER, 'nan'])}", {"sequence_length": 1e6}),
    "fastsimcoal": (f"1 observations\n\t{line(labels(0, 8), chr(9))}{line(WHOLE)}", {}),
    "blueprint": (BLUEPRINT, {}),
    "angsd": (line(WHOLE), {"haplotypes": 8}),
    "column": (line(WHOLE, "\n"), {"haplotypes": 8}),
    "no ends": (line(INNER, ","), {"haplotypes": 8, "sequence_length": 1e6}),
    "columns": (
        "k,sites\n" + "".join(f"{k},{x}\n" for k, x in enumerate(WHOLE)),
        {"haplotypes": 8},
    ),
    "uniq": ("".join(f"  {x} {k}\n" for k, x in enumerate(WHOLE)), {"haplotypes": 8}),
    "headed row": (line(range(9), "\t") + line(WHOLE, "\t"), {"haplotypes": 8}),
    "from R": (
        '"","x"\n' + "".join(f'"{k}",{x}\n' for k, x in enumerate(WHOLE, 1)),
        {"haplotypes": 8},
    ),
}


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
@pytest.mark.parametrize("name", UNFOLDED)
def test_every_format_gives_the_same_spectrum(tmp_path, name, way):
    text, options = UNFOLDED[name]
    data = jaxcoal.read(saved(tmp_path, WAYS_TO_SAVE[way](text), "a_DAFpop0.obs"), **options)
    assert (data.kind, data.folded, data.masked, data.ploidy) == ("spectrum", False, (), 2)
    assert data.counts[1:-1].tolist() == INNER and data.sequence_length == 1e6
    assert not data.warnings


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"9 folded\n{line([0, *FOLDED, 7, 7, 7, 7])}1 0 0 0 0 1 1 1 1\n", {}),
        (f"9\n{line([0, *FOLDED, 0, 0, 0, 0])}", {}),
        (line([1e6, *FOLDED, 0, 0, 0, 0]), {}),
        (line([1e6, *FOLDED]), {"haplotypes": 8}),
        (line(FOLDED), {"haplotypes": 8}),
        ("".join(f"{k}\t{x}\n" for k, x in enumerate(FOLDED, 1)), {"haplotypes": 8}),
        (f"nseq: 8\nwhether_folded: TRUE\nSFS: {line([*FOLDED, 0, 0, 0])}", {}),
        (UNFOLDED["dadi"][0], {"fold": True}),
        (UNFOLDED["fastsimcoal"][0], {}),  # its name does not say DAF
    ],
)
def test_folded_spectra_count_the_middle_class_once(tmp_path, text, options):
    data = read_text(tmp_path, text, **options)
    assert data.folded and not data.masked and data.counts[1:].tolist() == [*FOLDED, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (line(WHOLE), {}, "8 if the spectrum is unfolded, or 16 if it is folded"),
        (line(WHOLE), {"haplotypes": 10}, "does not suit 10"),  # the zero class is no singleton
        (line([*FOLDED, 0, 0, 0]), {}, "singletons and not of monomorphic sites, give 8"),
        ("1 50\n2 30\n3 20\n", {}, "6 if the spectrum is folded"),
        ("1,NA\n2,30\n3,20\n", {"haplotypes": 6}, "line 1"),
        ("1\n2\n3\n", {"haplotypes": 6}, "no counts go with them"),
        (line([0.5, 0.3, 0.2]), {"haplotypes": 6}, "shares and not counts"),
        (line([9e5, 30, -2, 8, 1]), {"haplotypes": 4}, "is not a count"),
        (f"9 folded\n{line(INNER)}", {}, "calls for 9 counts"),
        (f"9 unfolded\n{line(WHOLE)}{line(WHOLE)}", {}, "more than 0 and 1"),
        (UNFOLDED["dadi"][0], {"haplotypes": 12}, "cannot be projected up"),
        (UNFOLDED["dadi"][0], {"haplotypes": 1}, "whole number from 2"),
        (UNFOLDED["dadi"][0], {"population": "b"}, "my pop (8 haplotypes)"),
        (UNFOLDED["dadi"][0], {"mask_classes": "one"}, "like 1,2"),
        (UNFOLDED["dadi"][0], {"mask_classes": "7", "fold": True}, "from 1 to 4"),
        (UNFOLDED["fastsimcoal"][0].replace("1 obs", "2 obs"), {}, "2 observations are announced"),
        (BLUEPRINT.replace("nseq: 8", "nseq: 4"), {}, "twice the diploid individuals"),
        (BLUEPRINT.replace("1000000", "1,000,000x"), {}, "line 4"),
        (BLUEPRINT.replace("1000000", "900"), {}, "sequence length is 900"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(tmp_path, text, options, words):
    assert words in refusal(tmp_path, text, **options)


def test_a_blueprint_carries_rates_and_class_limits(tmp_path):
    text = BLUEPRINT.replace("#small", "largest_size_of_SFS_bin_used_for_estimation: 6\nsmall")
    data = read_text(tmp_path, text, mask_classes=[3])
    assert (data.mutation_rate, data.generation_time, data.masked) == (1.2e-8, 24, (1, 3, 7))
    longer = read_text(tmp_path, BLUEPRINT, sequence_length=2e6)
    assert longer.sequence_length == 2e6 and says(longer.warnings, "replaces the file's 1,000,000")


def test_commas_and_points_that_could_mean_two_things(tmp_path):
    assert read_text(tmp_path, "1,500\n2,250\n3,90\n", haplotypes=6).counts[1] == 500
    assert says(read_text(tmp_path, "4.502\n1.873\n631\n", haplotypes=6).warnings, "thousands")


def test_a_zero_class_of_leftovers_gives_no_length(tmp_path):
    assert read_text(tmp_path, f"9 unfolded\n{line([5000, *INNER, 80])}").sequence_length is None
    assert says(read_text(tmp_path, f"9\n{line([4e4, *INNER, 0])}").warnings, "which is high")


def test_masks_come_from_the_file_and_the_user(tmp_path):
    text = f"9 unfolded\n{line(WHOLE)}1 1 0 0 0 0 0 0 1\n"
    assert read_text(tmp_path, text, mask_classes="3, 6 - 100").masked == (1, 3, 6, 7)
    assert read_text(tmp_path, text, haplotypes=5).masked == (1,)
    upper = f"9 unfolded\n{line([0, *INNER[:4], 0, 0, 0, 0])}1 0 0 0 0 1 1 1 1\n"
    assert not read_text(tmp_path, upper).folded


@pytest.mark.parametrize("fold", [False, True])
def test_projection_is_the_mean_over_subsamples(tmp_path, fold):
    mean = np.array(
        [
            sum(x * comb(i, j) * comb(8 - i, 4 - j) / comb(8, 4) for i, x in enumerate(WHOLE))
            for j in (1, 2, 3)
        ]
    )
    data = read_text(tmp_path, UNFOLDED["dadi"][0], haplotypes=4, fold=fold)
    assert data.counts[data.classes] == pytest.approx(
        [mean[0] + mean[2], mean[1]] if fold else mean
    )
    assert data.sequence_length == 1e6


def test_a_huge_sample_is_projected_and_stays_neutral(tmp_path):
    data = read_text(tmp_path, f"2502 unfolded\n{line([0, *1e5 / np.arange(1, 2501), 0])}")
    assert data.haplotypes == MOST_HAPLOTYPES and says(data.notes, "the most that a fit takes")
    assert data.counts[1:-1] == pytest.approx(1e5 / np.arange(1, MOST_HAPLOTYPES))


def joint_files(sites, fold):
    """The spectrum of (sites, 2) allele counts among 4 and 6 haplotypes, in each joint format."""
    table = np.zeros((5, 7))
    np.add.at(table, tuple(sites.T), 1)
    carriers = np.add.outer(np.arange(5), np.arange(7))
    hidden = np.isin(carriers, (0, 10)) | (fold & (carriers > 5))
    if fold:
        table = (table + table[::-1, ::-1]) * np.select([carriers < 5, carriers == 5], [1, 0.5])
    word, letter = ("folded", "M") if fold else ("unfolded", "D")
    rows = "".join(f"d1_{j}\t{line(table[:, j])}" for j in range(7))
    return {
        "a.fs": f"5 7 {word}\n{line(table.ravel())}{line(hidden.ravel().astype(int))}",
        f"a_joint{letter}AFpop1_0.obs": f"1 observation\n\t{line(labels(0, 4), chr(9))}{rows}",
        f"a_{letter}SFS.obs": f"1 observations. No. of demes\n2\t4 6\n{line(table.ravel())}",
    }


@pytest.mark.parametrize("fold", [False, True])
def test_one_population_of_a_joint_spectrum(tmp_path, fold):
    sites = np.random.default_rng(0).integers(0, [5, 7], (500, 2))
    for name, text in joint_files(sites, fold).items():
        assert "0 (4 haplotypes), 1 (6 haplotypes)" in refusal(tmp_path, text)
        for population, size in enumerate((4, 6)):
            own = sites[:, population]
            expected = np.bincount(np.minimum(own, size - own) if fold else own, minlength=size + 1)
            data = jaxcoal.read(saved(tmp_path, text, name), population=population)
            assert data.counts[1:-1].tolist() == expected[1:-1].tolist()
            assert (data.folded, data.masked, data.sequence_length) == (fold, (), None)


def test_lines_are_added_up_only_if_the_length_says_so(tmp_path):
    text = line(WHOLE) * 25
    mean = read_text(tmp_path, text, haplotypes=8)
    assert mean.counts[1:-1].tolist() == INNER and mean.sequence_length == 1e6
    assert says(mean.warnings, "--sequence-length 25000000") and mean.blocks is None
    assert not read_text(tmp_path, text, haplotypes=8, sequence_length=1e6).warnings
    chunks = read_text(tmp_path, text, haplotypes=8, sequence_length=25e6)
    assert chunks.counts[1] == 25 * INNER[0] and chunks.blocks.shape == (25, 9)
    assert "neither one" in refusal(tmp_path, text, haplotypes=8, sequence_length=3e6)
    assert "bootstrap" in refusal(tmp_path, line([0, *INNER, 0]) * 2, haplotypes=8)


def test_files_are_added_up_with_a_warning(tmp_path):
    files = [saved(tmp_path, f"{c}\n9\n{line(WHOLE)}", name) for c, name in ("#a", " b")]
    data = jaxcoal.read(files)
    assert (data.counts[1], data.sequence_length) == (1400, 2e6) and says(data.warnings, "added up")
    with pytest.raises(jaxcoal.InputError, match="sample size or folding"):
        jaxcoal.read([files[0], saved(tmp_path, "4\n9 8 7 6\n")])


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("1 0110\n2 0011\n3 1000\n", "haplotypes"),
        ("10 25 40 77\n0 1 1 0\n0 0 1 0\n1 0 0 0\n", "haplotypes"),
        ("0 1 1 3\n0 0 1 2\n1 0 0 2\n", "haplotypes"),
        ("0.5\n1.5\n4\n", "loci"),
    ],
)
def test_tables_of_other_kinds_stay_with_their_readers(tmp_path, text, kind):
    options = {"sequence_length": 100} if kind == "haplotypes" else {}
    assert read_text(tmp_path, text, **options).kind == kind


def test_a_bare_column_is_of_times_but_says_what_else_it_could_be(tmp_path):
    assert says(read_text(tmp_path, "700\n340\n230\n170\n").warnings, "--kind spectrum")


@seeded
@given(data=st.data())
def test_damaged_files_are_read_or_refused(tmp_path, data):
    joint = joint_files(np.array([[1, 2], [2, 1], [1, 0]]), fold=True).values()
    files = [*UNFOLDED.values(), *((text, {"population": 0}) for text in joint)]
    text, options = data.draw(st.sampled_from(files))
    read_or_refuse(tmp_path, data.draw(mangled(text)), **options)


def test_real_files_agree_with_each_other(shared):
    def read(name, **options):
        return jaxcoal.read(shared / "data" / "spectra" / name, **options)

    for one, other in (
        (read("YRI_216_folded.fs"), read("FoldSFS_YRI.txt", haplotypes=216)),
        (read("YRI_MAFpop0.obs"), read("YRI_DAFpop0.obs", fold=True)),
    ):
        assert one.counts[1:].tolist() == other.counts[1:].tolist()
        assert one.folded and one.sequence_length is None
    assert read("ERY.FOLDED.sfs", haplotypes=36).sequence_length == pytest.approx(1_638_468)
    assert read("YRI_CEU.fs", population=1).haplotypes == 20
    assert read("mid_region_kazumbe_MAF.blueprint").mutation_rate == 3.5e-9
