import hashlib
import json

import pytest

import jaxcoal
from jaxcoal.cli import batch
from jaxcoal.cli.fit import command
from jaxcoal.io.manifest import read_manifest
from jaxcoal.io.masks import read_masks
from tests.io.saving import WAYS_TO_SAVE, saved, says


def test_masks_intersect_and_exclusions_add_up(tmp_path):
    keep = [saved(tmp_path, "chr1 0 100\nchr2 0 9\n", "a"), saved(tmp_path, "1 20 200\n", "b")]
    drop = [saved(tmp_path, "1 30 40\n", "c"), saved(tmp_path, "1 90 95\n3 0 5\n", "d")]
    masks = read_masks(keep, drop)
    assert masks.contigs == ["chr1"]
    assert masks.stretches("1").tolist() == [[20, 30], [40, 90], [95, 100]]
    assert masks.stretches("2").tolist() == []
    assert read_masks(None, drop).stretches("3").tolist() == [[5, 2**40]]
    assert not read_masks(None, None)


@pytest.mark.parametrize("save", [str.encode, *WAYS_TO_SAVE.values()])
@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("1\t0\t5\tCALLABLE\n1\t5\t8\tNO_COVERAGE\n1\t8\t9\tCALLABLE\n", [[0, 5], [8, 9]]),
        ("1,0,5,CALLABLE\n1,5,8,LOW_COVERAGE\n", [[0, 5]]),
        ("1\t0\t5\t0\n1\t5\t8\t30\n1\t8\t9\t0\n", [[5, 8]]),
        ("1\t0\t5\t0:1\n1\t5\t8\t1:inf\n", [[5, 8]]),
        ("1 0 100 g 0 + 0 100 0 2 25,10, 0,90,\n", [[0, 25], [90, 100]]),
    ],
)
def test_rows_that_say_they_are_not_callable_are_no_part_of_a_mask(tmp_path, save, text, kept):
    masks = read_masks(saved(tmp_path, save(text)))
    assert masks.stretches("1").tolist() == kept
    assert says(masks.notes, "input")


def test_a_table_of_states_serves_as_an_exclusion_too(tmp_path):
    states = saved(tmp_path, "1 0 5 CALLABLE\n1 5 8 REF_N\n")
    assert read_masks(None, states).stretches("1").tolist() == [[0, 5], [8, 2**40]]
    with pytest.raises(jaxcoal.InputError, match="--exclude"):
        read_masks(saved(tmp_path, "1 5 8 REF_N\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\t0\t10.000\n", "thousands"),
        ("\t0\t5\n\t9\t12\n", "no contig"),
        ("1\tRepeatMasker\trepeat\t5\t9\n" * 3, "no regions"),
    ],
)
def test_an_exclusion_that_is_no_bed_file_is_refused(tmp_path, text, message):
    with pytest.raises(jaxcoal.InputError, match=message):
        read_masks(None, saved(tmp_path, text))
    assert read_masks(None, saved(tmp_path, "")).stretches("1").tolist() == [[0, 2**40]]


def test_a_mask_can_belong_to_a_sample(tmp_path):
    path = saved(tmp_path, "1 0 5\n", "depth=10.bed")
    assert read_masks(str(path)).contigs == ["1"]
    assert read_masks(f"A={path}", by_sample=True).by_sample["A"].contigs == ["1"]
    with pytest.raises(jaxcoal.InputError, match="only genomes"):
        read_masks(f"A={path}")


def test_haplotypes_take_several_masks_and_record_each(tmp_path):
    head = "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b\n"
    vcf = saved(tmp_path, head + "".join(f"1 {p} . A C . . . GT 0 1\n" for p in (5, 25, 35, 60)))
    texts = {"a": "1 0 100\n", "b": "1 20 200\n", "c": "1 30 40\n"}
    a, b, c = (saved(tmp_path, text, name) for name, text in texts.items())
    data = jaxcoal.read(vcf, mask=[a, b], exclude=c)
    assert (data.loci[0].sequence_length, data.loci[0].matrix.shape[1]) == (70, 2)
    digests = [hashlib.sha256(text.encode()).hexdigest() for text in texts.values()]
    assert [digest for _, digest in data.sources[1:]] == digests


def test_the_flags_may_be_repeated():
    def parsed(*words):
        return command.make_context("fit", ["x", "--out", "o", *words]).params

    assert parsed("--mask", "a", "--mask", "b")["mask"] == ["a", "b"]
    assert (parsed("--mask", "a")["mask"], parsed()["exclude"]) == ("a", None)


def test_a_batch_finds_several_masks_and_notices_a_change_in_any(tmp_path):
    for name in ("x.vcf", "a.bed", "b.bed"):
        saved(tmp_path, name, name)
    manifest = saved(tmp_path, "name,input,mask\nx,x.vcf,a.bed | S=b.bed\n", "m.csv")
    (job,) = batch._jobs(read_manifest([str(manifest)]), {})
    expected = [str(tmp_path / "a.bed"), f"S={tmp_path / 'b.bed'}"]
    assert json.loads(json.dumps(job.read_options)) == {"mask": expected}
    before = job.key()
    saved(tmp_path, "other", "b.bed")
    assert job.key() != before
