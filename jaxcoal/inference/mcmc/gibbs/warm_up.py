"""Bring the chains to the posterior, and fit the moves to it on the way."""

import math
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxcoal.inference.mcmc.chains import chain_key
from jaxcoal.inference.mcmc.diagnostics import worst
from jaxcoal.inference.mcmc.gibbs.chain import BLOCK, Block, Model, State, Trace, Tuning, run_block
from jaxcoal.inference.mcmc.gibbs.coordinates import Coordinates, Quadratic
from jaxcoal.inference.posterior.modes import Surface
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.settings import Settings
from jaxcoal.runtime.threads import map_chains

# Blocks, and sweeps per draw, of the windows. The first two always run.
_WINDOWS = ((1, 1), (2, 1), (4, 1), (4, 2), (4, 4), (4, 8), (4, 16))
_SETTLED_RHAT = 1.2
# The joint move's gradient jumps as events cross cells, so a high acceptance costs too many steps.
_JOINT_ACCEPTANCE = 0.75
_MOST_SWEEPS = 16


class WarmUp:
    """Windows of growing length, each followed by new coordinates pooled over the chains."""

    def __init__(
        self, model: Model, states: list[State], settings: Settings, acceptance: float
    ) -> None:
        self.model, self.states, self.settings = model, states, settings
        self.aims = np.array([acceptance, _JOINT_ACCEPTANCE])
        self.sweeps = 0

    def run(self) -> Tuning:
        """Leaves `states` ready for sampling with the tuning that it returns."""
        tuning = self._first_tuning()
        for window, (blocks, sweeps) in enumerate(_WINDOWS):
            self.settings.progress("warming up", None)
            learning = 1 / math.sqrt(4 * blocks * sweeps)
            seen = self._window(tuning, blocks, sweeps, learning)
            # The start of a window still shows the faults of the tuning before it.
            positions, draws, trace = jax.tree.map(lambda x: x[:, x.shape[1] // 4 :], seen)
            tuning = self._learn(positions, draws["log_size"], trace)
            ess, rhat = worst(draws)
            if window and rhat < _SETTLED_RHAT:
                break
        self._window(tuning, 2, sweeps, 0.25 / math.sqrt(sweeps))
        log_steps = np.mean([state.log_steps for state in self.states], axis=0)
        self.states = [state._replace(log_steps=log_steps) for state in self.states]
        # Keep about five draws for each effective one.
        per_effective = sweeps * positions[..., 0].size / max(ess, 1.0)
        return tuning._replace(sweeps=np.int32(np.clip(per_effective / 5, 1, _MOST_SWEEPS)))

    def _window(self, tuning: Tuning, blocks: int, sweeps: int, learning: float) -> Any:
        """Positions, draws and trace, each (chains, draws, ...)."""
        advance = compiled(run_block, self.settings)
        tuning = jax.device_put(
            tuning._replace(sweeps=np.int32(sweeps), learning=np.array(learning))
        )

        def run_chain(index: int) -> tuple[State, Any]:
            state, done = self.states[index], []
            for number in range(blocks):
                key = chain_key(self.settings.seed, 0, index, self.sweeps + number)
                block: Block = jax.device_get(advance(self.model, tuning, key, state))
                state = block.state
                done.append((block.positions, block.draws, block.trace))
            return state, jax.tree.map(lambda *parts: np.concatenate(parts), *done)

        states, seen = zip(*map_chains(run_chain, range(len(self.states))), strict=True)
        self.states, self.sweeps = list(states), self.sweeps + blocks * sweeps * BLOCK
        return jax.tree.map(lambda *parts: np.stack(parts), *seen)

    def _first_tuning(self) -> Tuning:
        """Guesses from the starting trees, as if their mergers had the mutations among them."""
        history, layout, trees = self.model.history, self.model.layout, self.states[0].trees
        mergers = trees.time[np.asarray(layout.gain) < 0]
        cells = np.searchsorted(np.asarray(history.starts), mergers, side="right") - 1
        counts = np.bincount(cells, minlength=len(history.starts)).astype(float)
        in_waits = trees.mutations.sum(axis=1, keepdims=True) / (trees.time.shape[1] - 1)
        return self._tuning(
            self.states[0].position,
            np.full(len(counts), history.rough_log_size),
            np.diag(counts),
            np.diag(counts * trees.mutations.sum() / counts.sum()),
            in_waits * np.ones_like(trees.time[:, 1:]),
        )

    def _learn(self, positions: np.ndarray, log_size: np.ndarray, trace: Trace) -> Tuning:
        # The score's covariance is within the prior's precision of the likelihood's curvature.
        scores = np.nan_to_num(trace.score.reshape(-1, trace.score.shape[-1]), posinf=0, neginf=0)
        centre, power = (
            positions.mean(axis=(0, 1)),
            self.model.history.target.layout.precision_power,
        )
        if power:
            # The mean curve's wiggles go with the mean prior variance, not with its mean log.
            centre[-1] = -np.log(np.exp(-power * positions[..., -1]).mean()) / power
        return self._tuning(
            centre,
            log_size.mean(axis=(0, 1)),
            np.diag(trace.counts.mean(axis=(0, 1))),
            np.cov(scores.T),
            trace.lengths.mean(axis=(0, 1)) * np.asarray(self.model.layout.rate)[:, None],
        )

    def _tuning(
        self,
        position: np.ndarray,
        log_size: np.ndarray,
        given_times: np.ndarray,
        given_shapes: np.ndarray,
        mutations_in_waits: np.ndarray,
    ) -> Tuning:
        return Tuning(
            self._coordinates(position, log_size, given_times),
            self._coordinates(position, log_size, given_shapes),
            wait_scales=(1 + mutations_in_waits / 2) ** -0.5,
            sweeps=np.int32(1),
            aims=self.aims,
            learning=np.array(0.0),
        )

    def _coordinates(self, position: Any, log_size: Any, precision: np.ndarray) -> Coordinates:
        history = self.model.history
        if history.target.knots is None:
            # A little curvature everywhere keeps a flat prior's level within reach.
            precision = precision + np.eye(len(log_size)) * 0.1 / len(log_size)
        surrogate = Quadratic(history.starts, log_size, precision)
        arguments = [surrogate if isinstance(x, Quadratic) else x for x in history.target.arguments]
        target = replace(history.target, arguments=tuple(arguments))
        return Coordinates.at(Surface(target, self.settings), position)
