from dataclasses import replace

import pytest
from matplotlib.text import Text

from jaxcoal.checks import examine
from jaxcoal.data.mutation_trees import DivergenceTree
from jaxcoal.results.plotting.canvas import as_image
from jaxcoal.results.plotting.root_to_tip import root_to_tip
from jaxcoal.results.report.data_checks import section
from tests.phylogeny import simulated

NAME = "<b>$\\x$"


def facts(sites=1000, **units):
    tree = simulated.mutation_tree(simulated.genealogy(40, 3, seed=0), 20, seed=0)
    tree.mutations[7] += 500
    found = examine(
        DivergenceTree(mutation_tree=replace(tree, sequence_length=sites), **units)
    ).facts
    found["root_to_tip"]["outliers"]["name"] = [NAME]
    return found


@pytest.mark.parametrize(
    ("units", "origin", "scale"),
    [
        ({}, 0, 1),
        ({"time_unit": "years", "most_recent_date": 2020.5}, 2020.5, -1),
        ({"time_unit": "days", "most_recent_date": 2020.5}, 2020.5, -1 / 365.25),
    ],
)
def test_an_outlier_is_named_at_its_date(units, origin, scale):
    regression = facts(**units)["root_to_tip"]
    figure, outliers = root_to_tip(regression), regression["outliers"]
    (label,) = (text for text in figure.findobj(Text) if text.get_text() == NAME)
    assert label.xy == (origin + scale * outliers["time"][0], outliers["distance"][0])
    assert as_image(figure).startswith(b"\x89PNG")


@pytest.mark.parametrize(("sites", "unit"), [(1, "per genome"), (1000, "per site")])
def test_divergence_is_per_genome_where_the_length_is_unknown(sites, unit):
    found = facts(sites, time_unit="years")
    assert f"{unit} per year" in section(found)
    assert unit in root_to_tip(found["root_to_tip"]).axes[0].get_ylabel()


def test_the_report_has_the_plot_and_keeps_names_as_text():
    page = section({"datasets": {"first": facts()}})
    assert "Divergence against date" in page and "&lt;b&gt;" in page and "<b>" not in page
