"""The method "tajima": set the chains up, run them, and collect the result."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcoal.data.haplotypes import Haplotypes
from jaxcoal.data.perfect_phylogeny import PerfectPhylogeny, perfect_phylogenies
from jaxcoal.genealogy.export import newick_draws
from jaxcoal.genealogy.trees import Genealogy, first_trees
from jaxcoal.inference.mcmc.chains import chain_key, run_chains
from jaxcoal.inference.mcmc.gibbs.chain import BLOCK, Model, State, Trace, run_block
from jaxcoal.inference.mcmc.gibbs.coordinates import Quadratic
from jaxcoal.inference.mcmc.gibbs.size_moves import History
from jaxcoal.inference.mcmc.gibbs.warm_up import WarmUp
from jaxcoal.inference.problem import Estimate, Problem, Settings
from jaxcoal.likelihoods.padding import size_class
from jaxcoal.likelihoods.tajima.family import locus_rates
from jaxcoal.options import accepted
from jaxcoal.runtime.compilation import compiled


class _Chain(NamedTuple):
    """A chain's state, and from each block two draws of genealogies and the counts per cell."""

    state: State
    trees: list[Genealogy]
    counts: list[np.ndarray]


def run(problem: Problem, settings: Settings, *, target_acceptance: float = 0.9) -> Estimate:
    """Sample genealogies and N(t). Raise `target_acceptance` toward 1 if transitions diverge."""
    data: Any = problem.data
    model, states = start(problem, settings)
    warm_up = WarmUp(model, states, settings, target_acceptance)
    tuning = jax.device_put(warm_up.run())
    advance = compiled(run_block, settings)

    def keep(key: Any, chain: _Chain) -> tuple[_Chain, dict[str, Any], dict[str, Any]]:
        state, trees, _, draws, trace = jax.device_get(advance(model, tuning, key, chain.state))
        for draw in (BLOCK // 2, -1):
            chain.trees.append(Genealogy(*(each[draw].copy() for each in trees)))
        chain.counts.append(trace.counts.mean(axis=0))
        return chain._replace(state=state), draws, _statistics(trace)

    chains = [_Chain(state, [], []) for state in warm_up.states]
    estimate = run_chains(keep, chains, settings)
    estimate.arrays["events"] = np.mean([chain.counts for chain in chains], axis=(0, 1))
    kept = [trees for chain in chains for trees in chain.trees]
    estimate.files["genealogies.nwk"] = newick_draws(data, jax.device_get(model.layout), kept)
    estimate.details |= {
        "warmup": warm_up.sweeps,
        "sweeps_per_draw": int(tuning.sweeps),
        "target_acceptance": target_acceptance,
    }
    if len(data.loci) > 1:
        estimate.notes.append(
            "tmrca is the mean over loci of the root's age; the draws of locus_tmrca give each."
        )
    return estimate


def start(problem: Problem, settings: Settings) -> tuple[Model, list[State]]:
    """The posterior, and a different starting state for each chain."""
    data: Any = problem.data
    phylogenies = perfect_phylogenies(data)
    rates = locus_rates(data, **accepted(locus_rates, problem.options))
    knots, pair_time = problem.knots, problem.plan.size * data.ploidy
    target = problem.target(settings, Quadratic(knots, 0 * knots, np.zeros((len(knots),) * 2)))
    states = []
    for chain in range(settings.chains):
        random = np.random.default_rng(chain_key(settings.seed, 2, chain))
        layout, trees = first_trees(data.loci, phylogenies, rates, pair_time, random)
        states.append(State(target.start, trees, np.log([0.3, 0.1])))
    history = History(target, knots, problem.frame.log_size, np.asarray(float(data.ploidy)))
    return Model(history, jax.device_put(layout), _most_mutations(data, phylogenies)), states


def _statistics(trace: Trace) -> dict[str, np.ndarray]:
    """Each move of N(t) is there for the regions where the other fails, so `diverging` is both."""
    stats = {"diverging": trace.diverging.all(axis=1)}
    for index, move in enumerate(("sizes", "joint")):
        stats[f"{move}_acceptance_rate"] = trace.acceptance[:, index]
        stats[f"{move}_diverging"] = trace.diverging[:, index] > 0
        stats[f"{move}_n_steps"] = trace.steps[:, index].astype(int)
    return stats


def _most_mutations(data: Haplotypes, phylogenies: list[PerfectPhylogeny]) -> int | None:
    """A bound on any unrooted edge, which the first root may have cut in two."""
    counts = [
        np.sort(phylogeny.mutations)[-2:].sum()
        for locus, phylogeny in zip(data.loci, phylogenies, strict=True)
        if not locus.ancestral_known
    ]
    return size_class(max(counts)) if counts else None
