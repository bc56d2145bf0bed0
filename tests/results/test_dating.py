"""Results of fits that sample and date their own tree."""

import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import jaxcoal
from jaxcoal.cli import app
from jaxcoal.fitting.record import estimated
from jaxcoal.inference.estimate import Estimate
from jaxcoal.phylogeny.summary_tree import tree_files
from jaxcoal.results.plotting import rates, summary_tree
from jaxcoal.results.plotting.canvas import as_image
from jaxcoal.results.quantities import Parameter
from jaxcoal.results.report.methods import paragraph
from jaxcoal.results.storage import trace_log
from tests.reference.summary_tree import sampled_trees
from tests.results.example import OFFSETS, example
from tests.results.test_report import Page

TIP_TIMES = np.array([0.0, 0.3, 0.1, 1.2, 0.9])
NAMES = ("a", "<script>", "$\\bad$", "d", "e")
HKY = {"substitution": "HKY", "gamma_categories": 4, "partitions": ["all"], "clock": "strict"}
PRIOR = {"median": 1e-4, "lower": 1e-6, "upper": 1e-2, "description": "log-normal", "given": False}
DRAWS = {
    "mutation_rate": 2e-3 + 1e-3 * OFFSETS,
    "tmrca": 4 + OFFSETS,
    "tree_length": 20 + OFFSETS,
    "mutations": np.rint(50 + 5 * OFFSETS).astype(int),
    "kappa": 8 + OFFSETS,
    "alpha": 2 + OFFSETS,
}


def dated(draws=None, details=None, run=None, dataset=""):
    prefix = f"{dataset}_" if dataset else ""
    draws = example().draws | {prefix + name: x for name, x in (DRAWS | (draws or {})).items()}
    details = {"clock_model": HKY, "rate_prior": PRIOR} | (details or {})
    details = {"datasets": {dataset: details}} if dataset else details
    run = {"time_unit": "years", "most_recent_date": 2020.5, "details": details} | (run or {})
    run |= estimated(Estimate(draws=draws), {"ploidy": 1} | run)
    files = tree_files(sampled_trees(TIP_TIMES, 20, vague=[3]), NAMES, run["most_recent_date"])
    return example(run, draws=draws, files={prefix + name: x for name, x in files.items()})


def partitioned():
    model = HKY | {"substitution": "GTR", "partitions": ["1+2", "=3\trd"], "clock": "relaxed"}
    draws = {
        "exchangeabilities": np.arange(1, 13).reshape(2, 6) + OFFSETS[..., None, None] / 2,
        "partition_rate": np.array([0.5, 2]) + OFFSETS[..., None] / 10,
        "rate_variation": 0.3 + OFFSETS / 10,
    }
    return dated(draws, {"clock_model": model})


def table(text):
    header, *rows = (line.split("\t") for line in text.splitlines() if not line.startswith("#"))
    return dict(zip(header, np.array(rows, float).T, strict=True))


@pytest.mark.parametrize(("unit", "years"), [("years", 1), ("days", 1 / 365.25)])
def test_the_root_date_is_its_age_on_the_calendar(unit, years):
    ages = {"median": 4, "lower": 4.95, "upper": 3.05}
    wanted = {key: 2020.5 - age * years for key, age in ages.items()}
    assert dated(run={"time_unit": unit}).run["root_date"] == pytest.approx(wanted, abs=1e-9)


def test_there_is_no_root_date_without_a_calendar_or_for_a_mean_over_loci():
    assert "root_date" not in dated(run={"most_recent_date": None}).run
    assert "root_date" not in dated(run={"time_unit": "generations"}).run
    assert "root_date" not in dated({"locus_tmrca": np.dstack([OFFSETS, OFFSETS])}).run


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ((2016.1626, 2015.0014, 2016.9999), ("2016-02-29", "2015-01-01", "2016-12-31")),
        ((1926.54, 1915.01, 1936.2), ("1926.5", "1915.0", "1936.2")),
        ((-3021.4, -5000.0, 20.0), ("-3021", "-5000", "20")),
    ],
)
def test_dates_are_told_as_finely_as_they_are_known(values, texts):
    run = example({"root_date": dict(zip(("median", "lower", "upper"), values, strict=True))}).run
    assert Parameter.of("root_date", run).texts == texts


def test_each_partition_and_pair_of_bases_is_named():
    fit = partitioned()
    assert fit.run["parameters"]["exchangeabilities[=3\trd,C-T]"]["median"] == 11
    text = Page(fit).text
    assert "exchangeability, 1+2, A-G2" in text
    assert "relative rate of the partition, 1+20.5" in text
    assert "total length of the branches, years20" in text
    for words in ("general time-reversible", "relaxed clock", "2 partitions (1+2", "4 categories"):
        assert words in paragraph(fit)


def test_a_users_alpha_is_not_taken_for_a_gamma_shape():
    fit = dated(details={"clock_model": None})
    assert Parameter.of("alpha", fit.run).label == "alpha"


def test_the_methods_of_a_tree_with_mutations_name_no_substitution_model():
    text = paragraph(dated(details={"clock_model": HKY | {"substitution": None}}))
    assert "Poisson count under a strict clock" in text and "gamma" not in text
    assert "with the default prior (log-normal; median 10⁻⁴, 95% interval 10⁻⁶ to 0.01)" in text


