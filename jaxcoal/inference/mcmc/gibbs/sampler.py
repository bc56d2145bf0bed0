"""Set the chains up, run them, and collect the result."""

import re
import time
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import numpy as np
from jaxtyping import PyTree

from jaxcoal.errors import InputError
from jaxcoal.genealogy.hosted import Held, HeldTrees, HostGenealogy
from jaxcoal.inference.approximate.surrogate import CHECKS, Settled, settle
from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.mcmc.chains import BY_BLOCK, POSITION, Arrays, chain_key, run_chains
from jaxcoal.inference.mcmc.gibbs.chain import BLOCK, WITH_TREES, GibbsState, Sweep, run_block
from jaxcoal.inference.mcmc.gibbs.hosting import Hosting
from jaxcoal.inference.mcmc.gibbs.links import GivenTrees, JointPosterior, RateLink
from jaxcoal.inference.mcmc.gibbs.warm_up import Advance, GibbsWarmUp, first_evidence
from jaxcoal.inference.method import Method
from jaxcoal.inference.needs import (
    Need,
    infinite_sites,
    latent_genealogies,
    smooth_density,
    surrogate_of,
)
from jaxcoal.inference.problem import Problem
from jaxcoal.models.datasets import labelled, prefixed
from jaxcoal.options import accepted
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.settings import Settings

# Where transitions diverge, the chains start again with steps short enough for this.
_CAREFUL_ACCEPTANCE = 0.98
# A chain keeps all the trees of this many blocks, and ever fewer of later ones.
_BLOCKS_KEPT_WHOLE = 8


class _Chain(NamedTuple):
    state: GibbsState
    blocks: int = 0


class _ByBlock(NamedTuple):
    """Some draws of all the genealogies, and each one's mean events."""

    trees: list[list[PyTree]]
    counts: list[np.ndarray]


@dataclass(frozen=True, kw_only=True)
class Gibbs(Method):
    """Samples unknown genealogies with the model's sites.

    It fits haplotypes, alignments and trees with mutations, alone or with other data.

    Args:
        target_acceptance: raise it toward 1 if transitions diverge.
        checks: as in `Surrogate`, where local trees or genomes share the fit.
    """

    name: ClassVar[str] = "gibbs"
    title: ClassVar[str] = "Markov chain Monte Carlo over genealogies and sizes"
    needs: ClassVar[tuple[Need, ...]] = (latent_genealogies, smooth_density)

    target_acceptance: float = 0.9
    checks: int | None = None

    def run(self, problem: Problem, settings: Settings) -> Estimate:
        if self.checks is not None and all(surrogate_of(problem, x) for x in problem.datasets):
            raise InputError(
                "the option checks does not apply without a surrogate", "Leave it out."
            )
        posterior, states, hosted = start(problem, settings)
        if not (problem.likelihoods or problem.findings.labels.other_data):
            return self._sample(problem, posterior, states, hosted, settings)
        # Other data may put the posterior far from the prior's start.
        settled = self._settle(problem, posterior, states[0], settings)
        near = posterior._replace(target=posterior.target.with_likelihoods(settled.likelihoods))
        states = [state._replace(position=settled.position) for state in states]
        estimate = self._sample(problem, near, states, hosted, settings)
        if not settled.likelihoods:
            return estimate
        estimate.record["method_description"] = (
            f"{self.title}, with a surrogate likelihood that was checked against the exact one"
        )
        return settled.correct(estimate, posterior.target, settings)

    def _settle(
        self, problem: Problem, posterior: JointPosterior, state: GibbsState, settings: Settings
    ) -> Settled:
        found = zip(posterior.links, first_evidence(posterior, state, settings), strict=True)
        given = {link.name: GivenTrees(link, events) for link, (_, events, _) in found}
        target = posterior.target.with_likelihoods(given)
        return settle(problem, target, self.checks or CHECKS, settings)

    def _sample(
        self,
        problem: Problem,
        posterior: JointPosterior,
        states: list[GibbsState],
        hosted: dict[int, HostGenealogy],
        settings: Settings,
    ) -> Estimate:
        advance: Advance = Hosting(hosted, settings) if hosted else compiled(run_block, settings)
        settings.progress("warming up", None)
        warm_up = GibbsWarmUp(advance, posterior, states, settings, self.target_acceptance)
        tuning, aim = jax.device_put(warm_up.run()), self.target_acceptance

        def keep(key: np.ndarray, chain: _Chain) -> tuple[_Chain, Arrays, dict[str, PyTree]]:
            block = jax.device_get(advance(posterior, tuning, key, chain.state))
            counts = [each.counts.mean(axis=0) for each in block.sweeps.evidence]
            aside = _ByBlock(_some_trees(block.trees, chain.blocks), counts)
            stats = {**_statistics(block.sweeps), POSITION: block.positions, BY_BLOCK: aside}
            return _Chain(block.state, chain.blocks + 1), block.draws, stats

        estimate = run_chains(keep, list(map(_Chain, warm_up.states)), settings)
        if aim < _CAREFUL_ACCEPTANCE and estimate.converged and estimate.diverges:
            warm_up.shorten_steps(tuning, aim := _CAREFUL_ACCEPTANCE)
            estimate = run_chains(keep, list(map(_Chain, warm_up.states)), settings)
        blocks, estimate.by_block = estimate.by_block, []
        for index, link in enumerate(posterior.links):
            counts = [each.counts[index] for each in blocks]
            estimate.mergers[link.name] = np.mean(counts, axis=0)[: len(link.starts)]
            kept = [trees[index] for each in blocks for trees in each.trees]
            data = problem.datasets[link.name].data
            if index in hosted:
                files, notes = hosted[index].export(data, [each.hosted for each in kept])
            else:
                files, notes = posterior.genealogies[index].export(data, kept)
            label = link.name if re.fullmatch(r"[\w-]{0,100}", link.name) else f"latent{index + 1}"
            estimate.files |= {prefixed(label, name): text for name, text in files.items()}
            estimate.notes += [labelled(link.name, note) for note in notes]
        estimate.details |= {
            "warmup": warm_up.sweeps,
            "sweeps_per_draw": int(tuning.sweeps),
            "target_acceptance": aim,
        }
        return estimate


