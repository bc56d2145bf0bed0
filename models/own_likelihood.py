"""A kind of data and a likelihood that jaxcoal lacks, with all its priors, methods and reports.

The data are the differences between one individual's two copies of many short, unlinked loci.
"""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import poisson

import jaxcoal
from jaxcoal import simulate

HISTORY = jaxcoal.PiecewiseExponential([0, 10_000, 60_000], [20_000, 6_000, 15_000])
TIMES = np.array([3_000, 10_000, 30_000, 60_000])
MUTATION_RATE, SITES = 2e-8, 10_000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Differences(jaxcoal.Data):
    kind = "differences"

    counts: np.ndarray  # one for each locus
    sites: int  # in a locus

    def describe(self):
        return f"the differences of a pair at {len(self.counts):,} loci"


class Mismatch(jaxcoal.Likelihood):
    """Given a pair's time to coalesce, its differences are Poisson. That time is summed out."""

    loci: np.ndarray  # how many have 0, 1, 2... differences
    expected: np.ndarray  # the differences expected at the edges of the sum's intervals
    sites: float
    ploidy: float

    @classmethod
    def plan(cls, data, *, mutation_rate):
        """The defaults. A keyword-only parameter is an option of the fit."""
        pair_time = data.counts.mean() / (2 * mutation_rate * data.sites)
        return jaxcoal.Plan(
            grid=jaxcoal.Grid.logarithmic(6 * pair_time, 20, knee=pair_time / 5),
            coarse_grid=jaxcoal.Grid.logarithmic(6 * pair_time, 4, knee=pair_time / 5),
            size=pair_time / data.ploidy,
            known_rates={"mutation_rate": mutation_rate},
            reason=f"The input is {data.describe()}, so the likelihood is their mismatch.",
            citation="the distribution of pairwise differences",
        )

    @classmethod
    def prepare(cls, data, grid=None):
        """Runs once, in NumPy."""
        expected = np.linspace(0, np.sqrt(2 * data.counts.max() + 10), 101) ** 2
        return cls(np.bincount(data.counts), expected, float(data.sites), float(data.ploidy))

    def __call__(self, demography, mutation_rate):
        """Runs at every step, in JAX."""
        times = self.expected / (2 * mutation_rate * self.sites)
        chances = -jnp.diff(jnp.exp(-demography.intensity(times) / self.ploidy))
        middles = (self.expected[1:] + self.expected[:-1]) / 2
        given_time = poisson.pmf(np.arange(len(self.loci))[:, None], middles)
        return self.loci @ jnp.log(given_time @ chances)


def main(loci=5_000):
    times = simulate.genealogies(HISTORY, 2, loci=loci, ploidy=2, seed=1).coalescent_times
    counts = np.random.default_rng(1).poisson(2 * MUTATION_RATE * SITES * times)
    data = Differences(counts=counts, sites=SITES, ploidy=2, time_unit="generations")
    fit = jaxcoal.fit(data, likelihood=Mismatch, mutation_rate=MUTATION_RATE, seed=1)

    band = fit.summary(TIMES)
    columns = (band[name] for name in ("time", "median", "lower", "upper"))
    for row in zip(*columns, HISTORY.size_at(TIMES), strict=True):
        print("{:,.0f} generations ago: {:,.0f} ({:,.0f} to {:,.0f}), truth {:,.0f}".format(*row))
    return fit


if __name__ == "__main__":
    main()
