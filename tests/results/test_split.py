"""The results of two populations that split."""

import csv
from pathlib import Path

import demes
import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import jaxcoal
from jaxcoal.cli import app
from jaxcoal.results.plotting.history import plot
from jaxcoal.results.storage.peers import read_peer
from tests.results.example import MIGRATION, OFFSETS, SPLIT_TIME, example, several, split

COMBINED = """time_index left_time_boundary right_time_boundary lambda_00 lambda_01 lambda_11
0 0 2e-5 1000 0 3000
1 2e-5 4e-5 1000 800 3000
2 4e-5 6e-5 1000 1600 3000
3 6e-5 inf 2000 2000 2000
"""


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def rows_of(folder):
    return list(csv.DictReader((folder / "summary.csv").read_text().splitlines()))


def test_the_curves_are_draws_by_times():
    fit, times = split(), np.array([0, 333, 1_000, 5_000, 1e9])
    expected = np.where(times < 2_000, -np.expm1(-2 * MIGRATION * times), 1)
    for curve in (fit.cross_coalescence, fit.exchanged):
        assert_allclose(curve(times), np.tile(expected, (OFFSETS.size, 1)), atol=1e-5)
    assert_allclose(np.median(fit.size([100, 9_000], "south"), axis=0), [3_000, 15_000])
    with pytest.raises(jaxcoal.InputError, match="negative"):
        fit.cross_coalescence([-1])
    with pytest.raises(jaxcoal.InputError, match="'north', 'south'"):
        fit.size(times)
    for other in (example(), several()):
        with pytest.raises(jaxcoal.InputError, match="no fit of two populations"):
            other.cross_coalescence(times)


def test_a_fit_that_was_not_asked_for_two_still_has_one_size():
    fit = split(pooled_log_size=np.full((*OFFSETS.shape, 151), np.log(7.0)))
    assert_allclose(fit.size([10, 100]), 7)
    assert_allclose(fit.band.median, 7)
    assert_allclose(fit.demography().size_at(50.0), 7)


def test_the_files_hold_the_split(tmp_path):
    names = ("=cmd()", "<b>$x^$")
    fit = split(names, {"generation_time": 25})
    again = jaxcoal.load(fit.save(tmp_path))
    assert_array_equal(again.cross_coalescence([900, 2_000]), fit.cross_coalescence([900, 2_000]))
    rows = rows_of(tmp_path)
    assert list(rows[0])[:5] == ["time", "median", "lower", "upper", "population"]
    assert {row["population"] for row in rows} == {"'=cmd()", names[1]}
    for name, curve in (("cross_coalescence", fit.cross_coalescence), ("exchanged", fit.exchanged)):
        draws = curve([float(row["time"]) for row in rows])
        written = [[float(row[name + end]) for row in rows] for end in ("_lower", "", "_upper")]
        assert_allclose(written, np.quantile(draws, [0.025, 0.5, 0.975], axis=0))
    assert_allclose(
        [float(rows[9]["split_time" + x]) for x in ("", "_lower", "_upper")], SPLIT_TIME
    )
    page = (tmp_path / "report.html").read_text()
    assert names[1] not in page and "&lt;b&gt;$x^$ split 2,000 generations ago" in page
    assert "or 50,000 years ago (95% interval 41,300 to 60,500)" in page
    assert "It was estimated as 2,000 generations ago (95% interval 1,650 to 2,420)" in page


def test_arviz_has_the_curves_along_time():
    pytest.importorskip("arviz")
    assert split().to_arviz().posterior["cross_coalescence"].dims == ("chain", "draw", "time")


def test_no_split_is_said_and_gets_no_estimate(tmp_path):
    fit = split(detected=False)
    page = (fit.save(tmp_path) / "report.html").read_text()
    assert "No split was detected: north and south look like samples of one population" in page
    assert "less than about 2,400 generations ago" in page and "2,000 generations" not in page
    row = rows_of(tmp_path)[0]
    assert (row["split_time"], row["split_time_lower"]) == ("", "")
    assert "No split detected" in legend(fit.plot().axes[1])[0]


def test_the_plot_has_a_panel_for_the_split():
    fit = split(run={"generation_time": 25})
    sizes, below = fit.plot().axes
    assert sizes.get_xlim() == below.get_xlim()
    assert legend(below) == [
        "Relative cross-coalescence\nSplit 50,000 years ago (41,300 to 60,500)",
        "Share of ancestry exchanged",
    ]
    assert len(fit.plot(population="south").axes) == 2
    assert len(fit.plot(Figure().add_subplot()).axes) == 1
    assert len(legend(plot([*fit.bands, *fit.bands]).axes[1])) == 2


@pytest.mark.parametrize("unit", [{}, {"time_unit": "years", "generation_time": 25}])
def test_demes_gets_both_populations_and_their_migration(unit):
    graph = demes.loads(demes.dumps(split(("North Sea", "2"), unit).to_demes()))
    scale = unit.get("generation_time", 1)
    assert [deme.name for deme in graph.demes] == ["ancestor", "North_Sea", "_2"]
    assert graph["ancestor"].end_time == pytest.approx(2_000)
    sizes = [graph[name].size_at(time) for name, time in (("North_Sea", 500), ("_2", 500))]
    assert_allclose([*sizes, graph["ancestor"].size_at(9_000)], np.divide([1e4, 3e3, 15e3], scale))
    recent = [each.rate for each in graph.migrations if each.end_time == 0]
    assert_allclose(recent, [MIGRATION * scale] * 2, rtol=1e-3)
    assert len(split().to_demes(population="south").demes) == 1


def test_msmc2s_combined_file_is_overlaid(tmp_path):
    bands = [band.given(1e-8, None, None) for band in read_peer(COMBINED, "msmc")]
    below = plot([*split().bands, *bands]).axes[1]
    assert legend(below)[1] == "msmc\nSplit 3,500 generations ago"
    assert_allclose(bands[0].split.curves["cross_coalescence"][0, :4], [0, 0.4, 0.8, 1])
    split(run={"settings": {"mutation_rate": 1e-8}}).save(tmp_path / "fit", report=False)
    (tmp_path / "combined.txt").write_text(COMBINED)
    paths = [str(tmp_path / name) for name in ("fit", "combined.txt", "both.svg")]
    assert CliRunner().invoke(app, ["plot", *paths[:2], "--out", paths[2]]).exit_code == 0
    assert "Split 3,500 generations ago" in Path(paths[2]).read_text()


def test_the_published_french_and_yoruba(shared):
    text = (shared / "reference/Yoruba_French.8haps.combined.msmc2.final.txt").read_text()
    band = read_peer(text, "msmc")[0].given(1.25e-8, None, None)
    assert band.split.time[0] == pytest.approx(2_393, abs=1)


def test_decode_refuses_two_populations():
    from tests.io.populations.example import split as simulated

    one, two = (
        jaxcoal.read(simulated(), "genomes", population=x) for x in ("north", "north,south")
    )
    with pytest.raises(jaxcoal.InputError, match="cannot be decoded together"):
        jaxcoal.decode(two)
    with pytest.raises(jaxcoal.InputError, match="the fit is of two populations"):
        jaxcoal.decode(one, split())
