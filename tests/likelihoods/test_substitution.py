import json
from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.linalg import expm

import jaxcoal
from jaxcoal import substitution_log_likelihood
from jaxcoal.data import Genealogies, Tree
from jaxcoal.likelihoods.substitution.gamma import gamma_rates
from jaxcoal.likelihoods.substitution.matrices import transition_matrices
from tests.io.saving import saved
from tests.reference import substitution as reference

# It has a polytomy, a node of one child and a branch of length zero.
NEWICK = "((a:1,b:0.5,'c c':2):1,((d:1):0.5,(e:0.7,f:1.2):0):2);"
NAMES = ("f", "c_c", "a", "e", "b", "d")
FREQUENCIES, GTR = np.array([0.1, 0.2, 0.3, 0.4]), np.array([1.0, 4.0, 0.5, 0.8, 6.0, 1.3])


def read_states(folder, states, names, **options):
    rows = ("".join("ACGT-"[state] for state in row) for row in states)
    text = "".join(f">{name}\n{row}\n" for name, row in zip(names, rows, strict=True))
    return jaxcoal.read(saved(folder, text, "fasta"), **options)


@pytest.fixture
def tree(tmp_path):
    return jaxcoal.read(saved(tmp_path, NEWICK, "tree"), time_unit="years")


@pytest.fixture
def states():
    """More patterns than one block holds."""
    random = np.random.default_rng(1)
    changes = random.integers(5, size=(6, 600))
    return np.where(random.random((6, 600)) < 0.35, changes, random.integers(4, size=600))


def slowly(states, tree, rate, rates, categories, times=None, weights=1):
    (dated,) = tree.trees
    rows = [NAMES.index(name.replace(" ", "_")) for name in dated.names]
    lengths = rate * reference.branch_lengths(dated.parent, dated.time if times is None else times)
    return reference.log_likelihood(dated.parent, lengths, states[rows], rates, categories, weights)


def test_the_reference_gives_jukes_and_cantor_and_sums_to_one():
    rates = reference.rate_matrix(np.ones(4))
    same = np.exp(reference.log_likelihood([2, 2, -1], [0.1, 0.2, 0], [[0], [0]], rates))
    assert same == pytest.approx((1 + 3 * np.exp(-0.4)) / 16)
    every = np.array(list(product(range(4), repeat=3))).T
    rates = reference.rate_matrix(FREQUENCIES, exchangeabilities=GTR)
    logs = reference.site_log_likelihoods([3, 3, 4, 4, -1], np.arange(5), every, rates, [0.5, 1.5])
    assert np.exp(logs).sum() == pytest.approx(1)


def test_gamma_rates_are_scipys():
    for alpha in (0.005, 0.05, 0.5, 1.0, 30.0, 999.0):
        np.testing.assert_allclose(jax.jit(gamma_rates)(alpha), reference.gamma_rates(alpha), 1e-9)
    for alpha in (1001.0, 1e6):
        np.testing.assert_allclose(jax.jit(gamma_rates)(alpha), reference.gamma_rates(alpha), 1e-6)


def test_short_and_long_branches_have_accurate_matrices():
    rates, distances = reference.rate_matrix(FREQUENCIES, 8.0), np.array([0, 1e-12, 0.1, 30, 1e6])
    expected = [expm(rates * distance) for distance in distances]
    np.testing.assert_allclose(jax.jit(transition_matrices)(rates, distances), expected, 1e-9)


def test_values_agree_with_the_reference(tmp_path, states, tree):
    data = read_states(tmp_path, states, NAMES)
    hky = reference.rate_matrix(np.bincount(states.ravel())[:4], 3.0)
    # The smallest shape leaves three categories that never change.
    for alpha, categories in ((0.7, reference.gamma_rates(0.7)), (1e-4, [0, 0, 0, 4]), (None, [1])):
        value = substitution_log_likelihood(data, tree, 0.1, kappa=3.0, alpha=alpha)
        assert value == pytest.approx(slowly(states, tree, 0.1, hky, categories), rel=1e-11)


def test_partitions_have_parameters_of_their_own(tmp_path, states, tree):
    data = read_states(tmp_path, states[:, :12], NAMES, partitions={"x": "1-12\\2"})
    value = substitution_log_likelihood(
        data, tree, [0.1, 0.3], frequencies=FREQUENCIES, exchangeabilities=[GTR, GTR[::-1]]
    )
    first, second = (reference.rate_matrix(FREQUENCIES, None, each) for each in (GTR, GTR[::-1]))
    expected = slowly(states[:, 0:12:2], tree, 0.1, first, reference.gamma_rates(0.5))
    expected += slowly(states[:, 1:12:2], tree, 0.3, second, reference.gamma_rates(0.5))
    assert value == pytest.approx(expected, rel=1e-11)