@dataclass(frozen=True, kw_only=True)
class TajimaGibbs(Gibbs):
    """The same, under the name that keeps haplotypes to the infinite-sites model."""

    name: ClassVar[str] = "tajima"
    needs: ClassVar[tuple[Need, ...]] = (*Gibbs.needs, infinite_sites)


def start(
    problem: Problem, settings: Settings
) -> tuple[JointPosterior, list[GibbsState], dict[int, HostGenealogy]]:
    """The posterior, a different starting state for each chain, and the hosted genealogies."""
    randoms = [
        np.random.default_rng(chain_key(settings.seed, 2, x)) for x in range(settings.chains)
    ]
    links = tuple(RateLink.of(problem, name) for name in problem.latent)
    genealogies, trees, hosted = [], [], {}
    for index, link in enumerate(links):
        dataset, rates = problem.datasets[link.name], problem.findings.uses[link.name].rates
        kind = dataset.family.latent
        assert kind is not None
        settings.progress("building the first trees", None)
        pair_time, options = dataset.plan.size * dataset.data.ploidy, dataset.options
        genealogy, first = kind.start(
            dataset.data, rates, pair_time, randoms, **accepted(kind.start, options)
        )
        if isinstance(genealogy, HostGenealogy):
            first = _held(genealogy, first, link.starts, settings)
            hosted[index], genealogy = genealogy, Held()
        genealogies.append(genealogy)
        trees.append(first)
    target, steps = problem.target(settings), (np.log([0.3, 0.1]), np.log(0.05))
    states = [GibbsState(target.start, list(own), *steps) for own in zip(*trees, strict=True)]
    return JointPosterior(target, links, tuple(genealogies)), states, hosted


def _held(
    genealogy: HostGenealogy, trees: list[PyTree], starts: np.ndarray, settings: Settings
) -> list[HeldTrees]:
    began = time.perf_counter()
    if not genealogy.is_compiled():
        settings.progress("compiling the moves of the tree, once only (under a minute)", None)
    genealogy.compile(trees[0])
    settings.seconds["compile"] += time.perf_counter() - began
    chains = (genealogy.chain(each, starts, 0, False) for each in trees)
    return [HeldTrees(x.propose(0.0).tallies[0], x.trees()) for x in chains]


def _some_trees(stacked: list[PyTree], block: int) -> list[list[PyTree]]:
    """Their number grows with the logarithm of the chain's length, as they may be large."""
    count, stride = len(range(BLOCK)[WITH_TREES]), 2 ** (block // _BLOCKS_KEPT_WHOLE).bit_length()
    chosen = [draw for draw in range(count) if (block * count + draw) % stride == 0]
    return [jax.tree.map(lambda x, at=draw: x[at].copy(), stacked) for draw in chosen]


def _statistics(sweeps: Sweep) -> Arrays:
    """Each move of N(t) is there for the regions where the other fails, so `diverging` is both."""
    acceptance, diverging, steps = map(np.asarray, sweeps[1:])
    stats = {"diverging": diverging[:, 0] * diverging[:, 1] > 0}
    for index, move in enumerate(("sizes", "joint")):
        stats[f"{move}_acceptance_rate"] = acceptance[:, index]
        stats[f"{move}_diverging"] = diverging[:, index] > 0
        stats[f"{move}_n_steps"] = steps[:, index].astype(int)
    return stats
