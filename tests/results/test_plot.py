from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from jaxcoal import InputError
from jaxcoal.results.plotting.canvas import as_image
from jaxcoal.results.plotting.history import plot
from jaxcoal.results.plotting.view import View
from jaxcoal.results.wording import number
from tests.results.example import OFFSETS, SIZES, example, several, with_unknown_cell

CORNERS = np.array([0, 10, 10, 30, 30, 70, 70, 100])


def axes_of(fit):
    return fit.plot().axes[0]


def texts(axes):
    return " ".join(text.get_text() for text in axes.texts)


def band(label="", **run):
    return replace(example(run).band, label=label)


def test_the_line_is_the_median_in_steps():
    axes = axes_of(example({"ploidy": 2}))
    assert_allclose(axes.lines[0].get_data(), [CORNERS, np.repeat(SIZES, 2)])
    assert (axes.get_xscale(), axes.get_yscale()) == ("linear", "log")
    assert "generations" in axes.get_xlabel()
    assert "diploid individuals" in axes.get_ylabel()
    assert "ploidy 2" in texts(axes)
    assert "coalescences" in texts(axes)


def test_coalescences_between_close_knots_of_a_smooth_curve_share_a_bar():
    fit = example(times=[0, 50, 50.001, 70], curve="log-linear")
    assert "8 in the tallest" in texts(axes_of(fit))


def test_an_unknown_cell_is_a_gap():
    heights = axes_of(with_unknown_cell(1)).lines[0].get_ydata()
    assert np.flatnonzero(np.isnan(heights)).tolist() == [2, 3]


def test_time_is_logarithmic_when_the_grid_is():
    fit = example({"end": 1e4}, times=[0, 1, 10, 1000])
    assert axes_of(fit).get_xscale() == "log"
    assert fit.plot(log_time=False).axes[0].get_xscale() == "linear"


def test_a_date_gives_a_calendar_axis():
    axes = axes_of(example({"time_unit": "months", "most_recent_date": 2020.0}))
    assert_allclose(axes.lines[0].get_xdata(), 2020 - CORNERS / 12)
    assert_allclose(axes.lines[0].get_ydata(), np.repeat(SIZES, 2))
    assert "generation time in months" in axes.get_ylabel()


def test_a_short_calendar_names_months():
    axes = axes_of(example({"time_unit": "weeks", "most_recent_date": 2020.1}))
    assert {"Oct 2019", "Jan 2020"} <= {label.get_text() for label in axes.get_xticklabels()}


def long_tailed(**run):
    """1,900 years in cells of 10, with 96 of 100 coalescences in the last 70."""
    events = np.zeros(190)
    events[:7], events[[50, 100, 150, 189]] = [20, 20, 20, 20, 6, 5, 5], 1
    log_size = OFFSETS[..., None] + np.where(np.arange(190) < 20, 5.0, 15.0)
    fields = {"draws": {"log_size": log_size}, "arrays": {"events": events}}
    run = {"end": 1900.0, "time_unit": "years"} | run
    return example(run, times=10.0 * np.arange(190), **fields)


def test_a_long_empty_past_is_left_out_and_the_plot_says_so():
    axes = axes_of(long_tailed(most_recent_date=2020.0))
    assert axes.get_xlim() == (1920, 2020)
    assert axes.get_ylim()[1] < np.exp(7)
    assert "the last 100 of 1,900 years, with 96% of the coalescences" in texts(axes)
    whole = long_tailed().plot(window="all").axes[0]
    assert whole.get_xlim() == (0, 1900) and "Showing" not in texts(whole)


def test_the_deep_branches_of_an_ordinary_tree_stay_in_view():
    lineages = np.arange(200, 1, -1)
    times, starts = np.cumsum(2 / (lineages * (lineages - 1))), np.geomspace(1e-4, 2, 30)
    starts[0] = 0
    fields = {"draws": {"log_size": np.zeros((1, 1, 30))}}
    fields["arrays"] = {"events": np.histogram(times, np.append(starts, 3))[0]}
    assert axes_of(example({"end": 3.0}, times=starts, **fields)).get_xlim()[1] == 3


