"""Bring the chains to the posterior, and fit the moves to it on the way."""

import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from jaxcoal.genealogy.base import Events
from jaxcoal.inference.mcmc.chains import chain_key
from jaxcoal.inference.mcmc.diagnostics import worst
from jaxcoal.inference.mcmc.gibbs.chain import (
    BLOCK,
    Evidence,
    GibbsBlock,
    GibbsState,
    Tuning,
)
from jaxcoal.inference.mcmc.gibbs.coordinates import Coordinates
from jaxcoal.inference.mcmc.gibbs.links import JointPosterior, Quadratic, RateLink
from jaxcoal.inference.posterior.modes import Surface
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.settings import Settings
from jaxcoal.runtime.threads import map_chains

# Blocks, and sweeps per draw, of the windows. The first two always run.
_WINDOWS = ((1, 1), (2, 1), (4, 1), (4, 2), (4, 4), (4, 8), (4, 16))
# Hosted genealogies may have thousands of tips, and take far longer to forget their start.
_LONG_WINDOWS = (*_WINDOWS, (4, 32), (4, 64), (4, 128))
# A block begins by setting the hosted chains up anew, so it must be long enough to repay that.
_FEWEST_HOSTED_SWEEPS = 5
_SETTLED_RHAT = 1.2
# The joint move's gradient jumps as events cross cells, so a high acceptance costs too many steps.
_JOINT_ACCEPTANCE = 0.75

Advance = Callable[[JointPosterior, Tuning, np.ndarray, GibbsState], GibbsBlock]


