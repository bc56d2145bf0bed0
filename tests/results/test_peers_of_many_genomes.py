"""One history as Stairway Plot, SMC++ and Relate would write it."""

import json
from contextlib import suppress

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from jaxcoal import InputError
from jaxcoal.cli.app import app
from jaxcoal.results.storage.peers import read_peer
from tests.io.saving import mangled, saved, seeded

RATE, STARTS, SIZES = 1e-8, [0, 1000, 5000], [20_000.0, 5000.0, 40_000.0]
REFERENCE = 0.5e-4 / RATE


def stairway():
    head = "mutation_per_site\tn_estimation\ttheta_per_site_median\ttheta_per_site_2.5%\t"
    rows = [
        f"{time * RATE or '4.9E-324'}\t200\t{theta}\t{theta / 2}\t{theta * 2}\t0\n"
        for start, end, size in zip(STARTS, [*STARTS[1:], 9000], SIZES, strict=True)
        for theta in [4 * size * RATE]
        for time in (start, end)
    ]
    return f"{head}theta_per_site_97.5%\tyear\n{''.join(rows)}"


def model(spline="Piecewise", name="pop"):
    return {
        "class": "SMCModel",
        "N0": REFERENCE,
        "knots": [time / (2 * REFERENCE) for time in (100, *STARTS[1:])],
        "y": [np.log(size / REFERENCE) for size in SIZES],
        "spline_class": spline,
        "pid": name,
    }


def smcpp(content):
    return json.dumps({"model": content, "theta": 2 * REFERENCE * RATE})


def table(style="step", name="pop", number=0):
    return "".join(f"{name},{x},{y},{style},{number}\n" for x, y in zip(STARTS, SIZES, strict=True))


def rates(first, second, factor=1):
    return f"{first} {second} {' '.join(str(0.5 / (factor * size)) for size in SIZES)} \n"


HEAD, EPOCHS = "label,x,y,plot_type,plot_num\n", "0 1000 5000 \n"
FILES = {
    "a.final.summary": stairway(),
    "model.final.json": smcpp(model()),
    "a.csv": HEAD + table(),
    "a.coal": f"group1\n{EPOCHS}{rates(0, 0)}",
}


def sizes_at(band, times):
    band = band.given(RATE, None, None)
    assert (band.units.time, band.units.ploidy) == ("generations", 2)
    return band.median[np.searchsorted(band.time, times, "right") - 1]


@pytest.mark.parametrize("name", FILES)
def test_each_gives_generations_and_diploid_individuals(name):
    (band,) = read_peer(FILES[name], name)
    assert band.time[0] == 0 and band.stepped
    assert_allclose(sizes_at(band, [1, 990, 1010, 4990, 5010]), np.repeat(SIZES, 2)[:5])


def test_stairway_plot_has_a_band():
    (band,) = read_peer(stairway(), "a")
    assert_allclose([band.lower, band.upper], [band.median / 2, band.median * 2])


def test_a_real_summary_agrees_with_its_own_years_and_sizes(shared):
    text = (shared / "reference" / "YRI_216_stairway1.summary").read_text()
    band = read_peer(text, "YRI")[0].given(1.2e-8, None, 24)
    years, sizes = np.loadtxt(text.splitlines()[6::2], usecols=(5, 6)).T
    assert_allclose([band.columns()["years"][:-1], band.median[:-1]], [years, sizes])


@pytest.mark.parametrize("spline", ["CubicSpline", "PChipSpline"])
def test_splines_pass_through_their_knots(spline):
    band = read_peer(smcpp(model(spline)), "a")[0].given(RATE, None, None)
    assert not band.stepped
    assert_allclose(np.interp([50, 1000, 5000], band.time, band.median), SIZES, rtol=2e-3)


def test_several_populations_are_drawn_each_on_its_own():
    split = {"model1": model(name="A"), "model2": model(name="B"), "split": 1000 / REFERENCE}
    coal = f"A B\n{EPOCHS}{rates(0, 0)}{rates(0, 1, 9)}{rates(1, 0, 9)}{rates(1, 1, 2)}"
    curves = HEAD + table("path", "A") + table("path", "B", 1)
    bands = {text: read_peer(text, "x") for text in (smcpp(split), coal, curves)}
    assert all([band.label for band in own] == ["x A", "x B"] for own in bands.values())
    assert bands[smcpp(split)][1].time[-1] / RATE == pytest.approx(2000)
    assert_allclose(sizes_at(bands[coal][1], STARTS), 2 * np.array(SIZES))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"0 1 2\n{EPOCHS}{rates(0, 1)}{rates(0, 2)}{rates(1, 2)}", "pairs of haplotypes"),
        (smcpp(model("BSpline")), "smc++ plot -c"),
        (smcpp(model())[:-20], "cut short"),
        ('{"tree": 1}', "not a result"),
    ],
)
def test_what_cannot_be_drawn_is_refused(text, words):
    with pytest.raises(InputError) as caught:
        read_peer(text, "a")
    assert words in str(caught.value)


@seeded
@given(text=st.sampled_from(list(FILES.values())).flatmap(mangled))
def test_damaged_files_are_read_or_refused(text):
    with suppress(InputError):
        assert read_peer(text, "a")


def test_the_command_overlays_them_and_says_what_it_assumed(tmp_path):
    files = [str(saved(tmp_path, text, name)) for name, text in FILES.items()]
    options = ["--mutation-rate", str(RATE), "--out", str(tmp_path / "all.png")]
    result = CliRunner().invoke(app, ["plot", *files, *options])
    assert result.exit_code == 0 and (tmp_path / "all.png").exists()
    assert result.output.count("taken for generations") == 1
