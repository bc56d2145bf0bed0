"""Two populations: their rates against msprime's, and their way to and from Demes."""

import demes
import jax
import jax.numpy as jnp
import msprime
import numpy as np
import pytest

from jaxcoal import InputError, TwoPopulations
from jaxcoal.demography.two_demes import from_two_demes, to_two_demes
from jaxcoal.models import TwoDemesModel
from tests.reference import two_populations as reference

NAMES = ("north", "south")
STARTS, SIZES = [0.0, 300.0, 1500.0, 6000.0], [[9e3, 2e3, 7e3, 1.2e4], [4e3, 300.0, 5e3, 800.0]]
HISTORIES = {
    "clean": TwoPopulations(STARTS, SIZES, ancestor_time=2500.0),
    "unequal": TwoPopulations(STARTS, SIZES, [[0, 1e-4, 6e-4, 0], [2e-4, 0, 3e-5, 0]], 4000.0),
    "islands": TwoPopulations(STARTS, SIZES, 2e-4),
    "mixed": TwoPopulations(STARTS, SIZES, 0.01, 7000.0),
}
TIMES = np.array([0.0, 10, 299, 301, 1000, 2400, 2600, 3900, 5000, 9000, 20_000])
GROWING = """
time_units: years
generation_time: 25
demes:
  - {name: north, epochs: [{start_size: 7000, end_time: 200000}, {start_size: 12000}]}
  - name: south
    ancestors: [north]
    start_time: 75000
    epochs: [{start_size: 2000, end_time: 25000}, {start_size: 1000, end_size: 9000}]
  - {name: east, ancestors: [south], start_time: 10000, epochs: [{start_size: 500}]}
migrations:
  - {source: north, dest: south, rate: 1e-4, start_time: 50000}
  - {source: south, dest: east, rate: 1e-3}
"""


def msprime_rates(graph, times):
    debugger = msprime.Demography.from_demes(graph).debug()
    pairs = ({"north": 2}, {"north": 1, "south": 1}, {"south": 2})
    trajectory = debugger.coalescence_rate_trajectory
    return np.array([trajectory(times, x, double_step_validation=False)[0] for x in pairs])


@pytest.mark.parametrize("name", HISTORIES)
def test_rates_match_msprime(name):
    expected = msprime_rates(to_two_demes(HISTORIES[name], NAMES, ploidy=2), TIMES)
    rates = HISTORIES[name].coalescence_rates(TIMES[::-1], ploidy=2)[:, ::-1]
    np.testing.assert_allclose(rates, expected, rtol=1e-6, atol=1e-18)


@pytest.mark.parametrize("name", HISTORIES)
def test_hazards_match_a_chain_of_both_lineages(name):
    starts, places = HISTORIES[name].cut(TIMES)
    totals = np.cumsum(np.pad(HISTORIES[name].hazards(starts, ploidy=1), [(0, 0), (1, 0)]), axis=1)
    expected = [-np.log(reference.survival(HISTORIES[name], time, 1)) for time in TIMES]
    np.testing.assert_allclose(totals[:, places].T, expected, rtol=1e-8, atol=1e-14)


def test_the_split_time_is_where_the_ratio_first_reaches_one_half():
    split = jax.jit(lambda history: history.split_time(ploidy=2))
    assert split(HISTORIES["clean"]) == 2500
    assert split(TwoPopulations(STARTS, SIZES, ancestor_time=0.0)) == 0
    assert split(TwoPopulations(STARTS, SIZES)) == np.inf
    for name in ("unequal", "islands", "mixed"):
        times = np.linspace(0, float(split(HISTORIES[name])), 50)
        graph = to_two_demes(HISTORIES[name], NAMES, ploidy=2)
        first, across, second = msprime_rates(graph, np.append(times[:-1], times[-1] * (1 + 1e-6)))
        ratio = 2 * across / (first + second)
        assert ratio[:-1].max() < 0.5 <= ratio[-1]


