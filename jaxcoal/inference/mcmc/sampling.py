"""Warm up and run any BlackJAX-style kernel in whitened coordinates."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.step_size import DualAveragingAdaptationState, dual_averaging_adaptation
from jaxtyping import Array

from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.mcmc.chains import POSITION, chain_key, run_chains
from jaxcoal.inference.posterior.correction import Correction
from jaxcoal.inference.posterior.modes import Mode, Surface, scale_weights
from jaxcoal.inference.posterior.target import Target
from jaxcoal.inference.posterior.whitening import Whitening
from jaxcoal.runtime.checkpoint import remembered
from jaxcoal.runtime.compilation import ahead, compiled
from jaxcoal.runtime.settings import Settings
from jaxcoal.runtime.threads import map_chains

BLOCK = 50


@dataclass(frozen=True)
class Kernel:
    """A transition for a target that is nearly a standard normal.

    Attributes:
        init: `(position, log_density) -> state`, where the state has a `position`.
        step: `(key, state, log_density, step_size) -> (state, stats)`. A kernel that reports an
            "acceptance_rate" has its step size tuned.
        longest_step: the step size that tuning may not exceed.
    """

    init: Callable[..., Any]
    step: Callable[..., tuple[Any, dict[str, Any]]]
    longest_step: float = math.inf


class ChainState(NamedTuple):
    """A white position, and the step size with its adaptation."""

    white: Any
    tuning: DualAveragingAdaptationState


class Block(NamedTuple):
    """What `BLOCK` steps of one chain leave."""

    state: ChainState
    whites: Array
    gradients: Array
    draws: dict[str, Any]
    stats: dict[str, Any]


def run_block(
    kernel: Kernel, target: Target, whitening: Whitening, key: Array, chain: ChainState, aim: Array
) -> Block:
    """`BLOCK` steps. They tune the step size toward acceptance `aim`, unless that is zero."""
    log_density = partial(whitening.log_density, target)
    _, update, _ = dual_averaging_adaptation(aim)

    def step(carry: tuple[Any, Any], key: Array) -> tuple[Any, Any]:
        state, tuning = carry
        log_step = jnp.where(aim > 0, tuning.log_step_size, tuning.log_step_size_avg)
        state, stats = kernel.step(key, state, log_density, jnp.exp(log_step))
        if "acceptance_rate" in stats:
            tuned = update(tuning, stats["acceptance_rate"])
            tuned = _limited(tuned, math.log(kernel.longest_step))
            tuning = jax.tree.map(partial(jnp.where, aim > 0), tuned, tuning)
            stats |= {"step_size": jnp.exp(log_step)}
        # A kernel without gradients is taken to have those of a standard normal.
        gradient = getattr(state, "logdensity_grad", -state.position)
        return (state, tuning), (state.position, gradient, stats)

    first = (kernel.init(chain.white, log_density), chain.tuning)
    keys = jax.random.split(key, BLOCK)
    (state, tuning), (whites, gradients, stats) = jax.lax.scan(step, first, keys)
    positions = jax.vmap(lambda white: whitening(white)[0])(whites)
    draws = jax.vmap(target.describe)(positions)
    return Block(
        ChainState(state.position, tuning), whites, gradients, draws, stats | {POSITION: positions}
    )


def _limited(tuning: DualAveragingAdaptationState, most: float) -> DualAveragingAdaptationState:
    return tuning._replace(
        log_step_size=jnp.minimum(tuning.log_step_size, most),
        log_step_size_avg=jnp.minimum(tuning.log_step_size_avg, most),
    )


def compile_ahead(kernel: Kernel, settings: Settings, surface: Surface) -> None:
    """Start to compile the sampler for this target, or any other of its shapes."""
    first = (chain_key(0), ChainState(np.zeros(surface.size), _fresh_tuning(0.0)), 0.0)
    ahead(run_block, settings, kernel, surface.target, Whitening.like(surface), *first)


def sample(target: Target, kernel: Kernel, settings: Settings, acceptance: float = 0.8) -> Estimate:
    """Whiten the target, warm up, and sample until converged."""
    settings.progress("finding the mode", None)
    surface = Surface(target, settings)
    compile_ahead(kernel, settings, surface)
    whitening, whites = remembered(lambda: _start(surface, target.start, settings))
    advance = partial(compiled(run_block, settings), kernel, surface.target)
    warm_up = _WarmUp(advance, whitening, whites, settings)
    warm_up.run(acceptance)
    whitening = jax.device_put(warm_up.whitening)

    def keep(key: Array, state: ChainState) -> tuple[ChainState, dict[str, Any], dict[str, Any]]:
        block = advance(whitening, key, state, 0.0)
        return block.state, block.draws, block.stats

    estimate, aim = run_chains(keep, list(warm_up.states), settings), acceptance
    # Where transitions diverge, start again with shorter steps.
    for higher in (0.95, 0.99):
        if higher > aim and estimate.converged and estimate.diverges:
            warm_up.tune_step(aim := higher)
            estimate = run_chains(keep, list(warm_up.states), settings)
    estimate.details |= {"warmup": warm_up.blocks * BLOCK, "target_acceptance": aim}
    return estimate


def _start(surface: Surface, guess: np.ndarray, settings: Settings) -> tuple[Whitening, np.ndarray]:
    modes = surface.scan(guess)
    whitening = Whitening.at(surface, modes)
    return whitening, _first_whites(whitening, modes, settings)


def _first_whites(whitening: Whitening, modes: list[Mode], settings: Settings) -> np.ndarray:
    """Starts spread over the plausible scales, so that R-hat can see a second mode."""
    random = np.random.default_rng(settings.seed)
    whites = random.normal(size=(settings.chains, len(whitening.centre)))
    if whitening.skew is not None:
        flattened = np.cumsum(np.sqrt(scale_weights(modes)))
        shares = (np.arange(settings.chains) + 0.5) / settings.chains
        chosen = np.searchsorted(flattened, shares * flattened[-1])
        scales = np.array([modes[index].position[-1] for index in chosen])
        offsets = (scales - whitening.centre[-1]) / whitening.basis[-1, -1]
        whites[:, -1] = whitening.skew.inverse(offsets)
    # A direction that the Hessian finds flat must not throw the start out of range.
    reach = np.abs(whitening.basis).max(axis=0)
    return whites / np.maximum(reach / 2, 1)


class _WarmUp:
    """Windows that tune the step size and rescale the white coordinates, pooled over chains."""

    def __init__(
        self,
        advance: Callable[..., Block],
        whitening: Whitening,
        whites: np.ndarray,
        settings: Settings,
    ) -> None:
        self.advance, self.whitening, self.settings = advance, whitening, settings
        self.states = [ChainState(white, _fresh_tuning(np.log(0.3))) for white in whites]
        self.blocks = 0

    def run(self, aim: float) -> None:
        """Lengthen the window until the correction holds still, then tune the step size again."""
        self.settings.progress("warming up", None)
        first = self._window(1, aim)
        # Only gradients can show that the target was nearly normal as it stood. The chains then
        # began close to the posterior, and the step size that they found holds.
        if self._correct(first) < np.log(1.5) and "step_size" in first[0][0].stats:
            return
        for blocks in (2, 4, 8):
            if self._correct(self._window(blocks, aim)) < np.log(2.5):
                break
        self.tune_step(aim)

    def tune_step(self, aim: float) -> None:
        """Fit the step size to the acceptance rate `aim`, for longer if warm-up was long."""
        self._window(int(np.clip(self.blocks // 2, 1, 4)), aim)

    def _window(self, blocks: int, aim: float) -> list[list[Block]]:
        """Advance every chain, then give all of them their mean step size."""
        whitening = jax.device_put(self.whitening)

        def run_chain(index: int) -> list[Block]:
            done, state = [], self.states[index]
            for block in range(self.blocks, self.blocks + blocks):
                key = chain_key(self.settings.seed, 0, index, block)
                done.append(jax.tree.map(np.asarray, self.advance(whitening, key, state, aim)))
                state = done[-1].state
            return done

        chains = map_chains(run_chain, range(len(self.states)))
        self.blocks += blocks
        log_step = np.mean([done[-1].state.tuning.log_step_size_avg for done in chains])
        self.states = [ChainState(done[-1].state.white, _fresh_tuning(log_step)) for done in chains]
        return chains

    def _correct(self, chains: list[list[Block]]) -> float:
        """Learn the correction afresh from a window. Returns how much it changed."""
        whites, gradients = (
            np.concatenate([np.concatenate([getattr(b, name) for b in c])[15:] for c in chains])
            for name in ("whites", "gradients")
        )
        old = self.whitening.correction
        new = Correction.learn(old(whites), old.outer_gradient(gradients))
        self.whitening = replace(self.whitening, correction=new)
        self.states = [each._replace(white=new.inverse(old(each.white))) for each in self.states]
        return new.distance(old)


def _fresh_tuning(log_step: float) -> DualAveragingAdaptationState:
    log_step = np.float64(log_step)
    return DualAveragingAdaptationState(log_step, log_step, np.int64(1), np.float64(0), log_step)
