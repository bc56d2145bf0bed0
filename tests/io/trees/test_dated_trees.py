"""Dated trees: their formats, dates, odd branches and limits."""

import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcoal
from tests.io.saving import (
    WAYS_TO_SAVE,
    mangled,
    read_or_refuse,
    read_text,
    refusal,
    saved,
    says,
    seeded,
)
from tests.io.trees.example import (
    DATES,
    FORMATS,
    JSON,
    NEWICK,
    NEXUS,
    TABLE,
    assert_is_the_example,
    scaled,
    simulated,
)


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
@pytest.mark.parametrize("name", FORMATS)
def test_every_format_however_saved(tmp_path, name, way):
    data = read_text(tmp_path, WAYS_TO_SAVE[way](FORMATS[name]))
    assert_is_the_example(data)
    assert name == "table" or data.trees[0].names == ("José", "B", "C", "D")
    assert not data.warnings


@pytest.mark.parametrize(
    "text", ["\n".join(NEWICK), NEWICK.rstrip(";\n"), NEXUS.lower(), NEXUS.removesuffix("End;\n")]
)
def test_wrapped_unterminated_and_lower_case(tmp_path, text):
    assert_is_the_example(read_text(tmp_path, text))


@pytest.mark.parametrize("name", FORMATS)
@seeded
@given(st.data())
def test_mangled_files_raise_only_input_errors(tmp_path, name, data):
    read_or_refuse(tmp_path, data.draw(mangled(FORMATS[name])))


@seeded
@given(mangled(DATES.replace("2019.5", "2019-07-02").replace("2019.75", "1 Oct 2019")))
def test_mangled_dates_raise_only_input_errors(tmp_path, text):
    read_or_refuse(tmp_path, NEWICK, dates=saved(tmp_path, text, "dates"))


@pytest.mark.parametrize(
    "content, cause",
    [
        ("", "empty"),
        (" \n\n", "empty"),
        ("Dear colleague,\nhere is the tree.\n", "not recognised"),
        (bytes(range(256)), "not text"),
        (WAYS_TO_SAVE["gzip"](NEWICK)[:-12], "cut short"),
        (NEWICK[:20], "cut short"),
        (NEWICK + NEWICK[:20], "tree 2: the tree is cut short"),
        (NEXUS[:-20], "cut short"),
        (JSON[:200], "cut short"),
        ("#NEXUS\nbegin taxa;\nend;", "no tree"),
        ('{"a": 1}', "no Nextstrain tree"),
        (JSON.replace("num_date", "div"), "no date"),
        ("((A,B),C);", "no branch lengths"),
        ("((A:1,B):1,C:2);", "'B' has no length"),
        ("((A:1,B:x):1,C:2);", "not a number"),
        ("((A:1,B:inf):1,C:2);", "finite"),
        ("((A:0,B:0):0,C:0);", "all branch lengths were zero"),
        ("((A:-2,B:-2):3,C:2);", "lineage counts are impossible"),
        ("(A:1);", "fewer than two tips"),
        ("coal_times,samp_times\n1,0\n2,0\n", "2 samples and 2 coalescences"),
        ("time,what\n0,tip\n0,tip\n1,node\n", "not clear"),
        ("coal_times,sampled_at\n1,0\n,0.5\n", "not clear"),
    ],
)
def test_bad_files_are_refused_in_one_line(tmp_path, content, cause):
    assert cause in refusal(tmp_path, content)


def test_odd_branches_are_kept_and_reported(tmp_path):
    data = read_text(tmp_path, "(((A:1,B:1,C:1):-0.5,(D:0.25):0.25):2,(E:1,F:1):0,G:2.5):7;")
    np.testing.assert_allclose(data.coalescent_times, [0.5, 1, 1, 2.5, 2.5, 2.5])
    for words in ("Polytomies", "one child", "length zero", "Negative", "above the root"):
        assert says(data.notes, words)


@pytest.mark.parametrize("precision", [3, 4, 6, 10])
def test_rounded_trees_are_of_one_date(tmp_path, precision):
    exact = read_text(tmp_path, "\n".join(simulated(30, 20)))
    data = read_text(tmp_path, "\n".join(simulated(30, 20, precision=precision)))
    assert not data.sample_times.any()
    np.testing.assert_allclose(
        data.coalescent_times, exact.coalescent_times, atol=10**-precision * 8
    )