@pytest.mark.parametrize("migration", [1e-5, 1e-3])
def test_gradients_match_differences(migration):
    @jax.jit
    def summary(logs):
        time, rate = jnp.exp(logs)
        history = TwoPopulations([0.0], [[8e3], [3e3]], rate, time)
        hazards = history.hazards(history.cut(TIMES)[0], ploidy=2).sum(axis=1)
        return jnp.append(hazards, jnp.log(history.split_time(ploidy=2)))

    point = np.log([3000.0, migration])
    slopes = [(summary(point + x) - summary(point - x)) / 2e-4 for x in 1e-4 * np.eye(2)]
    np.testing.assert_allclose(jax.jacfwd(summary)(point).T, slopes, rtol=1e-4, atol=1e-7)


def test_the_share_exchanged_sums_both_directions_and_ends_at_one():
    shares = HISTORIES["unequal"].exchanged([0.0, 1000, 4000])
    np.testing.assert_allclose(shares, [0, -np.expm1(-300 * 2e-4 - 700 * 1e-4), 1])


@pytest.mark.parametrize("name", HISTORIES)
def test_a_history_returns_from_demes(name):
    history = HISTORIES[name]
    back, names = from_two_demes(to_two_demes(history, NAMES, ploidy=2))
    assert names == NAMES and back.ancestor_time == history.ancestor_time
    np.testing.assert_array_equal(back.size_at(TIMES), history.size_at(TIMES))
    np.testing.assert_array_equal(back.migration_at(TIMES), history.migration_at(TIMES))


def test_a_branching_model_in_years_with_growth_matches_msprime():
    graph, times = demes.loads(GROWING), np.append(np.arange(0.5, 640) / 0.64, [1500, 2500, 9000])
    history, _ = from_two_demes(graph, NAMES)
    # The steps' sizes are right at their middles, and off by up to half a step elsewhere.
    rates, expected = history.coalescence_rates(times, ploidy=2), msprime_rates(graph, times)
    np.testing.assert_allclose(rates, expected, rtol=np.log(9) / 32 * 0.6)
    np.testing.assert_allclose(rates[:, -3:], expected[:, -3:], rtol=3e-3)


def test_a_demes_model_frees_sizes_times_and_rates():
    model = TwoDemesModel(demes.loads(GROWING), NAMES[::-1])
    assert model.parameters == {
        **{"time_1": 1000, "time_2": 2000, "ancestor_time": 3000, "time_3": 8000},
        **{"south_size_0": 9000, "south_start_size_0": 1000, "south_size_1": 2000},
        **{"north_size_0": 12000, "north_size_1": 7000, "north_to_south_0": 1e-4},
    }

    @jax.jit
    def at(time):
        history = model(ancestor_time=time, south_size_1=50.0, north_to_south_0=0.01)
        return history.size_at(3500.0), history.migration_at(1500.0)

    np.testing.assert_array_equal(at(4000.0), [[50, 12000], [0.01, 0]])
    assert np.isnan(at(1500.0)[0]).all()
    with pytest.raises(InputError, match="ancestor_time"):
        model(ancestor=1.0)


@pytest.mark.parametrize(
    ("addition", "names", "cause"),
    [
        ("", ("north", "west"), "north, south, east"),
        ("", ("north", "east"), "third deme, south"),
        ("pulses: [{sources: [east], dest: north, time: 99, proportions: [0.1]}]", NAMES, "pulse"),
    ],
)
def test_what_two_populations_cannot_hold_is_refused(addition, names, cause):
    with pytest.raises(InputError, match=cause):
        TwoDemesModel(demes.loads(GROWING + addition), names)


@pytest.mark.parametrize(
    "arguments",
    [([0, 1], [1, 1]), ([1], [[1], [1]]), ([0], [[1], [0]]), ([0], [[1], [1]], -1.0)],
)
def test_impossible_histories_are_refused(arguments):
    with pytest.raises(ValueError, match="must"):
        TwoPopulations(*arguments)