def test_the_log_holds_every_draw_with_the_chains_in_turn():
    fit = partitioned()
    columns = table(trace_log.trace_log(fit))
    assert next(iter(columns)) == "state"
    np.testing.assert_array_equal(columns["state"], np.arange(201))
    wanted = {
        "root_date": 2016.5 - OFFSETS,
        "mutations": DRAWS["mutations"],
        "partition_rate[=3_rd]": 2 + OFFSETS / 10,
        "log_size[30]": np.log(50) + OFFSETS,
    }
    for name, values in wanted.items():
        np.testing.assert_allclose(columns[name], values.ravel(), rtol=1e-8)


def test_a_long_log_is_thinned_and_an_unconverged_one_says_so(monkeypatch):
    monkeypatch.setattr(trace_log, "_MOST_ROWS", 60)
    text = trace_log.trace_log(
        dated({"=state": OFFSETS, "state": OFFSETS}, run={"converged": False})
    )
    columns = table(text)
    np.testing.assert_array_equal(np.diff(columns["state"]), 4)
    np.testing.assert_allclose(columns["state_"], OFFSETS[:, ::4].ravel(), atol=1e-9)
    assert text.startswith("# NOT CONVERGED") and "'=state" in columns


def test_a_saved_result_round_trips_and_is_replaced_whole(tmp_path):
    fit = partitioned()
    loaded = jaxcoal.load(fit.save(tmp_path / "first", report=False))
    assert (loaded.files, loaded.run) == (fit.files, fit.run)
    loaded.save(tmp_path / "second", report=False)
    for name in ("trace.log", "run.json", *fit.files):
        assert (tmp_path / "first" / name).read_bytes() == (tmp_path / "second" / name).read_bytes()
    example().save(tmp_path / "first", force=True, report=False)
    assert len(list((tmp_path / "first").iterdir())) == 3


@pytest.mark.parametrize("dataset", ["", "flu_a"])
def test_the_screen_and_the_report_give_the_root_and_the_rate(tmp_path, monkeypatch, dataset):
    shuffled = [{"median": 5e-4, "lower": 1e-5, "upper": high} for high in (1e-3, 1.1e-3, 9e-4)]
    fit = dated(details={"shuffled_dates": {"rates": shuffled, "passed": False}}, dataset=dataset)
    monkeypatch.setitem(vars(jaxcoal), "fit", lambda data, **options: fit)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tree.nwk").write_text("((a:1,b:1):2,c:3);")
    said = CliRunner().invoke(app, ["fit", "tree.nwk", "-o", "out"], catch_exceptions=False).stdout
    where, interval = f" in {dataset}" if dataset else "", "(95% interval 2015-07-20 to 2017-06-14)"
    assert f"Estimated date of the root{where}: 2016-07-02 {interval}." in said
    assert f"Estimated mutation rate{where}: 0.002 per site per year (95% interval" in said
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 3 and "<script" not in page
    for text in (
        f"The date of the root{where} was estimated as 2016-07-02 {interval}",
        f"The mutation rate{where} was estimated as 0.002 per site per year",
        "from a 10,000-fold range to a 2.8-fold range",
        "was FAILED: 1 of 3 shuffles",
    ):
        assert text in page


@pytest.mark.parametrize("run", [{}, {"time_unit": "days"}, {"most_recent_date": None}])
def test_the_tree_is_drawn_at_its_times_with_the_present_on_the_right(run):
    fit = dated(run=run)
    tree = json.loads(fit.files["summary_tree.json"])
    (axes,) = summary_tree.plot(tree, fit.units).axes

    def times(places):
        return (2020.5 - places) / fit.units.years_per_unit if fit.units.dated else places

    assert np.diff(times(np.array(axes.get_xlim()))) < 0
    drawn = times(axes.lines[0].get_xdata().reshape(-1, 4))
    parent, height = np.array(tree["parent"][:-1]), np.array(tree["height"])
    np.testing.assert_allclose(drawn[:, :2].T, [height[:-1], height[parent]], atol=1e-8)
    root, tip = (times(axes.collections[at].get_segments()[0][:, 0]) for at in (0, 2))
    np.testing.assert_allclose(root, [tree["lower"][-1], tree["upper"][-1]])
    np.testing.assert_allclose(tip, [tree["lower"][3], tree["upper"][3]])
    assert tuple(text.get_text() for text in axes.texts) == NAMES


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("lower", [0.0, 1e-300])
def test_a_prior_that_reaches_zero_runs_off_the_plot(lower):
    estimate = {"median": 2e-3, "lower": 1e-3, "upper": 3e-3}
    figure = rates.plot(estimate, PRIOR | {"lower": lower}, [], "per site per year")
    assert as_image(figure) and 1e-9 < figure.axes[0].get_xlim()[0] < 1e-7


def test_a_fixed_rate_has_no_plot():
    fit = dated()
    run = {name: x for name, x in fit.run.items() if name not in ("mutation_rate", "parameters")}
    text = Page(replace(fit, run=run | {"settings": {"mutation_rate": 0.004}})).text
    assert "We assumed a mutation rate of 0.004" in text and "moved the rate" not in text
