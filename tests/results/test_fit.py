import csv
import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxcoal import InputError
from jaxcoal.results.storage.tables import summary_csv
from tests.results.example import OFFSETS, SIZES, SPREAD, TIMES, example, with_unknown_cell

ROWS = np.append(SIZES, SIZES[-1])


def table(fit):
    return list(csv.DictReader(io.StringIO(summary_csv(fit.bands))))


def test_a_step_holds_from_its_start_and_the_last_is_open():
    sizes = example().size([0, 9.99, 10, 69.99, 70, 1e9])
    assert_allclose(sizes, np.outer(np.exp(OFFSETS), SIZES[[0, 0, 1, 2, 3, 3]]))


def test_a_log_linear_curve_is_geometric_between_knots_and_unknown_beyond():
    sizes = np.median(example(curve="log-linear").size([0, 5, 70, 70.1]), axis=0)
    assert_allclose(sizes, [1000, np.sqrt(1000 * 200), 400, np.nan])


def test_an_unknown_knot_does_not_spoil_its_neighbours():
    sizes = with_unknown_cell(2, curve="log-linear").size([10, 11, 70])
    assert_array_equal(np.isnan(sizes[0]), [False, True, False])


def test_one_time_gives_one_column():
    assert example().size(3.0).shape == (201, 1)


@pytest.mark.parametrize("time", [-1, np.nan])
def test_impossible_times_are_refused(time):
    with pytest.raises(InputError, match="negative or missing"):
        example().size([time])


def test_the_summary_has_the_central_95_percent_at_each_knot_and_the_end():
    summary = example().summary()
    assert list(summary)[:4] == ["time", "median", "lower", "upper"]
    assert_array_equal(summary["time"], [*TIMES, 100])
    assert_allclose(summary["median"], ROWS)
    assert_allclose(summary["lower"], ROWS / SPREAD)
    assert_allclose(summary["upper"], ROWS * SPREAD)


def test_quantiles_between_draws_are_those_of_numpy():
    log_size = np.random.default_rng(1).normal(size=(2, 17, 4))
    summary = example(draws={"log_size": log_size}).summary(TIMES)
    expected = np.quantile(np.exp(log_size), [0.025, 0.5, 0.975], axis=(0, 1))
    assert_allclose([summary[name] for name in ("lower", "median", "upper")], expected)


def test_an_unbounded_interval_is_infinite_and_not_unknown():
    summary = example(draws={"log_size": 1e4 * OFFSETS[..., None] + np.zeros(4)}).summary()
    assert np.all(summary["upper"] == np.inf)
    assert_allclose(summary["median"], 1.0)


def test_the_summary_stops_at_the_end_and_loses_no_coalescence():
    summary = example({"end": 50.0}).summary()
    assert_array_equal(summary["time"], [0, 10, 30, 50])
    assert_array_equal(summary["coalescences"], [0, 5, 4, np.nan])


def test_a_point_estimate_takes_the_place_of_the_median():
    summary = example(arrays={"estimate": np.log(1.5 * SIZES)}).summary()
    assert_allclose(summary["median"], 1.5 * ROWS)
    assert_allclose(summary["upper"], ROWS * SPREAD)


def test_generations_gain_years_and_dates():
    summary = example({"generation_time": 25, "most_recent_date": 2000.0}).summary()
    assert_array_equal(summary["time"], [*TIMES, 100])
    assert_allclose(summary["years"], [0, 250, 750, 1750, 2500])
    assert_allclose(summary["date"], [2000, 1750, 1250, 250, -500])
    assert_allclose(summary["median"], ROWS)


def test_calendar_time_gains_individuals_and_dates():
    run = {"time_unit": "days", "generation_time": 4, "most_recent_date": 2020.0}
    summary = example(run).summary()
    assert_allclose(summary["median"], ROWS)
    assert_allclose(summary["median_individuals"], ROWS / 4)
    assert_allclose(summary["generations"], summary["time"] / 4)
    assert_allclose(summary["date"][-1], 2020 - 100 / 365.25)


@pytest.mark.parametrize(
    ("run", "remedy"),
    [
        ({"time_unit": None, "generation_time": 25}, "--time-unit"),
        (
            {"time_unit": "mutations", "size_unit": "N x mu", "generation_time": 2},
            "--mutation-rate",
        ),
        ({"most_recent_date": 2000.0}, "--generation-time"),
    ],
)
def test_a_conversion_that_would_be_a_guess_is_a_warning(run, remedy):
    fit = example(run, arrays={})
    assert list(fit.summary()) == ["time", "median", "lower", "upper"]
    assert [remedy in warning for warning in fit.run["warnings"]] == [True]


def test_the_table_states_units_and_leaves_unknown_cells_empty():
    rows = table(with_unknown_cell(1, run={"ploidy": 2}))
    assert [rows[1][name] for name in ("time", "median", "lower", "upper")] == ["10.0", "", "", ""]
    assert float(rows[0]["median"]) == pytest.approx(1000)
    assert rows[0]["ploidy"] == "2"
    assert rows[0]["time_unit"] == "generations"
    assert rows[0]["size_unit"] == "diploid individuals"


def test_a_unit_is_never_a_spreadsheet_formula():
    assert table(example({"time_unit": "=SUM(A1,A2)"}))[0]["time_unit"] == "'=SUM(A1,A2)"


def test_an_unconverged_fit_says_so():
    fit = example({"converged": False})
    assert "NOT CONVERGED" in repr(fit)
    assert "not converged" in fit.run["warnings"][0]
    assert table(fit)[0]["converged"] == "false"
    assert "UNCONVERGED" in fit.to_demes().description


@pytest.mark.parametrize(
    ("run", "unit", "individuals"),
    [
        ({"ploidy": 2}, "generations", SIZES),
        ({"time_unit": "years", "generation_time": 5}, "years", SIZES / 5),
        ({"time_unit": "years"}, "years", SIZES),
    ],
)
def test_the_demes_model_has_the_fitted_sizes_at_the_fitted_times(run, unit, individuals):
    graph = example(run).to_demes()
    assert (graph.time_units, graph.metadata["ploidy"]) == (unit, run.get("ploidy", 1))
    assert graph.generation_time == run.get("generation_time", 1)
    assert_allclose([graph["population"].size_at(time + 1) for time in TIMES], individuals)


def test_a_mutation_scaled_fit_is_no_demes_model():
    with pytest.raises(InputError, match="mutation rate"):
        example({"time_unit": "mutations", "size_unit": "N x mu"}).to_demes()
