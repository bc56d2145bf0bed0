"""A resumed fit against one that was never interrupted."""

import json
from dataclasses import replace

import numpy as np
import numpyro.distributions as dist
import pytest

import jaxcoal
from jaxcoal import InputError
from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.mcmc import chains
from jaxcoal.runtime.checkpoint import discard, journal
from jaxcoal.runtime.checkpoint.fingerprint import fingerprint
from jaxcoal.runtime.checkpoint.packing import pack, unpack
from tests.small_data import GENOME_RATES, assert_same_draws, genomes, haplotypes, tree

SHORT = {"chains": 2, "max_draws": 200}


@pytest.fixture(autouse=True)
def every_step_is_written(monkeypatch):
    monkeypatch.setattr(journal, "SECONDS_BETWEEN_WRITES", 0.0)


@pytest.fixture
def blocks(monkeypatch):
    """Grows by one for each block of draws that is computed, and not read."""
    keys, chain_key = [], chains.chain_key

    def counting(seed, stage, *path):
        if stage == 1:  # the other stages are starts and warm-up
            keys.append(path)
        return chain_key(seed, stage, *path)

    monkeypatch.setattr(chains, "chain_key", counting)
    return keys


def interrupt(data, folder, stretches, **options):
    seen = []

    def progress(stage, share):
        seen.append(stage)
        if seen.count("sampling") > stretches:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        jaxcoal.fit(data, checkpoint=folder, progress=progress, **options)


def assert_resumes(data, folder, blocks, stretches=2, **options):
    whole, total = jaxcoal.fit(data, **options), len(blocks)
    interrupt(data, folder, stretches, **options)
    assert total < len(blocks) < 2 * total
    assert_same_draws(whole, jaxcoal.fit(data, checkpoint=folder, **options))
    assert len(blocks) == 2 * total, "a block was computed twice"
    return whole


@pytest.mark.parametrize("options", [{"cells": 8}, {"method": "thinning", "max_draws": 100}])
def test_resumes_to_the_same_draws(options, tmp_path, blocks):
    assert_resumes(tree(20, 1), tmp_path, blocks, **SHORT | options)


@pytest.mark.slow
def test_resumes_with_the_same_genealogies(tmp_path, blocks):
    fit = assert_resumes(haplotypes(), tmp_path, blocks, mutation_rate=2.0, cells=4, **SHORT)
    assert fit.files["genealogies.nwk"]


@pytest.mark.slow
@pytest.mark.filterwarnings("error:The checkpoint ends")
def test_resumes_a_surrogate(tmp_path, blocks):
    options = {**GENOME_RATES, "method": "surrogate", "states": 8, "cells": 8}
    assert_resumes(genomes(), tmp_path, blocks, **options, **SHORT)


def test_resumes_within_a_restart_after_divergences(tmp_path, blocks, monkeypatch):
    monkeypatch.setattr(Estimate, "diverges", property(lambda self: self.converged))
    options = {"cells": 8, "chains": 2}
    assert jaxcoal.fit(tree(20, 1), **options).run["details"]["target_acceptance"] > 0.8
    restart = [index for index, path in enumerate(blocks) if path[-2:] == (0, 0)][1]
    blocks.clear()
    assert_resumes(tree(20, 1), tmp_path, blocks, stretches=restart // 2 + 2, **options)


def test_a_damaged_file_costs_only_time(tmp_path):
    whole = jaxcoal.fit(tree(20, 1), checkpoint=tmp_path, cells=8, **SHORT)
    for damage in (lambda content: content[:-99], lambda content: content.replace(b"?", b"@")):
        path = sorted(tmp_path.iterdir())[-2]
        path.write_bytes(damage(path.read_bytes()))
        assert_same_draws(whole, jaxcoal.fit(tree(20, 1), checkpoint=tmp_path, cells=8, **SHORT))


@pytest.mark.parametrize("other", [{"seed": 1}, {"data": 2}, {"target_acceptance": 0.9}])
def test_another_problem_does_not_use_the_checkpoint(other, tmp_path):
    jaxcoal.fit(tree(20, 1), checkpoint=tmp_path, cells=8, **SHORT)
    options = {"cells": 8, **SHORT, **other}
    data = tree(20, options.pop("data", 1))
    assert_same_draws(
        jaxcoal.fit(data, **options), jaxcoal.fit(data, checkpoint=tmp_path, **options)
    )


def test_holds_only_bytes_and_json_and_discards_only_its_own(tmp_path):
    jaxcoal.fit(tree(20, 1), checkpoint=tmp_path, cells=8, **SHORT)
    for path in tmp_path.iterdir():
        with np.load(path, allow_pickle=False) as file:
            assert {file[name].dtype for name in file} == {np.dtype(np.uint8)}
            assert json.loads(file["index"].tobytes())
    (tmp_path / "mine.npz").touch()
    discard(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["mine.npz"]


def test_foreign_classes_are_refused():
    with pytest.raises(TypeError):
        pack(json.JSONDecoder(), [])
    with pytest.raises(ValueError, match="cannot hold"):
        unpack(["object", ["json", "JSONDecoder", ["dict", []]]], [])


def test_an_unusable_folder_is_refused_before_any_work(tmp_path, blocks):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="not a folder"):
        jaxcoal.fit(tree(20, 1), checkpoint=tmp_path / "file" / "inside")
    assert not blocks


def test_fingerprint_follows_content(tmp_path):
    def model(size):
        return lambda: jaxcoal.Constant(size)

    data, path = tree(20, 1), tmp_path / "covariates.csv"
    assert fingerprint(data) == fingerprint(replace(tree(20, 1), notes=("moved",)))
    assert fingerprint(data) != fingerprint(replace(data, ploidy=2))
    assert fingerprint(model(1.0)) == fingerprint(model(1.0)) != fingerprint(model(2.0))
    assert fingerprint(unseen := object()) != fingerprint(unseen)
    path.write_text("1")
    before = fingerprint({"covariates": str(path)})
    path.write_text("2")
    assert fingerprint({"covariates": str(path)}) != before


def test_a_prior_on_a_rate_has_a_steady_digest():
    digests = [fingerprint(dist.LogNormal(0.0, scale)) for scale in (0.2, 0.2, 0.3)]
    assert digests[0] == digests[1] != digests[2]


def test_an_edit_to_a_users_class_changes_the_digest():
    def defined(power):
        names = {"jaxcoal": jaxcoal, "__name__": "script"}
        exec(f"class Own(jaxcoal.Likelihood):\n def __call__(self, n): return n**{power}", names)
        return names["Own"]

    for form in (lambda kind: kind, lambda kind: kind()):
        digests = [fingerprint(form(defined(power))) for power in (1, 1, 2)]
        assert digests[0] == digests[1] != digests[2]