class GibbsWarmUp:
    """Windows of growing length, each followed by new coordinates pooled over the chains."""

    def __init__(
        self,
        advance: Advance,
        posterior: JointPosterior,
        states: list[GibbsState],
        settings: Settings,
        acceptance: float,
    ) -> None:
        self.posterior, self.states, self.settings = posterior, states, settings
        self.advance = advance
        self.aims = np.array([acceptance, _JOINT_ACCEPTANCE])
        self.sweeps = 0

    def run(self) -> Tuning:
        """Leaves `states` ready for sampling with the tuning that it returns."""
        tuning = self._first_tuning()
        windows = _LONG_WINDOWS if self.posterior.held else _WINDOWS
        for window, (blocks, sweeps) in enumerate(windows):
            learning = 1 / math.sqrt(4 * blocks * sweeps)
            seen = self._window(tuning, blocks, sweeps, learning)
            # The start of a window still shows the faults of the tuning before it.
            positions, draws, evidence = jax.tree.map(lambda x: x[:, x.shape[1] // 4 :], seen)
            tuning = self._learn(positions, evidence)
            ess, rhat = worst(draws)
            self.settings.progress(f"warming up ({self.sweeps:,} sweeps, R-hat {rhat:.2f})", None)
            if window and rhat < _SETTLED_RHAT:
                break
        self._tune_steps(tuning, sweeps)
        # Keep about five draws for each effective one.
        per_effective = sweeps * positions[..., 0].size / max(ess, 1.0)
        fewest = _FEWEST_HOSTED_SWEEPS if self.posterior.held else 1
        sweeps = np.clip(per_effective / 5, fewest, windows[-1][1])
        return tuning._replace(sweeps=np.int32(sweeps))

    def shorten_steps(self, tuning: Tuning, acceptance: float) -> None:
        """Tune the move of the sites alone for a higher acceptance rate."""
        aims = np.array([acceptance, _JOINT_ACCEPTANCE])
        self._tune_steps(tuning._replace(aims=aims), max(int(tuning.sweeps), 4))

    def _tune_steps(self, tuning: Tuning, sweeps: int) -> None:
        self._window(tuning, 2, sweeps, 0.25 / math.sqrt(sweeps))
        pooled = {
            name: np.mean([getattr(state, name) for state in self.states], axis=0)
            for name in ("log_steps", "log_stretch")
        }
        self.states = [state._replace(**pooled) for state in self.states]

    def _window(self, tuning: Tuning, blocks: int, sweeps: int, learning: float) -> PyTree:
        """Positions, draws and evidence, each (chains, draws, ...)."""
        tuning = jax.device_put(
            tuning._replace(sweeps=np.int32(sweeps), learning=np.array(learning))
        )

        def run_chain(index: int) -> tuple[GibbsState, PyTree]:
            state, done = self.states[index], []
            for number in range(blocks):
                key = chain_key(self.settings.seed, 0, index, self.sweeps + number)
                block = jax.device_get(self.advance(self.posterior, tuning, key, state))
                state = block.state
                done.append((block.positions, block.draws, block.sweeps.evidence))
            return state, jax.tree.map(lambda *parts: np.concatenate(parts), *done)

        states, seen = zip(*map_chains(run_chain, range(len(self.states))), strict=True)
        self.states, self.sweeps = list(states), self.sweeps + blocks * sweeps * BLOCK
        return jax.tree.map(lambda *parts: np.stack(parts), *seen)

    def _first_tuning(self) -> Tuning:
        """Guesses from the starting trees, as if their mergers had the mutations among them."""
        centres, given_times, given_shapes, mutations = [], [], [], []
        found = first_evidence(self.posterior, self.states[0], self.settings)
        for link, (vector, events, in_waits) in zip(self.posterior.links, found, strict=True):
            cells, real = len(link.starts), np.isfinite(in_waits)
            mergers, total = events.counts[:cells], in_waits[real].sum()
            # Mutations see only the ratio of their own rate to that of coalescence.
            ratios = np.eye(cells, link.size)
            ratios[:, cells:] = -1 / max(link.size - cells, 1)
            centres.append(vector)
            given_times.append(np.diag(events.counts))
            given_shapes.append(ratios.T * (mergers * total / mergers.sum()) @ ratios)
            mutations.append(np.where(real, total / max(real.sum(), 1), np.inf))
        position = np.asarray(self.states[0].position)
        return self._tuning(position, centres, given_times, given_shapes, mutations)

    def _learn(self, positions: np.ndarray, seen: list[Evidence]) -> Tuning:
        centre = positions.mean(axis=(0, 1))
        if power := self.posterior.target.layout.precision_power:
            # The mean curve's wiggles go with the mean prior variance, not with its mean log.
            centre[-1] = -np.log(np.exp(-power * positions[..., -1]).mean()) / power
        # The score's covariance is within the prior's precision of the likelihood's curvature.
        scores = [np.nan_to_num(np.concatenate(each.score), posinf=0, neginf=0) for each in seen]
        return self._tuning(
            centre,
            [np.mean(each.log_rates, axis=(0, 1)) for each in seen],
            [np.diag(np.mean(each.counts, axis=(0, 1))) for each in seen],
            [np.atleast_2d(np.cov(each.T)) for each in scores],
            [np.mean(each.mutations, axis=(0, 1)) for each in seen],
        )

    def _tuning(
        self,
        position: np.ndarray,
        centres: Sequence[np.ndarray],
        given_times: Sequence[np.ndarray],
        given_shapes: Sequence[np.ndarray],
        mutations_in_waits: Sequence[np.ndarray],
    ) -> Tuning:
        first = second = self._coordinates(position, centres, given_times)
        if len(held := self.posterior.held) < len(centres):
            shapes = [given_times[i] if i in held else x for i, x in enumerate(given_shapes)]
            second = self._coordinates(position, centres, shapes)
        return Tuning(
            first,
            second,
            wait_scales=[(1 + each / 2) ** -0.5 for each in mutations_in_waits],
            sweeps=np.int32(1),
            aims=self.aims,
            learning=np.array(0.0),
        )

    def _coordinates(
        self, position: np.ndarray, centres: Sequence[np.ndarray], precisions: Sequence[np.ndarray]
    ) -> Coordinates:
        parts = zip(self.posterior.links, centres, precisions, strict=True)
        near = {link.name: Quadratic(link, centre, x + _floor(link)) for link, centre, x in parts}
        target = self.posterior.target.with_likelihoods(near)
        return Coordinates.at(Surface(target, self.settings), position)


def first_evidence(
    posterior: JointPosterior, state: GibbsState, settings: Settings
) -> list[tuple[np.ndarray, Events, np.ndarray]]:
    """For each genealogy of a state: its vector, its events, and the mutations in its waits."""
    return jax.device_get(compiled(_evidence, settings)(posterior, state.position, state.trees))


def _evidence(posterior: JointPosterior, position: Array, trees: list[PyTree]) -> list[PyTree]:
    found, (_, vectors, rates) = [], posterior.evaluate(position)
    for index, (link, genealogy) in enumerate(zip(*posterior[1:], strict=True)):
        noise = {name: jnp.full(shape, 0.5) for name, shape in genealogy.noise_shapes().items()}
        waits = genealogy.waits(trees[index], *link.unpack(vectors[index], rates[index]), noise)
        events = link.events(genealogy.density(trees[index], link.starts))
        found.append((vectors[index], events, waits.mutations))
    return found


def _floor(link: RateLink) -> np.ndarray:
    """A little curvature in every cell keeps a flat prior's level within reach."""
    cells = len(link.starts)
    return np.diag((np.arange(link.size) < cells) * link.on_grid * 0.1 / cells)
