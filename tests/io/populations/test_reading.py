"""Labels of populations, on VCF, multihetsep and tree sequences."""

import json
import re

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given

import jaxcoal
from jaxcoal.checks import examine
from jaxcoal.cli import app
from jaxcoal.data import Genomes, LocalTrees
from jaxcoal.data.populations import TwoPopulationGenomes, TwoPopulationTrees
from jaxcoal.runtime.checkpoint.fingerprint import fingerprint
from tests.io.populations.example import LABELS, LENGTH, multihetsep, split, table, vcf
from tests.io.saving import WAYS_TO_SAVE, mangled, read_or_refuse, saved, says, seeded

COLUMNS = {column: "north" if column < 4 else "south" for column in range(8)}


def labelled(folder, labels, content=None, **options):
    if isinstance(labels, str | bytes):
        labels = saved(folder, labels, "labels.txt")
    return jaxcoal.read(saved(folder, content or vcf(split())), populations=labels, **options)


def members(data):
    samples = np.array(data.genomes.samples)
    return {
        name: list(dict.fromkeys(samples[data.membership == side]))
        for side, name in enumerate(data.names)
    }


def test_every_format_gives_the_same_pairs(tmp_path):
    read = [
        labelled(tmp_path, table()),
        labelled(tmp_path, LABELS),
        labelled(tmp_path, COLUMNS, multihetsep(split())),
        jaxcoal.read(split(), kind="genomes", population="north,south"),
        jaxcoal.read(split(), kind="genomes", populations=LABELS),
    ]
    genotypes, sites = split().genotype_matrix(), split().sites_position
    across = {
        tuple(sites[genotypes[:, i] != genotypes[:, j]]) for i in range(4) for j in range(4, 8)
    }
    for data in read:
        assert isinstance(data, TwoPopulationGenomes)
        assert (data.names, data.haplotypes, data.ploidy) == (("north", "south"), (4, 4), 2)
        pairs = data.pairs(most_across=16).across
        assert {tuple(pairs.contigs[0].compare(*pair)[0]) for pair in pairs.pairs} == across
    assert [name.rpartition("/")[2] for name, _ in read[0].sources] == ["input", "labels.txt"]


@pytest.mark.parametrize(
    "text",
    [
        "tsk_0 north\ntsk_2   south\ntsk_1 north\ntsk_3 south",
        "sample,population\ntsk_0,north\ntsk_1,north\ntsk_2,south\ntsk_3,south\n",
        "who;where\ntsk_0;north\ntsk_1;north\ntsk_2;south\ntsk_3;south\n",
        "north\ttsk_0\nnorth\ttsk_1\nsouth\ttsk_2\nsouth\ttsk_3\n",
        '"","id","sex","pop"\n"1","tsk_0","f","north"\n"2","tsk_1","m","north"\n'
        '"3","tsk_2","f","south"\n"4","tsk_3","m","south"\n',
        "#FID IID POP\ntsk_0 tsk_0 north\ntsk_0 tsk_1 north\nx tsk_2 south\nx tsk_3 south\n",
        *(way(table()) for way in WAYS_TO_SAVE.values()),
    ],
)
def test_tables_as_people_write_them(tmp_path, text):
    expected = {"north": ["tsk_0", "tsk_1"], "south": ["tsk_2", "tsk_3"]}
    assert members(labelled(tmp_path, text)) == expected


def test_numbers_and_accents_as_other_programs_write_them(tmp_path):
    homes = ["Bl\u00e9", "Ble\u0301"] * 2 + ["south"] * 4
    text = table({f"{column}.0": home for column, home in enumerate(homes)})
    data = labelled(tmp_path, text, multihetsep(split()))
    assert (data.names, data.haplotypes) == (("Bl\u00e9", "south"), (4, 4))


