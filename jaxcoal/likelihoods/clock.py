"""The defaults of fits that date a tree by its mutations: of alignments, and of mutation counts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from jaxcoal.data import Data, Genealogies
from jaxcoal.data.haplotypes import Haplotypes
from jaxcoal.data.mutation_trees import DivergenceTree, MutationTree
from jaxcoal.demography import Grid
from jaxcoal.errors import InputError, require
from jaxcoal.genealogy.clock.latent import TreeOfCounts, TreeOfSequences
from jaxcoal.likelihoods.base import Likelihood, Plan
from jaxcoal.likelihoods.kingman import Kingman
from jaxcoal.options import choose
from jaxcoal.phylogeny.parsimony import parsimony_tree
from jaxcoal.phylogeny.rough_dating import rough_rate, rough_timetree

_CLOCKS = dict.fromkeys(("strict", "relaxed"))
_SUBSTITUTIONS = dict.fromkeys(("JC", "HKY", "GTR"))
_MOST_CATEGORIES = 16
# Tajima's coalescent stays the default while the infinite-sites rule drops no more sites.
_FEW_SITES = 3
# The grid is laid out on a rough tree, whose root may be too young.
_MARGIN = 1.3
_NO_ANCESTOR = "The clock places the root. Only --likelihood tajima uses the ancestral states."


class UnderClock(Likelihood):
    """The dated tree is unknown, so there is no density of N(t) alone: a sampler carries it."""

    @classmethod
    def prepare(cls, data: Any, grid: Grid | None = None) -> NoReturn:
        raise InputError(
            f"there is no closed-form likelihood of N(t) for {data.describe()} that is yet to be "
            "dated",
            "Use jaxcoal.fit, whose model= can observe it.",
        )


class Sequences(UnderClock):
    """An alignment under a substitution model."""

    latent: ClassVar[type[TreeOfSequences]] = TreeOfSequences

    @classmethod
    def preferred(cls, data: Haplotypes, options: Mapping[str, object]) -> bool:
        if data.alignment is None or "relative_rates" in options:
            return False
        asked = bool(options.keys() & {"clock", "substitution", "gamma_categories"})
        spoilt = data.reduction.dropped_sites > _FEW_SITES or data.reduction.refusal is not None
        return asked or spoilt or bool(data.alignment.partitions) or "mutation_rate" not in options

    @classmethod
    def plan(
        cls,
        data: Haplotypes,
        *,
        mutation_rate: ArrayLike | None = None,
        clock: str = "strict",
        substitution: str = "HKY",
        gamma_categories: int = 4,
    ) -> Plan:
        if (alignment := data.alignment) is None:
            raise InputError(
                f"a substitution model needs the DNA of one locus, and not {data.describe()}",
                "Give one alignment, or use --likelihood tajima.",
            )
        alignment.check_constant_sites()
        choose(_SUBSTITUTIONS, substitution := str(substitution).upper(), "substitution model")
        if gamma_categories not in range(1, _MOST_CATEGORIES + 1):
            raise InputError(
                f"gamma_categories is {gamma_categories}", f"Give 1 to {_MOST_CATEGORIES}."
            )
        plan = _plan(data, parsimony_tree(alignment), mutation_rate, clock)
        model = {
            "substitution": substitution,
            "gamma_categories": gamma_categories,
            "partitions": list(alignment.partitions),
            "clock": clock,
        }
        return replace(
            plan,
            reason=(
                f"The input is {data.describe()}, so the tree is sampled too, under {substitution}"
                f"{' with gamma rates' * (gamma_categories > 1)} and a {clock} clock."
            ),
            notes=(_NO_ANCESTOR,) * data.loci[0].ancestral_known,
            details={"clock_model": model},
        )

    @classmethod
    def sample_times(cls, data: Haplotypes) -> list[np.ndarray] | None:
        return None if data.alignment is None else [np.sort(data.alignment.tips.times)]


class MutationCounts(UnderClock):
    """A tree with a Poisson number of mutations on each branch."""

    latent: ClassVar[type[TreeOfCounts]] = TreeOfCounts

    @classmethod
    def preferred(cls, data: Genealogies | DivergenceTree, options: Mapping[str, object]) -> bool:
        return isinstance(data, Genealogies) and data.mutation_tree is not None

    @classmethod
    def plan(
        cls,
        data: Genealogies | DivergenceTree,
        *,
        mutation_rate: ArrayLike | None = None,
        clock: str = "strict",
    ) -> Plan:
        if (tree := data.mutation_tree) is None:
            raise InputError(
                f"{data.describe()} shows no mutations", "Leave out --likelihood mutations."
            )
        if not tree.counted and mutation_rate is not None:
            raise InputError(
                f"{data.describe()} lists no mutations, so a mutation rate does not apply",
                "Leave it out, or give the alignment or the divergence tree.",
            )
        model: dict[str, object] = {
            "substitution": None,
            "gamma_categories": 1,
            "partitions": [],
            "clock": clock,
            "guessed_mutations": not tree.counted,
            "sequence_length": float(tree.sequence_length),
        }
        return replace(
            _plan(data, tree, mutation_rate, clock),
            reason=(
                f"The input is {data.describe()}, so its times and the order within its "
                f"polytomies are sampled too, under a {clock} clock."
            ),
            details={"clock_model": model},
        )

    @classmethod
    def sample_times(cls, data: Genealogies | DivergenceTree) -> list[np.ndarray] | None:
        return None if data.mutation_tree is None else [np.sort(data.mutation_tree.tips.times)]


def is_guessed(data: Data) -> bool:
    """Whether a tree's mutations are only a guess from its times."""
    tree = getattr(data, "mutation_tree", None)
    return tree is not None and not tree.counted


def _plan(data: Data, tree: MutationTree, given: ArrayLike | None, clock: str) -> Plan:
    """That of Kingman's coalescent on a roughly dated tree."""
    choose(_CLOCKS, clock, "clock")
    rate = rough_rate(tree) if given is None else _one_rate(given)
    if rate is None:
        raise InputError(
            "the samples have one date, so they cannot give the mutation rate",
            "Give their dates with --dates, or give --mutation-rate, per site per unit of time; "
            "with 1, time is in substitutions per site.",
        )
    require("numba", extra="numba", purpose="sampling a dated tree")
    times, tips = rough_timetree(tree, rate, np.random.default_rng(0)).time, len(tree.tips)
    times = times - min(times.min(), 0.0)
    rough = Genealogies.from_times(times[tips:], times[:tips], ploidy=data.ploidy)
    plan = Kingman.plan(rough)
    return replace(
        plan,
        grid=plan.grid.resized(plan.grid.end * _MARGIN, len(plan.grid)),
        method="gibbs",
        known_rates={} if given is None else {"mutation_rate": np.asarray(rate)},
        free_rates={"mutation_rate": rate} if given is None else {},
    )


def _one_rate(given: ArrayLike) -> float:
    rate = np.asarray(given, float)
    if rate.size != 1 or not 0 < rate.item() < np.inf:
        raise InputError(f"the mutation rate is {rate}", "Give one number above zero.")
    return rate.item()