@pytest.mark.parametrize(
    ("choice", "limits"),
    [
        ({"window": (20, 500)}, (1520, 2000)),
        ({"window": (None, 1e9)}, (120, 2020)),
        ({"dates": (1990, None)}, (1990, 2020)),
        ({"dates": (1800, 1900), "log_time": True}, (220, 120)),
    ],
)
def test_a_window_sets_the_axis(choice, limits):
    figure = long_tailed(most_recent_date=2020.0).plot(**choice)
    assert_allclose(figure.axes[0].get_xlim(), limits)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"window": (2e3, 3e3)}, "within 0 to 1,900 years"),
        ({"window": (0, np.nan)}, "holds none"),
        ({"window": 70}, "not two numbers"),
        ({"dates": (1990, 2000)}, "--most-recent-date"),
        ({"dates": (1990, 2000), "window": "all"}, "one of them"),
    ],
)
def test_an_impossible_window_is_refused(choice, message):
    with pytest.raises(InputError, match=message):
        long_tailed().plot(**choice)


def test_alerts_show_on_the_plot():
    assert "Warning: Tips are $duplicates$" in texts(
        axes_of(example({"alerts": ["Tips are $duplicates$"]}))
    )
    assert "Tied (b)" in texts(plot([band("a"), band("b", alerts=["Tied"])]).axes[0])


def test_a_few_histories_are_overlaid_and_many_have_like_panels():
    legend = axes_of(several()).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["north", "south"]
    fit = several(list("abcdef"), {"alerts": ["Tied"], "converged": False})
    panels = fit.plot().axes
    assert [axes.get_title("left") for axes in panels] == list("abcdef")
    assert len({(axes.get_xlim(), axes.get_ylim()) for axes in panels}) == 1
    assert_allclose(panels[3].lines[0].get_ydata(), 8 * np.repeat(SIZES, 2))
    assert "Tied" in texts(panels[0]) and "NOT CONVERGED" in texts(panels[0])
    assert len(fit.plot(population="c").axes[0].lines) == 1


def test_the_users_own_axes_are_drawn_on():
    figure = Figure()
    axes = figure.add_subplot()
    assert example().plot(axes) is figure
    assert len(axes.lines) == 1


def test_an_unconverged_fit_is_marked():
    assert "NOT CONVERGED" in texts(axes_of(example({"converged": False})))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "fit",
    [
        example(draws={"log_size": np.full((1, 1, 4), np.nan)}),
        example(draws={"log_size": 1e4 * OFFSETS[..., None] + np.zeros(4)}),
        example(times=[0.0], draws={"log_size": np.zeros((1, 1, 1))}, arrays={}),
        example({"time_unit": "years", "most_recent_date": 2020.3}, times=[0, 0.01, 0.1, 1]),
    ],
    ids=["all unknown", "unbounded", "one cell", "dated and logarithmic"],
)
def test_awkward_fits_draw(fit):
    assert as_image(fit.plot()).startswith(b"\x89PNG")


@pytest.mark.filterwarnings("error")
def test_names_stay_text():
    names = ["$\\nonsense$", "_hidden", "東京"]
    figure = plot([band(name, time_unit="$\\bad$") for name in names], title="$\\worse$")
    assert [text.get_text() for text in figure.axes[0].get_legend().get_texts()] == names
    assert as_image(figure).startswith(b"\x89PNG")


def test_generations_and_years_meet_in_years_and_individuals():
    view = View.of([band(generation_time=25), band(time_unit="years", generation_time=5)])
    assert (view.time_unit, view.size_unit) == ("years", "haploid individuals")
    assert_allclose([each.time[-1] for each in view.bands], [2500, 100])
    assert_allclose([each.median[0] for each in view.bands], [1000, 200])


def test_without_a_generation_time_sizes_are_compared_as_times():
    view = View.of([band(generation_time=25), band(time_unit="years")])
    assert view.size_unit == "haploid individuals x generation time in years"
    assert_allclose([each.median[0] for each in view.bands], [25_000, 1000])


def test_dated_results_are_aligned_by_date():
    view = View.of([band(time_unit="years", most_recent_date=date) for date in (2000.0, 2010.0)])
    assert [view.date - each.time[0] for each in view.bands] == [2000, 2010]


@pytest.mark.parametrize(
    ("other", "remedy"),
    [
        ({"time_unit": "years"}, "--generation-time"),
        ({"time_unit": None}, "--time-unit"),
        ({"time_unit": "mutations", "size_unit": "N x mu"}, "--mutation-rate"),
    ],
)
def test_units_are_never_mixed(other, remedy):
    with pytest.raises(InputError, match=f"a in generations, b in .*{remedy}"):
        View.of([band("a"), band("b", **other)])


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (12345.6, "12,300"), (0.01234, "0.0123"), (999_999, "10⁶"), (None, "unknown")],
)
def test_numbers_read_well(value, text):
    assert number(value) == text