def test_a_panel_of_more_populations(tmp_path):
    rows = ["sample\tpop\tsuper_pop\tgender\t\t", "absent\tPEL\tAMR\tmale"]
    homes = ["GBR\tEUR", "FIN\tEUR", "YRI\tAFR", "YRI\tAFR"]
    panel = "\n".join(rows + [f"tsk_{i}\t{home}\tmale" for i, home in enumerate(homes)])
    with pytest.raises(jaxcoal.InputError, match=r"3 populations \(GBR, FIN, YRI\).*--population"):
        labelled(tmp_path, panel)
    chosen = labelled(tmp_path, panel, population="YRI, GBR")
    assert list(members(chosen).items()) == [("YRI", ["tsk_2", "tsk_3"]), ("GBR", ["tsk_0"])]
    assert labelled(tmp_path, panel, population=["EUR", "AFR"]).haplotypes == (4, 4)
    assert labelled(tmp_path, panel, samples="^tsk_1").names == ("GBR", "YRI")
    alone = labelled(tmp_path, panel, population="YRI")
    assert isinstance(alone, Genomes) and set(alone.samples) == {"tsk_2", "tsk_3"}


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("a north\nb south\n", {}, "none of its samples .* tsk_0"),
        ("tsk_0\ntsk_1\n", {}, "no line names a sample and a population"),
        ("sample,pop\n", {}, "no line names a sample and a population"),
        ("tsk_0 north\ntsk_1 north\n", {}, "all of 'north'"),
        (table() + "tsk_0\tsouth\n", {}, "line 5: .*in both"),
        (table({"tsk_0": "a", "tsk_1": "", "tsk_2": "b"}), {}, "line 2: .*has no population"),
        (table(), {"population": "north,east"}, "'east'. Choose from north, south"),
        (table(), {"population": "north,north"}, "chosen twice"),
        (table(), {"population": "a,b,c"}, "3 populations are chosen"),
        (table(), {"kind": "spectrum"}, "read as spectrum"),
        (["north", "south"], {}, "populations is a list"),
        (None, {"population": "north,south"}, "Give --populations"),
    ],
)
def test_bad_labels_are_refused(tmp_path, text, options, words):
    with pytest.raises(jaxcoal.InputError, match=words):
        labelled(tmp_path, text, **options)


@seeded
@given(mangled("sample\tpop\n" + table()))
def test_no_table_crashes(tmp_path, text):
    content = vcf(split(length=5_000))
    read_or_refuse(tmp_path, content, populations=saved(tmp_path, text, "labels"))


def test_other_inputs_take_no_labels(tmp_path):
    with pytest.raises(jaxcoal.InputError, match="does not apply"):
        labelled(tmp_path, table(), "((a:1,b:1):1,c:2);")


def test_miscounted_columns_do_not_pass(tmp_path):
    content = multihetsep(split())
    with pytest.raises(jaxcoal.InputError, match=r"no sample 8.*0 to 7"):
        labelled(tmp_path, table({key + 1: value for key, value in COLUMNS.items()}), content)
    by_individual = labelled(tmp_path, "0 north\n1 north\n2 south\n3 south\n", content)
    assert says(by_individual.warnings, "4, 5, 6, 7. The samples are the columns")


def test_unphased_samples_are_refused_by_name(tmp_path):
    text = re.sub(r"\|(\d)$", r"/\1", vcf(split()), flags=re.MULTILINE)
    with pytest.raises(jaxcoal.InputError, match=r"input: the calls of tsk_3 are unphased .*Phase"):
        labelled(tmp_path, LABELS, text)
    assert labelled(tmp_path, LABELS, text, samples="^tsk_3").haplotypes == (4, 2)


