"""One genome gives one heterozygosity, in every format, whole or cut into scaffolds."""

import json
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxcoal.io import read
from jaxcoal.io.source import Source
from jaxcoal.likelihoods.hmm.tracks import DIFFER, SAME, runs_of, tracks_of

# A genome is a string for each contig, as in psmcfa: K heterozygous, T homozygous, N uncalled.
HEAD = "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a\n"


def source(lines, name="input"):
    return Source(name=name, content="".join(lines).replace(" ", "\t").encode())


def runs(letters):
    start = 0
    for letter, run in groupby(letters):
        end = start + len(list(run))
        yield from (
            [(letter, start, end)]
            if letter != "K"
            else (("K", i, i + 1) for i in range(start, end))
        )
        start = end


def rows(genome):
    return [(name, *run) for name, letters in genome.items() for run in runs(letters)]


def masked_vcf(genome):
    lines = [f"{c} {end} . A C . . . GT 0/1\n" for c, kind, _, end in rows(genome) if kind == "K"]
    mask = [f"{c} {start} {end}\n" for c, kind, start, end in rows(genome) if kind != "N"]
    return read(source([HEAD, *lines]), mask=source(mask))


def gvcf(genome):
    forms = {
        "K": "C,<*> . . . GT:DP 0/1:30",
        "T": "<*> . . END={} GT:MIN_DP 0/0:30",
        "N": "<*> . . END={} GT:MIN_DP 0/0:0",
    }
    lines = [f"{c} {at + 1} . A {forms[kind].format(end)}\n" for c, kind, at, end in rows(genome)]
    return read(source([HEAD, *lines]))


def all_sites(genome):
    forms = {"K": "C . . . GT 0/1", "T": ". . . . GT 0/0", "N": ". . . . GT ./."}
    sites = [(name, *each) for name, letters in genome.items() for each in enumerate(letters, 1)]
    return read(source([HEAD, *(f"{c} {site} . A {forms[kind]}\n" for c, site, kind in sites)]))


def psmcfa(genome):
    return read(source(f">{name}\n{letters}\n" for name, letters in genome.items()), bin_size=1)


def consensus(genome):
    spelled = {name: text.translate(str.maketrans("KTN", "RAa")) for name, text in genome.items()}
    return read(
        source(f"@{name}\n{text}\n+\n{'I' * len(text)}\n" for name, text in spelled.items())
    )


def multihetsep(genome):
    """The format holds nothing after a contig's last row, so a row closes each called end."""
    lines = []
    for name, letters in genome.items():
        called, last = 0, len(letters.rstrip("N"))
        for site, letter in enumerate(letters, 1):
            called += letter != "N"
            if letter == "K" or site == last:
                lines.append(f"{name} {site} {called} {'AC' if letter == 'K' else 'AA'}\n")
                called = 0
    return read(source(lines))


def smcpp(genome):
    head = "# SMC++ " + json.dumps({"dist": [[["a", 0], ["a", 1]]], "undist": [[]]}) + "\n"
    state = {"K": 1, "T": 0, "N": -1}
    return read(
        [
            source([head, *(f"{b - a} {state[kind]} 0 0\n" for kind, a, b in runs(letters))], name)
            for name, letters in genome.items()
        ]
    )


def simulated(seed, length=1500):
    """Segments with exponential coalescence times, and some uncalled stretches."""
    rng = np.random.default_rng(seed)
    times = np.repeat(rng.exponential(size=length // 50), 50)
    letters = np.where(rng.random(length) < 0.02 * times, "K", "T")
    for start in rng.integers(0, length, 4):
        letters[start : start + rng.integers(1, 100)] = "N"
    letters[rng.integers(length)] = "K"
    return "".join(letters)


@pytest.mark.parametrize(
    "write", [masked_vcf, gvcf, all_sites, psmcfa, consensus, multihetsep, smcpp]
)
@settings(derandomize=True, deadline=None, max_examples=12, database=None)
@given(seed=st.integers(0, 2**32), cuts=st.sets(st.integers(1, 1499), max_size=30))
def test_the_likelihood_sees_the_same_sites(write, seed, cuts):
    letters, edges = simulated(seed), [0, *sorted(cuts), None]
    pieces = {f"s{i}": letters[edges[i] : edges[i + 1]] for i in range(len(cuts) + 1)}
    for genome in ({"s0": letters}, pieces):
        data = write(genome)
        kinds, lengths = runs_of(tracks_of(data))
        seen = [lengths[kinds == kind].sum() for kind in (DIFFER, SAME)]
        assert seen == [letters.count("K"), letters.count("T")]
        assert data.called_bases == sum(seen)
