"""The linear-time parts against dense Gaussian algebra."""

import numpy as np
import pytest
from scipy.special import expit, logit

from jaxcoal import InputError
from jaxcoal.data.gaussian_processes import PROCESSES
from jaxcoal.inference.standalone.thinning.ceiling import Ceiling
from jaxcoal.inference.standalone.thinning.gaussians import Gaussian, KnotPrior
from jaxcoal.inference.standalone.thinning.points import Points, extend, interpolation
from jaxcoal.inference.standalone.thinning.timeline import ScaledEvents
from tests.reference.simulation import covariance

KNOTS = np.array([0, 0.1, 0.45, 1.0])
TIMES = np.array([0, 0.03, 0.2, 0.3, 0.45, 0.8, 1.0])
EACH_PROCESS = pytest.mark.parametrize("name", PROCESSES)


class Basis:
    """Stands in for a generator, to read a linear map of normals off column by column."""

    def __init__(self, index):
        self.index = index

    def standard_normal(self, shape):
        return (np.arange(np.prod(shape)) == self.index).reshape(shape).astype(float)


def as_matrix(function, size):
    return np.column_stack([function(column) for column in np.eye(size)])


@EACH_PROCESS
def test_knots_and_residual_add_up_to_the_process(name):
    process = PROCESSES[name]()
    prior = KnotPrior(process, KNOTS, 0.0)
    smooth = interpolation(process, KNOTS, TIMES) @ as_matrix(prior.spread, len(prior.mean))[1:]
    zeros = Points(KNOTS, np.zeros((process.order, len(KNOTS))))
    rough = np.column_stack(
        [extend(process, zeros, TIMES, Basis(i)).residual[0] for i in range(22)]
    )
    np.testing.assert_allclose(smooth @ smooth.T + rough @ rough.T, covariance(name, TIMES))


@EACH_PROCESS
def test_the_banded_gaussian_is_the_dense_one(name):
    process, scale = PROCESSES[name](), 1.7
    curvature, pull = np.array([2.0, 0, 5, 1]), np.array([1.0, -1, 3, 0.5])
    gaussian = Gaussian(KnotPrior(process, KNOTS, -2.0), scale, curvature, pull)
    precision = np.linalg.inv(9 + scale**2 * covariance(name, KNOTS))
    posterior = np.linalg.inv(precision + np.diag(curvature))
    mean, variance = gaussian.moments()
    np.testing.assert_allclose(mean, posterior @ (pull - 2 * precision.sum(axis=1)))
    np.testing.assert_allclose(variance, np.diag(posterior))
    spread = as_matrix(gaussian.spread, len(gaussian.mean))
    of_f = spread[0] + scale * spread[1 :: process.order]
    np.testing.assert_allclose(of_f @ of_f.T, posterior)
    noise = np.arange(len(spread))
    np.testing.assert_allclose(gaussian.whiten(gaussian.mean + spread @ noise), noise, atol=1e-9)
    assert gaussian.log_volume == pytest.approx(np.linalg.slogdet(spread)[1])


def ceiling_of(process):
    ends = np.array([0.0, 1.0])
    return Ceiling(ScaledEvents(1.0, ends, ends, KNOTS, KNOTS, 0 * KNOTS, KNOTS), process)


@EACH_PROCESS
def test_the_ceiling_is_above_every_path_but_not_far(name):
    process, random = PROCESSES[name](), np.random.default_rng(1)
    known, times = Points(KNOTS, random.normal(size=(process.order, 4))), np.arange(0.001, 1, 0.002)
    paths = np.array([extend(process, known, times, random).residual[0] for _ in range(1000)])
    needed = ceiling_of(process).needed(1.0, 1.0, *known.residual)
    highest = np.maximum.reduceat(paths.max(axis=0), np.searchsorted(times, KNOTS[:-1]))
    assert np.all(expit(highest) < needed)
    assert np.all(logit(needed) - highest < 6 * paths.std(axis=0).max() + 0.3)


def test_too_many_points_are_refused():
    with pytest.raises(InputError, match="latent points"):
        ceiling_of(PROCESSES["brownian"]()).propose(np.full(3, 1e7), np.random.default_rng(1))