def test_a_large_vcf_keeps_its_phase(tmp_path):
    text = vcf(split(length=20_000, north=20, south=20)).replace("0|1", "0/1", 1)
    data = labelled(tmp_path, {f"tsk_{i}": "ab"[i // 20] for i in range(40)}, text)
    assert data.haplotypes == (32, 32) and says(data.notes, "16 of the 20 samples of a")


def test_a_tree_sequence_has_its_own_populations(tmp_path):
    three = split(west=1)
    data = jaxcoal.read(three, population="west,north", mask=saved(tmp_path, "1\t100\t900000\n"))
    assert isinstance(data, TwoPopulationTrees) and data.names == ("west", "north")
    ((_, sets, usable),) = data.chromosomes
    assert [each.tolist() for each in sets] == [[8, 9], [0, 1, 2, 3]]
    assert usable.tolist() == [[100, LENGTH]]
    assert (data.ploidy, data.time_unit) == (2, "generations")
    assert jaxcoal.read(three).two_populations is None
    with pytest.raises(jaxcoal.InputError, match="'ancestor' has no samples"):
        jaxcoal.read(three, population="north,ancestor")
    relabelled = jaxcoal.read(three, populations={0: "a", 1: "a", "tsk_4": "b"})
    assert [each.tolist() for each in relabelled.chromosomes[0].sample_sets] == [[0, 1], [8, 9]]


def test_a_bare_tree_sequence_is_still_local_trees(tmp_path):
    split().dump(tmp_path / "two.trees")
    data = jaxcoal.read(tmp_path / "two.trees")
    assert isinstance(data, LocalTrees) and data.tips == 8
    two = data.two_populations
    assert two.names == ("north", "south") and two.sources == data.sources
    assert not two.warnings and says(two.notes, "--populations pooled")
    assert fingerprint(data) == fingerprint(jaxcoal.read(tmp_path / "two.trees"))
    assert fingerprint(two) != fingerprint(jaxcoal.read(split(seed=2)).two_populations)
    pooled = jaxcoal.read(tmp_path / "two.trees", populations="pooled")
    assert pooled.two_populations is None and says(pooled.warnings, "fitted as one")
    assert jaxcoal.read(split(), population="south").two_populations is None


def test_inferred_trees_give_their_genotypes():
    tables = split().dump_tables()
    tables.provenances.add_row(json.dumps({"software": {"name": "tsdate"}, "parameters": {}}))
    data = jaxcoal.read(tables.tree_sequence(), population="north,south")
    assert isinstance(data, TwoPopulationGenomes) and says(data.notes, "were inferred")
    trees = jaxcoal.read(tables.tree_sequence(), "local-trees", population="north,south")
    assert isinstance(trees, TwoPopulationTrees) and says(trees.warnings, "as true")


def test_check_describes_both_and_finds_a_wrong_label(tmp_path):
    sequence = split(length=1_000_000, north=3, south=3, time=20_000)
    labels = {f"tsk_{i}": ("north", "south")[i // 3] for i in range(6)}
    calls, listed = saved(tmp_path, vcf(sequence)), saved(tmp_path, table(labels), "labels")
    mask, out = saved(tmp_path, "1\t0\t1000000\n", "mask.bed"), tmp_path / "out"
    words = ["check", calls, "--populations", listed, "--mask", mask, "--out", out]
    result = CliRunner().invoke(app, list(map(str, words)))
    assert result.exit_code == 0 and "6 haplotypes of north and 6 of south" in result.output
    record = json.loads((out / "check.json").read_text())
    assert record["warnings"] == [] and record["individuals"]["tsk_3"]["population"] == "south"
    expected = sequence.divergence([sequence.samples(0), sequence.samples(1)])
    assert record["divergence_between_populations"] == pytest.approx(expected, rel=0.03)
    wrong = examine(jaxcoal.read(calls, populations=labels | {"tsk_0": "south"}))
    assert says(wrong.warnings, "their own: tsk_0.")


def test_the_french_and_yoruba(shared):
    file = shared / "data/genomes/Yoruba_French.chr22.multihetsep.txt"
    data = jaxcoal.read(file, populations={i: "Yoruba" if i < 4 else "French" for i in range(8)})
    assert says(data.notes, "are unphased") and not data.warnings
    rows = examine(data).facts["populations"]
    assert rows["Yoruba"]["diversity"] > 1.2 * rows["French"]["diversity"]
