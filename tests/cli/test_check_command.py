import json

import numpy as np
import pytest
from click.testing import CliRunner

from jaxcoal import load
from jaxcoal.cli import app
from tests.results.example import example

HEAD = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tA\tB\n"


@pytest.fixture
def check(tmp_path, monkeypatch):
    """A has 1,000 ordinary heterozygous sites and a dense stretch of 200. B has 900."""
    monkeypatch.chdir(tmp_path)
    sites = np.random.default_rng(1).choice(np.arange(1, 900_000), 1_000, replace=False)
    calls = {site: "0/1\t0/1" if index < 900 else "0/1\t0/0" for index, site in enumerate(sites)}
    calls |= dict.fromkeys(range(950_001, 954_001, 20), "0/1\t0/0")
    rows = (f"1\t{site}\t.\tA\tC\t60\tPASS\t.\tGT\t{calls[site]}\n" for site in sorted(calls))
    (tmp_path / "a.vcf").write_text(HEAD + "".join(rows))
    (tmp_path / "a.bed").write_text(f"1\t{sites.min() - 1}\t953981\n")

    def run(words):
        return CliRunner().invoke(app, f"check {words}", catch_exceptions=False)

    run.called = 953_982 - int(sites.min())
    return run


def test_a_check_counts_warns_and_lists_what_to_exclude(check, tmp_path):
    result = check("a.vcf --mask a.bed --out out")
    assert result.exit_code == 0
    assert "A: heterozygous 1,200" in result.stdout and "1:950001-953981" in result.stderr
    record = json.loads((tmp_path / "out/check.json").read_text(), parse_constant=pytest.fail)
    assert record["individuals"] == {
        "A": {"heterozygous": 1_200, "called": check.called},
        "B": {"heterozygous": 900, "called": check.called},
    }
    assert record["alerts"] == ["Dense stretches of heterozygous sites"]
    assert (tmp_path / "out/dense.bed").read_text() == "1\t950000\t953981\n"
    assert (tmp_path / "out/heterozygosity.png").read_bytes().startswith(b"\x89PNG")


def test_the_readers_warnings_are_among_them(check, tmp_path):
    result = check("a.vcf --samples B --quiet --out out")
    assert result.stdout == "" and "mask" in result.stderr
    assert "mask" in json.loads((tmp_path / "out/check.json").read_text())["warnings"][0]


def test_a_check_is_replaced_only_by_force_and_spares_a_fit(check, tmp_path):
    example().save("out", report=False)
    assert check("a.vcf --out out").exit_code == 0
    assert check("a.vcf --out out").exit_code == 2
    assert check("a.vcf --samples B --out out --force").exit_code == 0
    assert load("out").converged and not (tmp_path / "out/dense.bed").exists()


def test_any_kind_is_described_and_nothing_is_written_unasked(check, tmp_path):
    (tmp_path / "tree.nwk").write_text("((a:1.5,b:1.5):1.25,c:2.75);")
    before = set(tmp_path.iterdir())
    assert "one tree of 3 tips" in check("tree.nwk").stdout
    assert set(tmp_path.iterdir()) == before
    result = check("absent.vcf --out out")
    assert (result.exit_code, "absent.vcf" in result.stderr) == (2, True)


def test_trees_get_their_own_checks(check, tmp_path):
    (tmp_path / "star.nwk").write_text(
        f"(({','.join(f't{k}:1.37' for k in range(20))}):0.9,a:2.27);"
    )
    assert "tied" in check("star.nwk --time-unit years --out out").stderr
    assert json.loads((tmp_path / "out/check.json").read_text())["alerts"]


def test_dated_sequences_get_a_root_to_tip_plot(check, tmp_path):
    rows = [f">s{k}\n{'G' * 2 * k:A<400}\n" for k in range(30)] + [
        f">odd\n{'G' * 20}{'C' * 90:A>380}\n"
    ]
    (tmp_path / "a.fasta").write_text("".join(rows))
    dates = "".join(f"s{k},{1990.25 + k}\n" for k in range(30))
    (tmp_path / "dates.csv").write_text(f"name,date\nodd,2000.25\n{dates}")
    result = check("a.fasta --dates dates.csv --out out")
    assert "slope: 0.005 per site per year" in result.stdout and "'odd'" in result.stderr
    assert (tmp_path / "out/outliers.txt").read_text() == "odd\n"
    assert (tmp_path / "out/root_to_tip.png").read_bytes().startswith(b"\x89PNG")