@pytest.mark.parametrize("factor", [1e-4, 365, 1e7])
def test_rounding_is_undone_in_any_unit(tmp_path, factor):
    (text,) = simulated(40, precision=6)
    data = read_text(tmp_path, scaled(text, factor))
    assert not data.sample_times.any() and says(data.notes, "rounding")
    expected = read_text(tmp_path, text).coalescent_times * factor
    np.testing.assert_allclose(data.coalescent_times, expected, rtol=1e-9)


@pytest.mark.parametrize("factor", [1, 1 / 365.25, 1e-6, 1000])
@pytest.mark.parametrize(
    "text", ["((A:10,B:11):400000,C:400011);", "((A:100,B:100):900,C:999);", "(A:500,B:499);"]
)
def test_one_day_of_difference_is_kept_in_any_unit(tmp_path, text, factor):
    data = read_text(tmp_path, scaled(text, factor) if factor != 1 else text)
    assert data.sample_times.max() == pytest.approx(factor, rel=1e-6)


def test_substitution_trees_are_questioned(tmp_path):
    for text in (scaled(NEWICK, 0.01), "((A:1,B:2):1,C:2,D:1.5);"):
        assert says(read_text(tmp_path, text).warnings, "substitutions")
        assert not read_text(tmp_path, text, time_unit="years").warnings


@pytest.mark.parametrize(
    "unit, factor", [("years", 1), ("months", 12), ("weeks", 52), ("days", 365)]
)
def test_dates_give_the_unit(tmp_path, unit, factor):
    data = read_text(tmp_path, scaled(NEWICK, factor), dates=saved(tmp_path, DATES, "dates"))
    assert (data.time_unit, data.warnings) == (unit, ())
    assert data.most_recent_date == pytest.approx(2020.5, abs=0.005)
    assert len(data.sources) == 2


def test_dates_that_do_not_fit_are_refused(tmp_path):
    dates = saved(tmp_path, DATES, "dates")
    assert "do not match" in refusal(tmp_path, scaled(NEWICK, 0.003), dates=dates)
    assert "do not match" in refusal(tmp_path, "((José:1,B:1):1,(C:1,D:1):1);", dates=dates)
    assert "years, not days" in refusal(tmp_path, NEWICK, dates=dates, time_unit="Day")


def test_one_wrong_date_is_named(tmp_path):
    text = "(" + ",".join(f"t{i}:{i + 1}" for i in range(10)) + ");"
    dates = {f"t{i}": 2000.5 + i for i in range(10)} | {"t3": 1903.5}
    data = read_text(tmp_path, text, dates=dates)
    assert (data.time_unit, data.most_recent_date) == ("years", 2009.5)
    assert says(data.warnings, "'t3' is dated 1903.50 but sits at 2003.50")


@pytest.mark.parametrize("text", [NEWICK, TABLE])
def test_years_are_never_assumed_silently(tmp_path, text):
    data = read_text(tmp_path, text, most_recent_date="2020-07-02")
    assert data.most_recent_date == pytest.approx(2020.5, abs=0.002)
    assert says(data.warnings, "assumes years")
    assert not read_text(tmp_path, text, most_recent_date=2020.5, time_unit="days").warnings


@pytest.mark.parametrize("label", ["{}[&date={}]", "{}_{}"])
def test_dates_in_the_file_are_used_if_they_fit(tmp_path, label):
    text = NEWICK
    for line in DATES.split()[1:]:
        text = text.replace(line.split(",")[0], label.format(*line.split(",")))
    data = read_text(tmp_path, text)
    assert (data.time_unit, data.most_recent_date) == ("years", 2020.5)
    data = read_text(tmp_path, scaled(text, 0.001))
    assert data.most_recent_date is None and says(data.warnings, "substitutions")


def test_loci_are_aligned_by_their_dates(tmp_path):
    paths = [saved(tmp_path, NEWICK, "a"), saved(tmp_path, "(E:1,F:2);", "b")]
    assert says(jaxcoal.read(paths).warnings, "time zero")
    data = jaxcoal.read(paths, dates=saved(tmp_path, DATES + "E,2009.5\nF,2010.5\n", "dates"))
    np.testing.assert_allclose(data.sample_times[4:], [10, 11])
    assert data.coalescent_times[-1] == 12


def test_nextstrain_trees_may_be_of_any_depth(tmp_path):
    n = 3000
    dated = '"name": "n{0}", "node_attrs": {{"num_date": {{"value": {0}}}}}'.format
    text = "".join(f'{{{dated(i)}, "children": [{{{dated(n)}}}, ' for i in range(n))
    text = f'{{"meta": {{}}, "tree": {text}{{{dated(n)}}}{"]}" * n}}}'
    np.testing.assert_array_equal(read_text(tmp_path, text).coalescent_times, np.arange(1, n + 1))
    assert "cut short" in refusal(tmp_path, text[:-50])


