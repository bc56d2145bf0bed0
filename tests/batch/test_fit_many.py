"""`fit_many` against `fit`."""

import threading

import numpy as np
import pytest

import jaxcoal
from jaxcoal import InputError
from jaxcoal.batch import lanes
from jaxcoal.runtime import compilation
from jaxcoal.runtime.settings import Settings
from tests.small_data import assert_same_draws, tree

OPTIONS = {"cells": 8, "chains": 2, "max_draws": 200}
TREES = [tree(tips, seed=tips) for tips in (20, 200, 57, 5, 90)]


def test_each_result_is_that_of_fit_and_failures_stay_in_their_place(tmp_path):
    first, missing, nonsense, last = jaxcoal.fit_many(
        [TREES[0], tmp_path / "absent.nwk", 3.5, TREES[1]], **OPTIONS
    )
    assert isinstance(missing, InputError) and isinstance(nonsense, InputError)
    assert_same_draws(first, jaxcoal.fit(TREES[0], **OPTIONS))
    assert_same_draws(last, jaxcoal.fit(TREES[1], **OPTIONS))
    # Counted only now, since `fit` names no device and so has programs of its own.
    compiled = compilation._program.cache_info().misses
    jaxcoal.fit_many(TREES[2:], **OPTIONS)
    assert compilation._program.cache_info().misses == compiled


def test_under_vmap_neighbours_and_order_change_nothing():
    together = jaxcoal.fit_many([*TREES, "absent.nwk"], lanes=3, **OPTIONS)
    programs = lanes.stacked.cache_info().misses
    assert isinstance(together.pop(), InputError)
    backward = jaxcoal.fit_many(TREES[::-1], lanes=3, **OPTIONS)[::-1]
    for one, other in zip(together, backward, strict=True):
        assert_same_draws(one, other)
    assert_same_draws(together[2], jaxcoal.fit_many(TREES[2:3], lanes=3, **OPTIONS)[0])
    assert lanes.stacked.cache_info().misses == programs

    # vmap may round differently, so against `fit` allow four Monte Carlo errors of each.
    for data, fit in zip(TREES, together, strict=True):
        alone = jaxcoal.fit(data, **OPTIONS)
        ours, theirs = fit.draws["log_size"], alone.draws["log_size"]
        error = theirs.std((0, 1)) * np.sqrt(1 / fit.run["min_ess"] + 1 / alone.run["min_ess"])
        assert np.all(np.abs(ours.mean((0, 1)) - theirs.mean((0, 1))) < 4 * error)


def double(values):
    return 2 * values


def doubling(number, threads):
    def task():
        threads.append(threading.current_thread())
        run = compilation.compiled(double, Settings(execute=lanes.THREAD.execute))
        return run(run(np.full(1 + number % 2, float(number))))[0]

    return task


def test_holds_few_tasks_at_a_time_and_frees_them_when_abandoned():
    threads = []
    results = lanes.side_by_side((doubling(number, threads) for number in range(1000)), lanes=2)
    for count, (number, result) in zip(range(1, 30), results, strict=False):
        assert result == 4 * number
        assert len(threads) <= count + 6
    results.close()
    for thread in threads:
        thread.join(60)
        assert not thread.is_alive()


@pytest.mark.parametrize("wrong", [{"lanes": 0}, {"device": "cpu:99"}, {"device": "abacus"}])
def test_bad_placement_is_refused_at_once(wrong):
    with pytest.raises(InputError):
        jaxcoal.fit_many(TREES, **wrong)
