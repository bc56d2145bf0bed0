"""Set the chains up, run them, and collect the result."""

import re
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import numpy as np
from jaxtyping import PyTree

from jaxcoal.errors import InputError
from jaxcoal.inference.approximate.surrogate import CHECKS, Settled, settle
from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.mcmc.chains import POSITION, Arrays, chain_key, run_chains
from jaxcoal.inference.mcmc.gibbs.chain import BLOCK, GibbsState, Sweep, run_block
from jaxcoal.inference.mcmc.gibbs.links import GivenTrees, JointPosterior, RateLink
from jaxcoal.inference.mcmc.gibbs.warm_up import GibbsWarmUp, first_evidence
from jaxcoal.inference.method import Method
from jaxcoal.inference.needs import Need, latent_genealogies, smooth_density, surrogate_of
from jaxcoal.inference.problem import Problem
from jaxcoal.models.datasets import labelled, prefixed
from jaxcoal.options import accepted
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.settings import Settings

# Where transitions diverge, the chains start again with steps short enough for this.
_CAREFUL_ACCEPTANCE = 0.98


class _Record(NamedTuple):
    """A chain's state, and from each block two draws of the trees and the mean events."""

    state: GibbsState
    trees: list[list[PyTree]]
    counts: list[list[np.ndarray]]


@dataclass(frozen=True, kw_only=True)
class Gibbs(Method):
    """For haplotypes, alone or with other data: samples their genealogies with the model's sites.

    Args:
        target_acceptance: raise it toward 1 if transitions diverge.
        checks: as in `Surrogate`, where local trees or genomes share the fit.
    """

    name: ClassVar[str] = "tajima"
    title: ClassVar[str] = "Markov chain Monte Carlo over genealogies and sizes"
    needs: ClassVar[tuple[Need, ...]] = (latent_genealogies, smooth_density)

    target_acceptance: float = 0.9
    checks: int | None = None

    def run(self, problem: Problem, settings: Settings) -> Estimate:
        if self.checks is not None and all(surrogate_of(problem, x) for x in problem.datasets):
            raise InputError(
                "the option checks does not apply without a surrogate", "Leave it out."
            )
        posterior, states = start(problem, settings)
        if not (problem.likelihoods or problem.findings.labels.other_data):
            return self._sample(problem, posterior, states, settings)
        # Other data may put the posterior far from the prior's start.
        settled = self._settle(problem, posterior, states[0], settings)
        near = posterior._replace(target=posterior.target.with_likelihoods(settled.likelihoods))
        states = [state._replace(position=settled.position) for state in states]
        estimate = self._sample(problem, near, states, settings)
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
        settings: Settings,
    ) -> Estimate:
        warm_up = GibbsWarmUp(posterior, states, settings, self.target_acceptance)
        tuning, advance = jax.device_put(warm_up.run()), compiled(run_block, settings)

        def keep(key: np.ndarray, chain: _Record) -> tuple[_Record, Arrays, Arrays]:
            block = jax.device_get(advance(posterior, tuning, key, chain.state))
            for draw in (BLOCK // 2, -1):
                chain.trees.append(jax.tree.map(lambda x, at=draw: x[at].copy(), block.trees))
            chain.counts.append([each.counts.mean(axis=0) for each in block.sweeps.evidence])
            stats = _statistics(block.sweeps) | {POSITION: block.positions}
            return chain._replace(state=block.state), block.draws, stats

        chains, aim = [_Record(state, [], []) for state in warm_up.states], self.target_acceptance
        estimate = run_chains(keep, chains, settings)
        if aim < _CAREFUL_ACCEPTANCE and estimate.converged and estimate.diverges:
            warm_up.shorten_steps(tuning, aim := _CAREFUL_ACCEPTANCE)
            chains = [_Record(state, [], []) for state in warm_up.states]
            estimate = run_chains(keep, chains, settings)
        for index, link in enumerate(posterior.links):
            counts = [each[index] for chain in chains for each in chain.counts]
            estimate.mergers[link.name] = np.mean(counts, axis=0)[: len(link.starts)]
            kept = [trees[index] for chain in chains for trees in chain.trees]
            files, notes = posterior.genealogies[index].export(
                problem.datasets[link.name].data, kept
            )
            label = link.name if re.fullmatch(r"[\w-]{0,100}", link.name) else f"latent{index + 1}"
            estimate.files |= {prefixed(label, name): text for name, text in files.items()}
            estimate.notes += [labelled(link.name, note) for note in notes]
        estimate.details |= {
            "warmup": warm_up.sweeps,
            "sweeps_per_draw": int(tuning.sweeps),
            "target_acceptance": aim,
        }
        return estimate


def start(problem: Problem, settings: Settings) -> tuple[JointPosterior, list[GibbsState]]:
    """The posterior, and a different starting state for each chain."""
    randoms = [
        np.random.default_rng(chain_key(settings.seed, 2, x)) for x in range(settings.chains)
    ]
    genealogies, trees = [], []
    for name in problem.latent:
        dataset, rates = problem.datasets[name], problem.findings.uses[name].rates
        kind = dataset.family.latent
        assert kind is not None
        pair_time, options = dataset.plan.size * dataset.data.ploidy, dataset.options
        genealogy, first = kind.start(
            dataset.data, rates, pair_time, randoms, **accepted(kind.start, options)
        )
        genealogies.append(genealogy)
        trees.append(first)
    target, links = (
        problem.target(settings),
        (RateLink.of(problem, name) for name in problem.latent),
    )
    steps = np.log([0.3, 0.1])
    states = [GibbsState(target.start, list(own), steps) for own in zip(*trees, strict=True)]
    return JointPosterior(target, tuple(links), tuple(genealogies)), states


def _statistics(sweeps: Sweep) -> Arrays:
    """Each move of N(t) is there for the regions where the other fails, so `diverging` is both."""
    acceptance, diverging, steps = map(np.asarray, sweeps[1:])
    stats = {"diverging": diverging[:, 0] * diverging[:, 1] > 0}
    for index, move in enumerate(("sizes", "joint")):
        stats[f"{move}_acceptance_rate"] = acceptance[:, index]
        stats[f"{move}_diverging"] = diverging[:, index] > 0
        stats[f"{move}_n_steps"] = steps[:, index].astype(int)
    return stats
