"""Dates as intervals, dates from other programs' files, and chains on one calendar."""

import json

import numpy as np
import pytest

import jaxcoal
from jaxcoal.io.sample_dates import dates_in_names, read_dates
from jaxcoal.io.syntax.dates import decimal_year, parse_date
from tests.io.saving import read_text, refusal, saved, says

YEARS = [2015.1, 2016.9, 2017.5, 2018.05, 2018.8, 2019.3, 2019.95]
NAMES = [f"t{index}" for index in range(len(YEARS))]


def ladder(names=NAMES, years=YEARS, factor=1.0):
    """The node n1 is of 2014, n2 of 2013 and so on."""
    text, top = names[0], years[0]
    for index in range(1, len(names)):
        node = 2015 - index
        left, right = (top - node) * factor, (years[index] - node) * factor
        text, top = f"({text}:{left:.9f},{names[index]}:{right:.9f})n{index}", node
    return text + ";"


@pytest.mark.parametrize(("unit", "factor"), [("years", 1), ("months", 12), ("days", 365.25)])
def test_a_bare_year_is_an_interval(tmp_path, unit, factor):
    names = [f"Town/{name}/{int(year)}" for name, year in zip(NAMES, YEARS, strict=True)]
    data = read_text(tmp_path, ladder(names, factor=factor))
    # The tips of 2018.05 and 2019.95 leave 0.05 years either way.
    assert (data.time_unit, data.most_recent_date) == (unit, pytest.approx(2019.95))
    assert says(data.notes, "18 days off either way")
    assert says(data.warnings, "too vague") == (unit == "days")


def test_one_exact_date_pins_the_calendar(tmp_path):
    dates = {name: int(year) for name, year in zip(NAMES, YEARS, strict=True)} | {"t2": 2017.53}
    data = read_text(tmp_path, ladder(), dates=dates)
    assert data.most_recent_date == pytest.approx(2019.98) and not says(data.notes, "either way")


def test_a_date_that_a_program_or_the_user_sets_is_a_point(tmp_path):
    assert read_text(tmp_path, "(a[&date=2003]:2,b[&date=2002]:1);").most_recent_date == 2003
    assert read_text(tmp_path, "(a[&date=1]:2,b[&date=1]:2);").most_recent_date is None
    assert decimal_year(2003) == 2003


@pytest.mark.parametrize(
    ("name", "date"),
    [
        ("CY1_A_2009_2009/04/27", "2009-04-27"),
        ("a|2016-XX-XX|Peru", "2016"),
        ("a|2016-03-XX", "2016-03"),
        ("A/Ohio/1999/2009|2009.403|USA", "2009.403"),
        ("a_22-Mar-2016", "2016-03-22"),
        ("a|22/03/2016", "2016-03-22"),
        ("a|01/02/2016", "2016"),
        ("a_20160322_b", "2016-03-22"),
        ("A/Perth/16/2009|EPI1", "2009"),
    ],
)
def test_dates_within_names(name, date):
    assert dates_in_names([name, "MF2016", "a_120160"]) == {name: parse_date(date)}


FILES_OF_DATES = {
    "beast 1": '<?xml version="1.0" encoding="UTF-8"?><beast><taxa><taxon id="a"><date '
    'value="2019.5" direction="forwards" units="years"/></taxon><taxon id="b"><date value="2020.0" '
    'uncertainty="1.0"/></taxon><taxon idref="a"/></taxa></beast>',
    "beast 2": '<beast><trait traitname="date">\n a=2019.5,\n b=2020.5\n<taxa/></trait></beast>',
    "beast 2, days": '<beast><trait traitname="date-forward" dateFormat="dd/M/yyyy" '
    'value="a=02/7/2019,b=02/7/2020"/></beast>',
    "treetime": "#Lower and upper bound\n#node\tdate\tnumeric date\tlower bound\tupper bound\n"
    "NODE_1\t2018-01-01\t2018.0\t2017\t2019\na\t2019-07-02\t2019.5\t2019.5\t2019.5\n"
    "b\t2020-07-02\t2020.5\t2020.5\t2020.5\nc\t--\t--\t--\t--\n",
    "lsd2": "4\na b(2019.25,2019.75)\nb b(2020-07-01,2020-07-03)\nc l(2019)\nmrca(a,b) u(2000)\n",
    "iq-tree": "a\t2019-06:2019-07\nb\t2020\nc\tNA:2018\n",
    "augur": '{"clock": {}, "nodes": {"a": {"numdate": 2019.5}, "b": {"numdate": 2020.5}}}',
    "remarks": "a,from a cow,2019-07-02\nb,,2020-07-02\n",
    "headed remarks": "id,when,notes\na,2019.5,thawed, twice\nb,2020.5,2 of 3\n",
}


