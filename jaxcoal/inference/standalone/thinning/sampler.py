"""One sweep of the Markov chain. No move has anything to tune."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from jaxcoal.inference.standalone.thinning.points import Points, extend, interpolation, merge
from jaxcoal.inference.standalone.thinning.posterior import Position, Posterior

_SCALE_WINDOW, _BOUND_WINDOW = 2.0, 2.0  # in their logs
_FEW_MERGERS, _ELLIPSES = 12, 4

# A curve through the current state, which it passes at zero, and the ends of the part to search.
Path = tuple[Callable[[float], Position], float, float]
Move = Callable[[Posterior, Position, Generator], Path]


def start(posterior: Posterior, rng: Generator) -> Position:
    """A random position near the likely scale, with the bound drawn from above its guess."""
    log_scale = posterior.log_scale
    if posterior.priors.smoothness.log_density is not None:
        log_scale += rng.uniform(-0.5, 0.5)
    log_bound = math.log(posterior.priors.guess * (1 + rng.standard_exponential()))
    gaussian = posterior.guide.at(log_scale, log_bound)
    noise, sites = rng.standard_normal(len(gaussian.mean)), _fresh_sites(posterior, rng)
    return Position(
        log_scale=log_scale,
        log_bound=log_bound,
        vector=gaussian.mean + gaussian.spread(noise),
        noise=noise,
        gaussian=gaussian,
        sites=sites,
        thinned=sites.take(np.arange(0)),
        reach=interpolation(posterior.process, posterior.timeline.knots, np.zeros(0)),
        gaps=np.arange(0),
    )


def sweep(posterior: Posterior, state: Position, rng: Generator) -> Position:
    """One round of moves."""
    state = _move_residual(posterior, _redraw_thinned(posterior, state, rng), rng)
    scale_is_free = posterior.priors.smoothness.log_density is not None
    # Where the data say little or the sigmoid saturates, the posterior is like the prior and unlike
    # the guide. Moves that follow the prior then reach tails that the others would miss.
    unguided = rng.random() * posterior.timeline.mergers.sum() <= _FEW_MERGERS
    if unguided:
        moves = [_prior_ellipse, _stretch] if scale_is_free else [_prior_ellipse]
        state = _slices(posterior, posterior.over_prior, moves, state, rng)
        gaussian = posterior.guide.at(state.log_scale, state.log_bound)
        state = replace(state, gaussian=gaussian, noise=gaussian.whiten(state.vector))
    moves = [_guided_ellipse] * _ELLIPSES + [_guided_bound] + [_guided_scale] * scale_is_free
    return _slices(posterior, posterior.over_guide, moves, state, rng)


def _redraw_thinned(posterior: Posterior, state: Position, rng: Generator) -> Position:
    """Given the whole of f, the thinned points are a Poisson process: replace them all."""
    rates = posterior.rates(state, posterior.f_at_sites(state))
    times, gaps = posterior.ceiling.propose(rates, rng)
    state = replace(
        state,
        thinned=extend(posterior.process, merge(state.sites, state.thinned), times, rng),
        reach=interpolation(posterior.process, posterior.timeline.knots, times),
        gaps=gaps,
    )
    kept = np.flatnonzero(rng.uniform(0, rates[gaps]) < posterior.thinned_rates(state, rates))
    return replace(
        state, thinned=state.thinned.take(kept), reach=state.reach[kept], gaps=gaps[kept]
    )


def _slices(
    posterior: Posterior,
    log_density: Callable[[Position], float],
    moves: Sequence[Move],
    state: Position,
    rng: Generator,
) -> Position:
    """Neal's shrinking slice along the path of each move in turn."""
    height = log_density(state)
    for move in moves:
        path, low, high = move(posterior, state, rng)
        threshold = height - rng.standard_exponential()
        for _ in range(200):
            step = rng.uniform(low, high)
            state = path(step)
            if (height := log_density(state)) > threshold:
                break
            low, high = (step, high) if step < 0 else (low, step)
        else:
            raise FloatingPointError("the slice sampler found no point of positive density")
    return state


def _guided_ellipse(posterior: Posterior, state: Position, rng: Generator) -> Path:
    other, gaussian = rng.standard_normal(len(state.noise)), state.gaussian

    def path(angle: float) -> Position:
        noise = _turn(state.noise, other, angle)
        return replace(state, noise=noise, vector=gaussian.mean + gaussian.spread(noise))

    return path, *_window(2 * math.pi, rng)


def _guided_bound(posterior: Posterior, state: Position, rng: Generator) -> Path:
    def path(step: float) -> Position:
        return _following(posterior, replace(state, log_bound=state.log_bound + step))

    return path, *_window(_BOUND_WINDOW, rng)


def _guided_scale(posterior: Posterior, state: Position, rng: Generator) -> Path:
    def path(step: float) -> Position:
        return _following(posterior, replace(state, log_scale=state.log_scale + step))

    return path, *_window(_SCALE_WINDOW, rng)


def _following(posterior: Posterior, state: Position) -> Position:
    """Holding `noise` lets f follow a new scale or bound, so that N hardly changes."""
    gaussian = posterior.guide.at(state.log_scale, state.log_bound)
    return replace(state, gaussian=gaussian, vector=gaussian.mean + gaussian.spread(state.noise))


def _prior_ellipse(posterior: Posterior, state: Position, rng: Generator) -> Path:
    prior = posterior.guide.prior
    other = prior.spread(rng.standard_normal(len(state.vector)))

    def path(angle: float) -> Position:
        return replace(state, vector=prior.mean + _turn(state.vector - prior.mean, other, angle))

    return path, *_window(2 * math.pi, rng)


def _stretch(posterior: Posterior, state: Position, rng: Generator) -> Path:
    def path(step: float) -> Position:
        return replace(state, log_scale=state.log_scale + step)

    return path, *_window(2 * _SCALE_WINDOW, rng)


def _move_residual(posterior: Posterior, state: Position, rng: Generator) -> Position:
    """A Metropolis step along an ellipse of its prior, for each cell between knots on its own."""
    sites, cells = _fresh_sites(posterior, rng), posterior.cells
    thinned = extend(posterior.process, sites, state.thinned.times, rng)

    def turned(angles: np.ndarray) -> Position:
        cos, sin = np.cos(angles)[cells], np.sin(angles)[cells]
        at_sites = cos * state.sites.residual + sin * sites.residual
        at_points = cos[state.gaps] * state.thinned.residual + sin[state.gaps] * thinned.residual
        return replace(
            state, sites=Points(sites.times, at_sites), thinned=Points(thinned.times, at_points)
        )

    angles = rng.uniform(0, math.pi, cells[-1] + 1)
    gains = posterior.by_cell(turned(angles)) - posterior.by_cell(state)
    return turned(angles * (gains > -rng.standard_exponential(len(angles))))


def _fresh_sites(posterior: Posterior, rng: Generator) -> Points:
    """The residual at the sites, from its prior."""
    knots, process = posterior.timeline.knots, posterior.process
    zeros = Points(knots, np.zeros((process.order, len(knots))))
    return extend(process, zeros, posterior.timeline.sites, rng)


def _turn(current: np.ndarray, other: np.ndarray, angle: float) -> np.ndarray:
    return math.cos(angle) * current + math.sin(angle) * other


def _window(width: float, rng: Generator) -> tuple[float, float]:
    high = width * rng.random()
    return high - width, high
