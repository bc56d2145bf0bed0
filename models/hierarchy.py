"""Several populations whose growth rates come from one distribution, so that each informs all."""

import numpy as np
import numpyro
import numpyro.distributions as dist

import jaxcoal
from jaxcoal import models, simulate

TRUTH = {"mean_growth": 2.0, "spread": 0.6}


def pooled(populations):
    mean = numpyro.sample("mean_growth", dist.Normal(0.0, 5.0))
    spread = numpyro.sample("spread", dist.HalfNormal(1.0))
    with numpyro.plate("population", len(populations)):
        growth = numpyro.sample("growth", dist.Normal(mean, spread))
        size = numpyro.sample("size", dist.LogNormal(3.0, 1.0))
        histories = jaxcoal.Exponential(size, growth)
        models.observe("trees", histories, populations)
    return histories


def main(populations=20):
    rates = np.random.default_rng(1).normal(TRUTH["mean_growth"], TRUTH["spread"], populations)
    trees = [
        simulate.genealogies(jaxcoal.Exponential(20.0, rate), 60, seed=seed)
        for seed, rate in enumerate(rates)
    ]
    fit = jaxcoal.fit(trees, model=pooled, seed=1)
    for name, truth in TRUTH.items():
        text = "{median:.2f} ({lower:.2f} to {upper:.2f})".format(**fit.run["parameters"][name])
        print(f"{name}: {text}, truth {truth}")
    print("growth rates:", np.median(fit.draws["growth"], axis=(0, 1)).round(2))
    print("truth:       ", rates.round(2))
    return fit


if __name__ == "__main__":
    main()
