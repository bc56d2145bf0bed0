"""The genealogies of haplotypes under the infinite-sites model (Palacios and others 2019).

The chain carries one allocation of mutations to branches, so the likelihood is a product over
branches and no sum is needed. The posterior of shapes, times and sizes is the same either way.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from jaxcoal.data.haplotypes import Haplotypes
from jaxcoal.data.perfect_phylogeny import perfect_phylogenies
from jaxcoal.demography.base import as_floats
from jaxcoal.errors import InputError
from jaxcoal.genealogy.base import Density, Events, LatentGenealogy, Rates, Waits
from jaxcoal.genealogy.export import newick_draws
from jaxcoal.genealogy.hazard import Hazard
from jaxcoal.genealogy.ranking import Ranking
from jaxcoal.genealogy.tree_moves import move_root, slide_mergers, trade_children
from jaxcoal.genealogy.trees import Genealogy, Skeleton, first_trees
from jaxcoal.runtime.padding import size_class

_TRADES = 3
_LOCI_NOTE = "tmrca is the mean over loci of the root's age; the draws of locus_tmrca give each."


class InfiniteSites(LatentGenealogy):
    """Independent loci, side by side.

    Attributes:
        skeleton: its `rate` is for a mutation rate of 1.
        most_mutations: a bound on those of an unrooted edge; None if all loci are rooted.
    """

    skeleton: Skeleton
    most_mutations: int | None = eqx.field(static=True)

    @classmethod
    def start(
        cls,
        data: Haplotypes,
        rates: Rates,
        pair_time: float,
        randoms: Sequence[np.random.Generator],
        *,
        relative_rates: ArrayLike | None = None,
    ) -> tuple[Self, list[Genealogy]]:
        phylogenies = perfect_phylogenies(data)
        of_loci = partial(locus_rates, data, relative_rates=relative_rates)
        rough = np.asarray(of_loci(mutation_rate=rates["mutation_rate"]))
        starts = [first_trees(data.loci, phylogenies, rough, pair_time, each) for each in randoms]
        # The first root may have cut an unrooted edge in two.
        bounds = [
            np.sort(phylogeny.mutations)[-2:].sum()
            for locus, phylogeny in zip(data.loci, phylogenies, strict=True)
            if not locus.ancestral_known
        ]
        skeleton = starts[0][0]._replace(rate=jax.device_put(of_loci(mutation_rate=1.0)))
        latent = cls(jax.device_put(skeleton), size_class(max(bounds)) if bounds else None)
        return latent, [trees for _, trees in starts]

    def noise_shapes(self) -> dict[str, tuple[int, ...]]:
        (loci, events), mergers = self.skeleton.gain.shape, self.skeleton.mergers
        return {
            "trades": (loci, _TRADES, 2, 2 * mergers),
            "slides": (loci, 2, mergers),
            "root": (loci, 0 if self.most_mutations is None else 4 + self.most_mutations),
            "spare_sums": (loci, events - 1 if events > mergers + 1 else 0),
        }

    def update(
        self, trees: Genealogy, hazard: Hazard, rates: Rates, noise: Mapping[str, Array]
    ) -> Genealogy:
        skeleton = self.skeleton._replace(rate=self._locus_rates(rates))
        return jax.vmap(partial(_move_tree, hazard))(skeleton, trees, noise)

    def density(self, trees: Genealogy, starts: np.ndarray) -> Density:
        ranking = jax.vmap(Ranking.of)(self.skeleton, trees)
        counts, exposure = jax.vmap(Ranking.cell_statistics, (0, None))(
            ranking, jnp.asarray(starts)
        )
        opportunity = self.skeleton.rate * ranking.lengths.sum(axis=1)
        mutations = Events(trees.mutations.sum(axis=1), opportunity)
        return Density(
            Events(counts.sum(axis=0), exposure.sum(axis=0)), {"mutation_rate": mutations}
        )

    def waits(
        self, trees: Genealogy, hazard: Hazard, rates: Rates, noise: Mapping[str, Array]
    ) -> Waits:
        ranking = jax.vmap(Ranking.of)(self.skeleton, trees)

        def unfold(hazard: Hazard, rates: Rates, log_waits: Array) -> tuple[Array, Array]:
            of_each = jax.vmap(Ranking.unfold, (0, None, 0, 0))
            times, of_loci = of_each(ranking, hazard, self._locus_rates(rates), log_waits)
            return times, of_loci.sum()

        expected = ranking.lengths * self._locus_rates(rates)[:, None]
        return Waits(
            values=jax.vmap(Ranking.log_waits, (0, None, 0))(ranking, hazard, noise["spare_sums"]),
            mutations=jnp.where(ranking.real_waits, expected, jnp.inf),
            times=ranking.time,
            unfold=unfold,
            trees=lambda times: trees._replace(time=jnp.take_along_axis(times, ranking.rank, 1)),
        )

    def describe(self, trees: Genealogy) -> dict[str, Array]:
        roots = trees.time[:, 0]
        return {"tmrca": roots.mean()} | ({"locus_tmrca": roots} if len(roots) > 1 else {})

    def export(self, data: Haplotypes, kept: list[Genealogy]) -> tuple[dict[str, str], list[str]]:
        text = newick_draws(data, jax.device_get(self.skeleton), kept)
        return {"genealogies.nwk": text}, [_LOCI_NOTE] * (len(data.loci) > 1)

    def _locus_rates(self, rates: Rates) -> Float[Array, " loci"]:
        return self.skeleton.rate * rates["mutation_rate"]


def _move_tree(
    hazard: Hazard, skeleton: Skeleton, tree: Genealogy, noise: Mapping[str, Array]
) -> Genealogy:
    def trade(tree: Genealogy, uniforms: Array) -> tuple[Genealogy, None]:
        return trade_children(skeleton, tree, uniforms), None

    tree, _ = jax.lax.scan(trade, tree, noise["trades"])
    tree = slide_mergers(skeleton, hazard, tree, noise["slides"])
    return move_root(skeleton, hazard, tree, noise["root"]) if noise["root"].size else tree


def locus_rates(
    data: Haplotypes, *, mutation_rate: ArrayLike | None, relative_rates: ArrayLike | None = None
) -> np.ndarray:
    """(loci,) mutations per locus per unit of time. A traced rate passes through, unchecked."""
    if mutation_rate is None:
        raise InputError(
            "haplotypes need a mutation rate",
            "Give --mutation-rate, per site per unit of time; "
            "with 1, time is in substitutions per site.",
        )
    loci = len(data.loci)
    rates = _checked(mutation_rate, "mutation rate", loci, {(), (loci,)})
    if relative_rates is not None:
        rates = rates * _checked(relative_rates, "relative rate", loci, {(loci,)})
    return rates * np.array([locus.sequence_length for locus in data.loci])


def _checked(values: ArrayLike, name: str, loci: int, shapes: set[tuple[int, ...]]) -> np.ndarray:
    refusal = InputError(f"a {name} is not a positive number", "Give numbers above zero.")
    try:
        rates = as_floats(values)
    except (TypeError, ValueError):
        raise refusal from None
    if rates.shape not in shapes:
        raise InputError(
            f"{rates.size:,} {name}(s) do not match the number of loci, {loci:,}",
            "Give one for each locus, in the order of the input.",
        )
    if isinstance(rates, np.ndarray) and not np.all(np.isfinite(rates) & (rates > 0)):
        raise refusal
    return rates