def test_options_that_do_not_apply_are_refused(tmp_path):
    assert "does not apply" in refusal(tmp_path, NEWICK, sequence_length=5)
    assert "only to a posterior" in refusal(tmp_path, NEWICK, burn_in=0.2)


def test_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxcoal.io.source.MAX_CHARACTERS", 20)
    for text in FORMATS.values():
        assert "limit of 20 characters" in refusal(tmp_path, text)


def test_every_real_tree_reads_without_warnings(shared):
    found = {path.name: jaxcoal.read(path) for path in (shared / "data/trees").iterdir()}
    assert not any(data.warnings for data in found.values())
    assert len(found["hcv_beast2_posterior.trees"].members) == 50
    assert found["ebola_mcc.tree"].most_recent_date == pytest.approx(2015 + 296.5 / 365, abs=1e-4)
    assert found["zika_auspice.json"].time_unit == "years"


def test_real_trees_give_beasts_log_likelihoods(shared):
    for case in json.loads((shared / "reference/kingman.json").read_text())["cases"]:
        data = jaxcoal.read(shared / "data" / case["file"])
        constant, pieces = case["constant"], case["piecewise"]
        for demography, expected in (
            (jaxcoal.Constant(size=constant["size"]), constant),
            (jaxcoal.PiecewiseConstant(times=pieces["times"], sizes=pieces["sizes"]), pieces),
        ):
            value = float(jaxcoal.log_likelihood(demography, data))
            assert value == pytest.approx(expected["log_likelihood"], abs=1e-5, rel=0)


@pytest.mark.parametrize(
    "text", ["(((a:0,b:0,c:0):3,d:1):2,e:2);", "((((a:1.5,b:0):1.5,d:1):2,e:2):1,old:0);"]
)
def test_zero_branches_that_would_make_n_zero_are_left_out(tmp_path, text):
    data = read_text(tmp_path, text)
    assert (data.sample_times.tolist(), data.coalescent_times.tolist()) == ([0, 2, 3], [3, 5])
    assert says(data.warnings, "Left out: 2, from among") and says(data.warnings, "'b'")


@pytest.mark.parametrize("mutations", [5, 50, 500])
def test_counts_of_mutations_are_seen_to_be_undated(tmp_path, mutations):
    rng, (text,) = np.random.default_rng(1), simulated(60)
    text = re.sub(r":([\d.]+)", lambda match: f":{rng.poisson(mutations * float(match[1]))}", text)
    assert read_text(tmp_path, text).warnings[0].headline == "The tree may be undated"
    assert not says(read_text(tmp_path, text, time_unit="days").warnings, "undated")


@pytest.mark.parametrize(
    "text", ["(" * 99, "(a:1" + ")" * 99, "(" + "a:1," * 99 + "b:1);", "(a" + "[]" * 99 + ");"]
)
def test_the_limits_of_a_tree(tmp_path, monkeypatch, text):
    monkeypatch.setattr("jaxcoal.io.syntax.newick.MAX_TIPS", 10)
    assert "than the limit" in refusal(tmp_path, text)
    assert_is_the_example(read_text(tmp_path, NEXUS))


@pytest.mark.parametrize("limit", ["MAX_VALUES", "MAX_DEPTH"])
def test_the_limits_of_json(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(f"jaxcoal.io.syntax.deep_json.{limit}", 1000)
    assert "than the limit of 1,000" in refusal(tmp_path, '{"tree": ' + "[" * 100_000)


def test_the_cases_of_chains_and_odd_branches(shared):
    def case(name, **options):
        return jaxcoal.read(shared / "cases/trees" / name, **options)

    killed = case("killed.trees", burn_in=0)
    assert len(killed.members) == 11 and says(killed.warnings, "11 whole trees")
    assert len(case("revbayes.trees", burn_in=0).members) == 12
    assert says(case("snp_counts.nwk").warnings, "seems undated")
    assert says(case("three_identical.nwk").warnings, "length zero")
    plain, repeated = case("last_1.nwk"), case("last_3.nwk")
    np.testing.assert_allclose(repeated.coalescent_times, plain.coalescent_times)
    np.testing.assert_allclose(repeated.sample_times, plain.sample_times)
