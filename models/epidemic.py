"""An SIR epidemic as the source of N(t), fitted to a dated tree of its cases.

Two lineages among I infected hosts coalesce at rate 2 x (new infections per day) / I^2
(Volz 2012), which gives N in days. The epidemic is deterministic, and starts from one case.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

import jaxcoal
from jaxcoal import simulate

RECOVERY = 0.2  # per day, and taken as known
STEPS = 50
TRUTH = {"reproduction_number": 2.0, "hosts": 20_000.0, "origin": 75.0}


def sir(reproduction_number, hosts, origin):
    """N(t), for an epidemic that began `origin` days before the last sample."""
    transmission, step = reproduction_number * RECOVERY, origin / STEPS

    # In logarithms, neither the susceptible share nor the infected can fall below zero.
    def change(logs):
        susceptible, infected = jnp.exp(logs)
        return jnp.array([-transmission * infected / hosts, transmission * susceptible - RECOVERY])

    def advance(logs, _):  # by the midpoint rule
        return logs + step * change(logs + step / 2 * change(logs)), logs

    _, path = jax.lax.scan(advance, jnp.zeros(2), length=STEPS + 1)
    sizes = jnp.exp(path[:, 1] - path[:, 0]) / (2 * transmission)
    return jaxcoal.PiecewiseExponential(step * np.arange(STEPS + 1), sizes[::-1])


def epidemic():
    return sir(
        numpyro.sample("reproduction_number", dist.LogNormal(np.log(1.8), 0.4)),
        numpyro.sample("hosts", dist.LogNormal(np.log(30_000), 1.5)),
        numpyro.sample("origin", dist.LogNormal(np.log(80), 0.4)),
    )


def main(samples=200):
    days_ago = np.append(0.0, np.random.default_rng(1).uniform(0, 50, samples - 1))
    tree = simulate.genealogies(sir(**TRUTH), days_ago, seed=1, time_unit="days")
    fit = jaxcoal.fit(tree, prior=epidemic, seed=1)
    for name, truth in TRUTH.items():
        text = "{median:.5g} ({lower:.5g} to {upper:.5g})".format(**fit.run["parameters"][name])
        print(f"{name}: {text}, truth {truth:g}")
    return fit


if __name__ == "__main__":
    main()