@pytest.mark.parametrize("program", FILES_OF_DATES)
def test_dates_where_programs_put_them(tmp_path, program):
    found = read_dates(saved(tmp_path, FILES_OF_DATES[program]), "abc")
    years = {name: date.year for name, date in found.dates.items()}
    assert years == pytest.approx({"a": 2019.5, "b": 2020.5}, abs=0.003) and not found.are_ages


def test_beasts_backward_dates_are_ages(tmp_path):
    text = '<beast><trait traitname="date-backward" value="a=0,b=3000"/></beast>'
    found = read_dates(saved(tmp_path, text), "ab")
    assert found.are_ages and found.dates["b"].year == 3000


def test_a_dated_tree_times_a_clock_rate_is_rescaled(tmp_path):
    dates = dict(zip(NAMES, YEARS, strict=True))
    data = read_text(tmp_path, ladder(factor=1e-3), dates=dates)
    assert data.coalescent_times[-1] == pytest.approx(10.95) and data.time_unit == "years"
    assert says(data.notes, "0.001 a year") and not data.warnings
    two_rates = f"({ladder(factor=1e-3)[:-1]}:0.001,(x:0.003,y:0.003):0.003);"
    assert "do not match" in refusal(tmp_path, two_rates, dates=dates | {"x": 2017.5, "y": 2017.5})
    scattered = ladder(years=np.add(YEARS, [0.1, -0.1, 0, 0.05, 0, -0.1, 0.1]), factor=1e-3)
    assert "do not match" in refusal(tmp_path, scattered, dates=dates)


def test_augurs_node_data_date_every_node(tmp_path):
    years = dict(zip(NAMES, YEARS, strict=True)) | {f"n{i}": 2015 - i / 2 for i in range(1, 7)}
    text = json.dumps({"nodes": {name: {"numdate": year} for name, year in years.items()}})
    nodes = saved(tmp_path, text, "branch_lengths.json")
    tree = saved(tmp_path, ladder(years=YEARS[::-1], factor=1e-3), "tree.nwk")
    for data in (jaxcoal.read(tree, dates=nodes), jaxcoal.read([nodes, tree])):
        np.testing.assert_allclose(data.coalescent_times, 4.95 + np.arange(1, 7) / 2)
        assert data.most_recent_date == pytest.approx(2019.95) and len(data.sources) == 2
    assert "need their tree" in refusal(tmp_path, text)
    of_one_date = read_text(
        tmp_path, "(a:0.002,b:0.002)r;", dates={"a": 2020.0, "b": 2020.0, "r": 2018.0}
    )
    assert (of_one_date.coalescent_times.tolist(), of_one_date.time_unit) == ([2], "years")


@pytest.mark.parametrize(
    "options", [{"dates": dict(zip(NAMES[:-1], YEARS, strict=False))}, {"most_recent_date": 2019.3}]
)
def test_trees_whose_youngest_tip_is_sampled_share_one_calendar(tmp_path, options):
    trees = [ladder(years=[*YEARS[:-1], last]) for last in (2019.0, 2020.0, 2022.0)]
    data = read_text(tmp_path, "".join(trees), kind="posterior", time_unit="years", **options)
    assert data.most_recent_date == pytest.approx(2022) and not data.warnings
    for member in data.members:
        np.testing.assert_allclose(2022 - member.coalescent_times, np.arange(2014, 2008, -1))


@pytest.mark.parametrize(
    ("tree", "dates", "youngest", "within"),
    [
        # The names allow 2021.148 to 2021.266.
        ("year_names.nwk", None, 2021.15, 0.06),
        ("year_table.nwk", "year_table.tsv", 2019.95, 0.005),
        ("year_ends.nwk", None, 2021.04, 0.01),
        ("tt_dates.nwk", "tt_dates.tsv", 2020.5, 1e-6),
        ("augur_tree.nwk", "augur_meta.tsv", 2020.5, 0.003),
    ],
)
def test_the_cases_youngest_tips(shared, tree, dates, youngest, within):
    cases = shared / "cases/trees"
    data = jaxcoal.read(cases / tree, dates=dates and cases / dates, time_unit="years")
    assert data.most_recent_date == pytest.approx(youngest, abs=within) and not data.warnings
    assert "augur" not in tree or data.coalescent_times[-1] == pytest.approx(3.18, abs=0.005)


def test_the_case_of_a_sampled_tip(shared):
    data = jaxcoal.read(shared / "cases/trees/sampled_tip.trees")
    assert all(data.most_recent_date - each.coalescent_times[0] < 2012 for each in data.members)