@pytest.fixture
def functions(tmp_path, states, tree):
    """The fast and the slow function of one vector: rate, alpha, frequencies, GTR and times."""
    data = read_states(tmp_path, states, NAMES, constant_sites=[10, 20, 30, 40])
    full = np.hstack([states, np.tile(np.arange(4), (6, 1))])
    weights = np.append(np.ones(states.shape[1]), [10, 20, 30, 40])

    def fast(x):
        options = {"frequencies": x[2:6], "exchangeabilities": x[6:12], "times": x[12:]}
        return substitution_log_likelihood(data, tree, x[0], alpha=x[1], **options)

    def slow(x):
        rates = reference.rate_matrix(x[2:6], exchangeabilities=x[6:12])
        return slowly(full, tree, x[0], rates, reference.gamma_rates(x[1]), x[12:], weights)

    (dated,) = tree.trees
    # Differences need room on both sides of the branch of length zero.
    times = dated.time.copy()
    times[dated.parent[dated.names.index("e")]] -= 0.1
    return fast, slow, np.concatenate([[0.1, 0.7], FREQUENCIES, GTR, times])


def differences(function, point, step=1e-5):
    moves = step * np.eye(len(point))
    return np.array([function(point + x) - function(point - x) for x in moves]) / (2 * step)


def test_gradients_agree_with_differences_of_the_reference(functions):
    fast, slow, point = functions
    # Jukes and Cantor's matrix has equal eigenvalues.
    points = np.array([point, np.concatenate([point[:2], np.ones(10), point[12:]]), -point])
    points[2, :12] = point[:12]
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(fast)))(points)
    for row in range(2):
        assert values[row] == pytest.approx(slow(points[row]), rel=1e-11)
        np.testing.assert_allclose(gradients[row], differences(slow, points[row]), 1e-6, 1e-5)
    assert values[2] == -np.inf


@pytest.mark.slow
def test_the_hessian_agrees_with_differences_of_the_gradient(functions):
    fast, _, point = functions
    expected = differences(jax.jit(jax.grad(fast)), point)
    np.testing.assert_allclose(jax.jit(jax.hessian(fast))(point), expected, 1e-5, 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("is_star", [False, True])
def test_thousands_of_tips_do_not_underflow(tmp_path, is_star):
    tips = 2_000
    if is_star:
        parent, time = np.append(np.full(tips, tips), -1), np.append(np.zeros(tips), 1.0)
    else:
        inner = np.arange(tips, 2 * tips - 1)
        parent = np.concatenate([[tips], inner, inner[1:], [-1]])
        time = np.append(np.zeros(tips), 1 + np.arange(tips - 1) / tips)
    names = tuple(f"s{tip}" for tip in range(tips))
    tree = Genealogies.from_trees([Tree(parent, time, names)])
    states = np.random.default_rng(1).integers(4, size=(tips, 3))
    states[:, 0] = np.arange(tips) > tips / 3
    data = read_states(tmp_path, states, names)
    value, slope = jax.value_and_grad(
        lambda rate: substitution_log_likelihood(data, tree, rate, frequencies=FREQUENCIES)
    )(0.01)

    def slow(rate):
        lengths = rate[0] * reference.branch_lengths(parent, time)
        rates = reference.rate_matrix(FREQUENCIES, 8.0)
        return reference.log_likelihood(parent, lengths, states, rates, reference.gamma_rates(0.5))

    assert value == pytest.approx(slow([0.01]), rel=1e-11)
    assert slope == pytest.approx(differences(slow, np.array([0.01]), 1e-6)[0], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["dengue4", "rsv2", "ebola81", "zika174", "h3n2_1441", "tb_snps"])
def test_real_alignments_have_beasts_values(shared, name):
    folder = shared / "reference/alignments"
    case = json.loads((folder / "fixed_tree_log_likelihoods.json").read_text())["values"][name]
    data = jaxcoal.read(
        shared / f"data/alignments/{name}.fasta.gz",
        dates=shared / f"data/alignments/{name}.dates.csv",
        constant_sites=case.get("constant_sites_ACGT"),
    )
    parameters = (case[key] for key in ("clock_rate", "kappa", "alpha", "frequencies_ACGT"))
    value = substitution_log_likelihood(data, jaxcoal.read(folder / case["tree"]), *parameters)
    assert abs(value - case["beast_log_likelihood"]) < 1e-4


def test_arguments_that_do_not_fit_are_refused(tmp_path, states, tree):
    data = read_states(tmp_path, states, NAMES)
    more = read_states(tmp_path, states[[*range(6), 0]], (*NAMES, "g"))
    for cause, arguments, options in [
        ("not an alignment", (tree, tree), {}),
        ("not one dated tree", (data, data), {}),
        ("'d' has no sequence", (read_states(tmp_path, states[:5], NAMES[:5]), tree), {}),
        ("'g' has no tip", (more, tree), {}),
        ("frequencies has shape", (data, tree), {"frequencies": [0.5, 0.5]}),
        ("kappa is -1", (data, tree), {"kappa": -1}),
        ("has 11 nodes", (data, tree), {"times": jnp.ones(5)}),
    ]:
        with pytest.raises(jaxcoal.InputError, match=cause):
            substitution_log_likelihood(*arguments, **options)
