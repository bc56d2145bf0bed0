"""A block of the chain when some genealogies move on the host: the two sides take turns.

A turn may last only microseconds, so all that passes between them is one flat array each way.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, PyTree

from jaxcoal.genealogy.hosted import HeldTrees, HostChain, HostGenealogy
from jaxcoal.inference.mcmc.gibbs.chain import (
    BLOCK,
    WITH_TREES,
    GibbsBlock,
    GibbsState,
    Sweep,
    Tuning,
    blank_sweep,
    collect,
    sweep,
)
from jaxcoal.inference.mcmc.gibbs.links import JointPosterior
from jaxcoal.inference.mcmc.gibbs.stretching import follow_stretch
from jaxcoal.inference.posterior.target import public_name
from jaxcoal.models.datasets import prefixed
from jaxcoal.runtime.compilation import bound, compiled
from jaxcoal.runtime.settings import Settings

_STRETCH_ACCEPTANCE = 0.6


@dataclass(frozen=True)
class Hosting:
    """Called like `run_block`.

    Attributes:
        hosted: the genealogies that the posterior has as `Held`, by their index in it.
    """

    hosted: Mapping[int, HostGenealogy]
    settings: Settings

    def __call__(
        self, posterior: JointPosterior, tuning: Tuning, key: np.ndarray, state: GibbsState
    ) -> GibbsBlock:
        random, learning = np.random.default_rng(key), float(tuning.learning)
        chains = {
            index: genealogy.chain(
                state.trees[index].hosted,
                posterior.links[index].starts,
                int(random.integers(2**32)),
                learning > 0,
            )
            for index, genealogy in self.hosted.items()
        }
        like = state._replace(
            trees=[x._replace(hosted=None) if i in chains else x for i, x in enumerate(state.trees)]
        )
        turns = _Turns(posterior, tuning, key, like, list(chains.values()), random, self.settings)
        replies, described, kept, sweeps = [], [], [], int(tuning.sweeps)
        for draw in range(BLOCK):
            for _ in range(sweeps):
                turns.take(learning)
            replies.append(turns.reply)
            stretches = [chain.propose(0.0) for chain in chains.values()]
            described.append([chain.describe() for chain in chains.values()])
            if draw in range(BLOCK)[WITH_TREES]:
                pairs = zip(stretches, chains.values(), strict=True)
                kept.append([HeldTrees(x.tallies[0], chain.trees()) for x, chain in pairs])
        gather = compiled(_gather, self.settings)
        block = jax.device_get(gather(posterior, tuning, like, np.stack(replies)))
        for place, index in enumerate(chains):
            block.state.trees[index] = kept[-1][place]
            block.trees[index] = _stacked([each[place] for each in kept])
            own, name = _stacked([each[place] for each in described]), posterior.links[index].name
            block.draws.update({public_name(prefixed(name, n)): x for n, x in own.items()})
        last = block.state._replace(log_stretch=np.asarray(turns.log_stretch))
        return block._replace(state=last)


class _Turns:
    """The host's side. A reply holds the state, the host's rates, a verdict and what was seen."""

    def __init__(
        self,
        posterior: JointPosterior,
        tuning: Tuning,
        key: np.ndarray,
        like: GibbsState,
        chains: list[HostChain],
        random: np.random.Generator,
        settings: Settings,
    ) -> None:
        self.reply = np.asarray(compiled(_first_reply, settings)(posterior, like))
        self.log_stretch = float(like.log_stretch)
        self._size, self._number = sum(map(np.size, jax.tree.leaves(like))), 0
        sizes = [len(posterior.links[index].starts) + 1 for index in posterior.held]
        ends = self._size + np.cumsum(sizes)
        self._rates = [slice(end - size, end - 1) for end, size in zip(ends, sizes, strict=True)]
        self._chains, self._random = chains, random
        # Stretches keep their direction until one is refused (Gustafson 1998).
        self._direction = random.choice([-1.0, 1.0])
        offer = np.zeros(self._size + 4 * sum(sizes) + 2)
        self._compiled_turn = bound(_turn, settings, posterior, tuning, key, like, offer)

    def take(self, learning: float) -> None:
        """Move every hosted genealogy, and then all the rest."""
        log_factor = self._direction * math.exp(self.log_stretch + self._random.random() - 0.5)
        log_ratio, parts = self._random.standard_exponential(), [self.reply[: self._size]]
        for chain, rates in zip(self._chains, self._rates, strict=True):
            chain.update(self.reply[rates], self.reply[rates.stop])
            stretch = chain.propose(log_factor)
            parts.append(stretch.tallies.ravel())
            log_ratio += stretch.log_ratio
        self._number += 1
        offer = np.concatenate([*parts, (log_ratio, self._number)])
        self.reply = self._compiled_turn(offer)
        accepted = self.reply[self._rates[-1].stop + 1]
        for chain in self._chains if accepted else ():
            chain.accept()
        self._direction *= 1.0 if accepted else -1.0
        self.log_stretch = min(self.log_stretch + learning * (accepted - _STRETCH_ACCEPTANCE), 1.0)


def _first_reply(posterior: JointPosterior, state: GibbsState) -> Array:
    """The flat state, and for each hosted genealogy the rates of pairs and of mutation."""
    _, vectors, rates = posterior.evaluate(jnp.asarray(state.position))
    parts = [ravel_pytree(state)[0]]
    for index in posterior.held:
        hazard, own = posterior.links[index].unpack(vectors[index], rates[index])
        parts.append(jnp.append(hazard.rate, own["mutation_rate"]))
    return jnp.concatenate(parts)


def _turn(
    posterior: JointPosterior, tuning: Tuning, key: Array, like: GibbsState, offer: Array
) -> Array:
    """Decide on the host's stretch, and sweep. `offer` ends with what `_Turns.take` adds."""
    flat, unravel = ravel_pytree(like)
    state, first = unravel(offer[: len(flat)]), len(flat)
    log_ratio, number = offer[-2:]
    present, stretched = list(state.trees), list(state.trees)
    for index in posterior.held:
        size = 2 * state.trees[index].tallies.size
        both = offer[first : (first := first + size)].reshape(2, 2, -1)
        present[index], stretched[index] = HeldTrees(both[0]), HeldTrees(both[1])
    moved, change = follow_stretch(
        posterior, tuning.given_times, state.position, present, stretched
    )
    # The host has taken the log of a uniform from the ratio.
    log_ratio += change
    position, trees = jax.tree.map(
        lambda *both: jnp.where(log_ratio > 0, *both), (moved, stretched), (state.position, present)
    )
    own = jax.random.fold_in(key, number.astype(jnp.uint32))
    state, seen = sweep(posterior, tuning, own, state._replace(position=position, trees=trees))
    return jnp.concatenate([_first_reply(posterior, state), ravel_pytree((log_ratio > 0, seen))[0]])


def _gather(
    posterior: JointPosterior, tuning: Tuning, like: GibbsState, replies: Array
) -> GibbsBlock:
    def of_each(example: PyTree, part: Callable[[int], slice]) -> PyTree:
        flat, unravel = ravel_pytree(example)
        return jax.vmap(unravel)(replies[:, part(len(flat))])

    states: GibbsState = of_each(like, lambda size: slice(size))
    seen: Sweep = of_each(blank_sweep(posterior, tuning), lambda size: slice(-size, None))
    last = jax.tree.map(lambda x: x[-1], states)
    return collect(posterior, last, jnp.asarray(states.position), states.trees, seen)


def _stacked(items: list[PyTree]) -> PyTree:
    return jax.tree.map(lambda *parts: np.stack(parts), *items)
