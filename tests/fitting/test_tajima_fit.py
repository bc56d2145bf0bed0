"""Fits to haplotypes, as a user makes them."""

import json

import dendropy
import numpy as np
import pytest
from click.testing import CliRunner

import jaxcoal
from jaxcoal import simulate
from jaxcoal.cli import app
from jaxcoal.data.haplotypes import Haplotypes, Locus
from jaxcoal.errors import InputError

RATE = 1.3e-8


@pytest.fixture(scope="module")
def yoruba(shared, tmp_path_factory):
    """The folder that the command writes for the 35 Yoruba."""
    table, out = shared / "data/haplotypes/yri35_infinite_sites.csv", tmp_path_factory.mktemp("fit")
    flags = ["--mutation-rate", str(RATE), "--sequence-length", "15449", "--out", str(out / "out")]
    result = CliRunner().invoke(app, ["fit", str(table), *flags])
    assert result.exit_code == 0, result.output
    return out / "out"


def test_the_yoruba_show_recent_growth_and_an_old_root(yoruba):
    run = json.loads((yoruba / "run.json").read_text())
    assert run["converged"] and run["method"] == "tajima"
    assert 140_000 < run["tmrca"]["median"] < 200_000
    recent, earlier = jaxcoal.load(yoruba).size([5_000, 80_000]).T
    assert np.mean(recent > earlier) > 0.975


@pytest.mark.parametrize("name", ["yri35_coding.fasta", "1000g_phase3_chrMT.vcf.gz"])
def test_the_alignment_and_the_vcf_agree_with_the_table(shared, yoruba, name):
    folder = shared / "data/haplotypes"
    options = {"ancestral": folder / "RSRS.fasta"}
    if "vcf" in name:
        people = jaxcoal.read(folder / "yri35_coding.fasta").loci[0].names
        options |= {"samples": list(people), "region": "MT:576-16024"}
    fits = (
        jaxcoal.load(yoruba),
        jaxcoal.fit(
            jaxcoal.read(folder / name, **options), likelihood="tajima", mutation_rate=RATE, seed=1
        ),
    )
    logs = [
        np.log(np.column_stack([fit.draws["tmrca"].ravel(), fit.size([5e3, 4e4, 1e5])]))
        for fit in fits
    ]
    error = np.sqrt(
        sum(x.var(axis=0) / fit.run["min_ess"] for x, fit in zip(logs, fits, strict=True))
    )
    np.testing.assert_array_less(np.abs(logs[0].mean(axis=0) - logs[1].mean(axis=0)), 4 * error)


def test_loci_keep_their_names_dates_rates_and_clades():
    names = ("a b", "it's", "c(1)", "d")
    loci = (
        Locus(np.repeat([[1, 0], [1, 0], [0, 1], [0, 0]], 30, axis=1), 10, names=names),
        Locus(np.repeat(np.eye(3), 30, axis=1), 10, sample_times=[0, 0, 0.1]),
    )
    fit = jaxcoal.fit(
        Haplotypes(loci=loci), mutation_rate=1, relative_rates=[1, 5], prior="constant", min_ess=100
    )
    roots = fit.draws["locus_tmrca"]
    np.testing.assert_allclose(fit.draws["tmrca"], roots.mean(axis=2))
    # Thirty mutations on each of three branches, at 50 per unit of time.
    assert 0.5 < np.median(roots[..., 1]) < 0.9 < np.median(roots[..., 0])
    assert fit.arrays["events"].sum() == pytest.approx(5)
    lines = fit.files["genealogies.nwk"].splitlines()
    assert [line[:10] for line in lines] == sorted(["[&locus=1]", "[&locus=2]"] * (len(lines) // 2))
    for line in lines:
        tree = dendropy.Tree.get(data=line, schema="newick", rooting="force-rooted")
        depth = {leaf.taxon.label: leaf.distance_from_root() for leaf in tree.leaf_nodes()}
        if line.startswith("[&locus=1]"):
            assert set(depth) == set(names)
            assert len(tree.mrca(taxon_labels=names[:2]).leaf_nodes()) == 2
            assert np.isclose(roots[..., 0], depth["d"], rtol=1e-12).any()
        else:
            assert depth["1"] - depth["3"] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "need a mutation rate"),
        ({"mutation_rate": 1, "relative_rates": [1, 2]}, "number of loci"),
        ({"mutation_rate": 1, "relative_rates": ["fast"]}, "positive number"),
        ({"mutation_rate": 1, "method": "nuts"}, "tajima"),
        ({"mutation_rate": 1}, "conflicts"),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, message):
    conflicting = Haplotypes.from_matrix([[1, 0], [1, 1], [0, 1]], 10)
    with pytest.raises(InputError, match=message):
        jaxcoal.fit(conflicting, **options)


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["brownian", "ou", "ibm", "skygrid", "exponential"])
def test_other_priors_find_the_root_and_the_size(prior):
    trees = simulate.genealogies(jaxcoal.Constant(1.0), 10, loci=10, seed=1)
    data = simulate.haplotypes(trees, mutation_rate=20, seed=1)
    fit = jaxcoal.fit(data, mutation_rate=20, prior=prior, min_ess=100, max_draws=1_000)
    true_root = trees.coalescent_times.reshape(10, 9)[:, -1].mean()
    for draws, truth in ((fit.draws["tmrca"], true_root), (fit.size([0.3]), 1.0)):
        assert abs(np.log(draws).mean() - np.log(truth)) < 4 * np.log(draws).std()
