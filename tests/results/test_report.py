from html.parser import HTMLParser

import numpy as np
import pytest

from jaxcoal.checks import examine
from jaxcoal.results.report import as_html
from tests.checks.genomes import contig, diploids
from tests.results.example import OFFSETS, example


class Page(HTMLParser):
    def __init__(self, fit):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(as_html(fit, b"picture"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_needs_no_other_file():
    page = Page(example())
    assert [link.split(",")[0] for link in page.links] == ["data:image/png;base64"]
    assert "url(" not in page.text


def test_the_report_gives_diagnostics_methods_and_units():
    run = {
        "ploidy": 2,
        "citation": "the coalescent of Kingman (1982)",
        "settings": {"seed": 7, "mutation_rate": 0.0125},
        "tmrca": {"median": 81.2, "lower": 70.1, "upper": 95.5},
        "notes": ["A root edge was dropped."],
        "warnings": ["There is no mask."],
    }
    page = Page(example(run))
    expected = ("512", "1.004", "Kingman (1982)", "seed 7", "0.0125 per site per generation")
    for text in (*expected, "81.2", "1/(2N)", *run["notes"], *run["warnings"]):
        assert text in page.text
    assert "NOT CONVERGED" not in page.text
    # Three chains for each of log N at three times, the precision and the log density.
    assert page.tags.count("polyline") == 3 * 5


def test_a_mutation_scaled_recombination_rate_is_named_as_a_ratio():
    rate = {"median": 0.4, "lower": 0.3, "upper": 0.5}
    run = {"size_unit": "N x mu", "recombination_rate": rate}
    assert "recombination rate / mutation rate" in Page(example(run)).text


def test_pooling_is_part_of_the_methods():
    assert "pooled from 5 separate fits" in Page(example({"details": {"pooled_fits": 5}})).text


def test_independent_draws_have_no_traces():
    assert "svg" not in Page(example({"min_ess": None, "max_rhat": None})).tags


def test_an_unconverged_fit_cannot_be_cited_unawares():
    text = Page(example({"converged": False})).text
    assert "NOT CONVERGED" in text
    assert "THE FIT DID NOT CONVERGE" in text


def test_names_stay_text():
    name = '"><script>alert(1)'
    fields = ("data", "time_unit", "citation", "reason", "method", "prior")
    run = dict.fromkeys(fields, name) | {
        "inputs": [{"path": name, "sha256": name}],
        "notes": [name],
        "warnings": [name],
        "settings": {name: [name]},
        "parameters": {name: {"median": 1.0, "lower": None, "upper": 2.0}},
    }
    page = Page(example(run, draws={**example().draws, name: OFFSETS}))
    assert "script" not in page.tags
    assert name in page.text


@pytest.mark.parametrize("setting", [3.3e-8, "LogNormal(loc=-18.2, scale=0.2)"])
@pytest.mark.parametrize("name", ["mutation", "recombination"])
def test_an_estimated_rate_is_not_said_to_be_assumed(name, setting):
    rate = {"median": 0.012, "lower": 0.01, "upper": 0.015}
    text = Page(example({f"{name}_rate": rate, "settings": {f"{name}_rate": setting}})).text
    assert f"The {name} rate was estimated as 0.012 per site per generation (95% interval" in text
    assert "assumed" not in text
    assert (f"with the prior {setting}" in text) == isinstance(setting, str)


def test_the_unit_rate_of_a_mutation_scaled_fit_is_no_assumption():
    run = {"size_unit": "N x mu", "settings": {"mutation_rate": 1.0}}
    assert "assumed" not in Page(example(run)).text


def test_the_checks_of_the_data_are_shown_with_names_as_text():
    name, sites = "<script>$\\bad$", np.arange(0, 10**6, 900)
    genome = examine(diploids(contig(sites, length=10**6, name=name), samples=(name, name))).facts
    page = Page(example({"data_checks": genome}))
    assert page.tags.count("img") == 2 and "script" not in page.tags
    assert f"{name}1,1121,000,000" in page.text
    joint = {"datasets": {"nuclear": genome, "a": {"tips": 12}, "b": {"tips": 3400}, "c": {}}}
    page = Page(example({"data_checks": joint}))
    assert page.tags.count("img") == 2
    assert "tipsa12b3,400" in page.text
