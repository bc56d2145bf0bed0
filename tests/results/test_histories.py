"""Several named histories in one fit, and a draw as a demography."""

import csv
import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxcoal import InputError, PiecewiseConstant, load
from jaxcoal.fitting.summaries import with_growth
from jaxcoal.results import accuracy
from tests.results.example import SIZES, TIMES, example, several, with_unknown_cell

BETWEEN = np.linspace(0, 70, 29)


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("curve", ["step", "log-linear"])
def test_a_name_picks_its_history(curve):
    fit, one = several(curve=curve), example(curve=curve)
    assert_allclose(fit.size(BETWEEN, population="south"), 2 * one.size(BETWEEN))
    assert_allclose(fit.growth_rate([20], 10, population="south"), one.growth_rate([20], 10))
    assert_allclose(fit.summary(TIMES, population="south")["median"], 2 * SIZES)
    assert fit.to_demes(population="south")["population"].size_at(0) == pytest.approx(2000)
    truth = PiecewiseConstant(TIMES, 2 * SIZES)
    assert accuracy.score(fit, truth, TIMES, "south")["SRE"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    "use",
    [
        lambda fit: fit.size([0]),
        lambda fit: fit.size([0], population="west"),
        lambda fit: fit.growth_rate([5], 1),
        lambda fit: fit.demography(),
        lambda fit: fit.to_demes(),
        lambda fit: accuracy.score(fit, PiecewiseConstant(TIMES, SIZES), TIMES),
    ],
)
def test_no_history_is_picked_unasked(use):
    with pytest.raises(InputError, match="'north', 'south'"):
        use(several())


def test_an_only_history_needs_no_name_and_an_unnamed_one_takes_none():
    assert_allclose(several(["only"]).size(TIMES), example().size(TIMES))
    with pytest.raises(InputError, match="no name"):
        example().size(TIMES, population="north")


def test_each_history_has_its_own_optimum():
    fit = several(arrays={"estimate": np.log([3 * SIZES, 5 * SIZES])})
    assert_allclose(fit.summary(TIMES)["median"], [*3 * SIZES, *5 * SIZES])


def test_the_files_carry_every_history_with_its_name_as_text(tmp_path):
    names = ("=1+1", '<script>"a,b"', "$\\bad$ 東京")
    folder = with_growth(several(names), 20.0).save(tmp_path)
    for file in ("summary.csv", "growth.csv"):
        table = rows((folder / file).read_text())
        assert list(table[0])[:5] == ["time", "median", "lower", "upper", "population"]
        assert list(dict.fromkeys(row["population"] for row in table)) == ["'=1+1", *names[1:]]
    last = rows((folder / "summary.csv").read_text())[10]
    assert (float(last["median"]), last["coalescences"]) == (pytest.approx(4000), "2.0")
    page = (folder / "report.html").read_text()
    assert "<script>" not in page and "<summary>&lt;script&gt;" in page
    assert load(folder).populations == names


@pytest.mark.parametrize(
    "fields", [{"names": ("a", "a")}, {"arrays": {"events": SIZES}}, {"draws": example().draws}]
)
def test_shapes_must_match_the_names(fields):
    with pytest.raises(ValueError, match="must"):
        several(**fields)


@pytest.mark.parametrize("curve", ["step", "log-linear"])
@pytest.mark.parametrize("draw", [0, 70, -1])
def test_a_demography_is_that_row_of_the_sizes(curve, draw):
    fit = several(curve=curve)
    history = fit.demography(draw, "south")
    assert_allclose(history.size_at(BETWEEN), fit.size(BETWEEN, "south")[draw])


def test_the_default_demography_is_the_central_estimate():
    assert_allclose(example().demography().sizes, SIZES)
    assert_allclose(example(arrays={"estimate": np.log(3 * SIZES)}).demography().sizes, 3 * SIZES)
    assert_array_equal(example({"end": 50.0}).demography().times, TIMES)


def test_a_demography_is_never_made_up():
    with pytest.raises(InputError, match=r"unknown .* first at 30"):
        with_unknown_cell(2).demography(0)
    with pytest.raises(InputError, match="0 to 200"):
        example().demography(201)
