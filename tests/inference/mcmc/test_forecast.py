"""Progress of autoregressive chains, on a clock that only their blocks move."""

import numpy as np
import pytest
from scipy.signal import lfilter

from jaxcoal.inference.mcmc import chains, forecast
from jaxcoal.inference.mcmc.diagnostics import worst
from jaxcoal.runtime.checkpoint import Journal, journal, recording
from jaxcoal.runtime.progress import Sampling
from jaxcoal.runtime.settings import Settings
from jaxcoal.runtime.threads import in_turn

BLOCK, CORRELATION = 25, 0.8


class Watched:
    def __init__(self, monkeypatch, seconds_per_block, stop_at=np.inf):
        self.now, self.cost, self.stop_at, self.told = 0.0, seconds_per_block, stop_at, []
        for module in (chains, forecast):
            monkeypatch.setattr(module, "monotonic", lambda: self.now)

    def advance(self, key, state):
        self.now += self.cost
        noise = np.random.default_rng(key).normal(size=(BLOCK, len(state)))
        draws = lfilter([1], [1, -CORRELATION], noise, axis=0, zi=CORRELATION * state[None])[0]
        return draws[-1], {"x": draws}, {}

    def progress(self, stage, share):
        self.told.append((self.now, stage, share))
        if self.now > self.stop_at:
            raise KeyboardInterrupt

    def run(self, heard=True, **settings):
        settings |= {"progress": self.progress} if heard else {}
        with in_turn():
            return chains.run_chains(self.advance, [np.zeros(10)] * 4, Settings(**settings))


@pytest.mark.parametrize("seconds_per_block", [1e-3, 0.3, 5.0])
def test_watching_changes_no_draw(monkeypatch, seconds_per_block):
    watched, alone = (Watched(monkeypatch, seconds_per_block).run(heard) for heard in (True, False))
    np.testing.assert_array_equal(watched.draws["x"], alone.draws["x"])


@pytest.mark.parametrize("seconds_per_block", [0.3, 5.0])
def test_slow_chains_report_often_and_truly(monkeypatch, seconds_per_block):
    watched = Watched(monkeypatch, seconds_per_block)
    draws = watched.run().draws["x"]
    times, stages, shares = zip(*watched.told, strict=True)
    assert set(stages) == {"sampling"} and min(shares) >= 0 and max(shares) < 1
    assert np.diff([*times, watched.now]).max() <= 20
    length = round(times[-1] / seconds_per_block / 4) * BLOCK
    assert (stages[-1].ess, stages[-1].rhat) == worst({"x": draws[:, :length]})


def test_the_time_left_looks_beyond_the_present_goal(monkeypatch):
    ratios = []
    for seed in range(8):
        watched = Watched(monkeypatch, 5.0)
        length = watched.run(seed=seed).draws["x"].shape[1]
        # The first goal is 200 draws. This report is the last before it.
        now, stage, _ = watched.told[200 // BLOCK - 1]
        assert length > 800
        ratios.append(stage.seconds_left / (watched.now - now))
    assert 0.5 < np.median(ratios) < 2


def test_a_short_fit_computes_no_further_diagnostics(monkeypatch):
    monkeypatch.setattr(forecast, "worst", lambda draws: pytest.fail("looked"))
    watched = Watched(monkeypatch, 1e-3)
    watched.run()
    assert not any(isinstance(stage, Sampling) for _, stage, _ in watched.told)


def test_a_cap_that_comes_first_is_the_end(monkeypatch):
    watched = Watched(monkeypatch, 5.0)
    assert not watched.run(max_draws=200).converged
    now, stage, _ = watched.told[-2]
    assert stage.capped and stage.seconds_left == pytest.approx(watched.now - now)


def test_draws_read_from_a_checkpoint_do_not_count_as_speed(monkeypatch, tmp_path):
    monkeypatch.setattr(journal, "SECONDS_BETWEEN_WRITES", 0.0)
    with recording(Journal(tmp_path, lambda: "0" * 32)), pytest.raises(KeyboardInterrupt):
        Watched(monkeypatch, 5.0, stop_at=90).run(max_draws=200)
    resumed = Watched(monkeypatch, 5.0)
    with recording(Journal(tmp_path, lambda: "0" * 32)):
        resumed.run(max_draws=200)
    now, stage, _ = resumed.told[-1]
    assert resumed.now == 60 and stage.seconds_left == pytest.approx(resumed.now - now)
