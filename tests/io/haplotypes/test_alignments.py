"""The alignment that `read` keeps beside the 0/1 matrix, and its dates."""

import numpy as np
import pytest

import jaxcoal
from jaxcoal.likelihoods.tajima.family import Tajima
from tests.io.saving import read_text, refusal, saved, says

THREE = ">a\nAAAAAAAA\n>b\nC-RCAAAA\n>c\nacagaaau\n"


def tips_of(tmp_path, table, **options):
    data = read_text(tmp_path, THREE, dates=saved(tmp_path, table, "dates"), **options)
    tips = data.alignment.tips
    return data, np.column_stack([tips.youngest, tips.oldest])


def test_every_column_is_kept_and_only_the_tajima_fit_hears_of_losses(tmp_path):
    data = read_text(tmp_path, THREE)
    assert data.alignment.tips.names == ("a", "b", "c")
    assert data.alignment.states[1:].tolist() == [
        [1, 4, 4, 1, 0, 0, 0, 0],
        [0, 1, 0, 2, 0, 0, 0, 3],
    ]
    assert (data.reduction.dropped_sites, data.notes, data.warnings) == (2, (), ())
    plan = Tajima.plan(data, mutation_rate=1e-3)
    assert says(plan.warnings, "third base") and says(plan.notes, "with a gap")


def test_gaps_in_every_column_are_refused_by_the_tajima_likelihood_alone(tmp_path):
    data = read_text(tmp_path, ">a\nAC--\n>b\nNNGT\n")
    tree = jaxcoal.read(saved(tmp_path, "(a:1,b:1);", "tree"))
    with pytest.raises(jaxcoal.InputError, match="every site has a gap"):
        Tajima.plan(data, mutation_rate=1e-3)
    with pytest.raises(jaxcoal.InputError, match="every site has a gap"):
        jaxcoal.tajima_log_likelihood(data, tree, mutation_rate=1e-3)


def test_years_months_and_ranges_are_intervals_and_days_are_exact(tmp_path):
    data, bounds = tips_of(tmp_path, "name,date\na,2019\nb,2015.0:2017.0\nc,2018-07-02\n")
    assert (data.most_recent_date, data.time_unit) == (2019.5, "years")
    np.testing.assert_allclose(bounds, [[-0.5, 0.5], [2.5, 4.5], [1, 1]])
    _, bounds = tips_of(tmp_path, "a,2019-04\nb,2018.5\nc,2018.5\n", time_unit="days")
    np.testing.assert_allclose(bounds[0], [-15, 15])


@pytest.mark.parametrize("age", ["200:400", "[200:400]", "400-200", "300 +/- 100", "300±100"])
def test_ages_may_have_bounds(tmp_path, age):
    _, bounds = tips_of(tmp_path, f"name,age\na,100\nb,{age}\nc,100\n")
    assert bounds.tolist() == [[0, 0], [100, 300], [0, 0]]


@pytest.mark.parametrize("blank", ["", "?", "XXXX-XX-XX"])
def test_a_blank_date_spans_the_others_with_a_warning(tmp_path, blank):
    data, bounds = tips_of(tmp_path, f"strain\tdate\na\t2019.0\nb\t{blank}\nc\t2016.0\n")
    assert bounds.tolist() == [[0, 0], [0, 3], [3, 3]] and says(data.warnings, "(b)")
    with pytest.raises(jaxcoal.InputError, match="no date for 'b'"):
        Tajima.plan(data, mutation_rate=1e-3)


def test_unlisted_samples_and_mostly_blank_dates_are_refused(tmp_path):
    assert "no date for 'c'" in refusal(tmp_path, THREE, dates={"a": 2019, "b": 2018})
    assert "most dates blank" in refusal(tmp_path, THREE, dates={"a": 2019, "b": "", "c": ""})
