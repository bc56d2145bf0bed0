"""BlackJAX's brackets for slice sampling and its low-rank adaptation, beside jaxcoal's own.

Run as `python -m benchmarks.blackjax_parts [--seeds N] [--draws N] [slice | adaptation]`.
Contenders share the target, the starts and all other code. ESS is the least over all quantities,
and evaluations and CPU time include warm-up. Each figure is a median over seeds, with its range.
All adaptations share one sampling program, whose compiling is charged to the first.
"""

import argparse
import math
import os
import time
from dataclasses import replace
from functools import partial
from unittest import mock

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from blackjax.adaptation.metric_estimators import fisher_score_low_rank
from blackjax.mcmc.slice import SliceState, stepping_out

import jaxcoal
from jaxcoal import models, simulate
from jaxcoal.fitting.choices import Choices, decide
from jaxcoal.inference.mcmc import coordinate_slice, nuts, sampling
from jaxcoal.inference.mcmc.chains import chain_key
from jaxcoal.inference.mcmc.diagnostics import worst
from jaxcoal.inference.posterior.correction import Correction
from jaxcoal.inference.posterior.modes import Surface
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.running import one_blas_thread
from jaxcoal.runtime.settings import Settings
from jaxcoal.runtime.threads import in_turn

CHAINS, BLOCK, SWEEPS, WARM_UP_BLOCKS, RANK = 4, 50, 4, 4, 12


def target_of(data, **choices):
    return decide(data, Choices(**choices)).problem.target(Settings())


def sudden_change():
    tree = simulate.genealogies(jaxcoal.PiecewiseConstant([0, 0.5], [8.0, 0.5]), 30, seed=1)

    def prior():
        sizes = numpyro.sample("sizes", dist.LogNormal(0.0, 2.0).expand([2]).to_event(1))
        when = numpyro.sample("when", dist.Uniform(0.0, float(tree.coalescent_times.max())))
        return jaxcoal.PiecewiseConstant(jnp.array([0.0, when]), sizes)

    return target_of(tree, prior=prior)


def smoothed(prior):
    tree = simulate.genealogies(simulate.SCENARIOS["crash-2013"].demography, 100, seed=1)
    return target_of(tree, prior=prior)


def hierarchy():
    rates = np.random.default_rng(1).normal(2.0, 0.6, 4)
    first, *others = (
        simulate.genealogies(jaxcoal.Exponential(20.0, rate), 60, seed=seed)
        for seed, rate in enumerate(rates)
    )

    def model(tree):
        mean = numpyro.sample("mean_growth", dist.Normal(0.0, 5.0))
        spread = numpyro.sample("spread", dist.HalfNormal(1.0))
        with numpyro.plate("population", len(rates)):
            growth = numpyro.sample("growth", dist.Normal(mean, spread))
            size = numpyro.sample("size", dist.LogNormal(3.0, 1.0))
        for index, each in enumerate([tree, *others]):
            models.observe(f"tree{index}", jaxcoal.Exponential(size[index], growth[index]), each)
        return jaxcoal.Exponential(size.mean(), mean)

    return target_of(first, model=model)


def our_sweep(target, key, state):
    """BlackJAX's kernel with a wide bracket that is never widened."""
    return coordinate_slice.sampler(target).step(key, state)[0]


def their_sweep(target, key, state, **options):
    return blackjax.coordinate_slice(target.log_density, **options).step(key, state)[0]


def slice_block(sweep, target, key, position, length=BLOCK):
    def draw(state, key):
        keys = jax.random.split(key, SWEEPS)
        state, _ = jax.lax.scan(lambda state, key: (sweep(target, key, state), None), state, keys)
        return state, state[0]

    first = SliceState(position, target.log_density(position))
    return jax.lax.scan(draw, first, jax.random.split(key, length))[1]


def evaluations_per_block(sweep, target, position):
    """Counted apart, over about 1,000 updates, since counting is slow."""
    calls = []

    def log_density(position):
        jax.debug.callback(calls.append, position[0])
        return target.log_density(position)

    counted = mock.Mock(start=jnp.asarray(target.start), log_density=log_density)
    length = 1000 // (SWEEPS * len(position))
    jax.jit(partial(slice_block, sweep, counted, length=length))(chain_key(0), position)
    jax.effects_barrier()
    return len(calls) * BLOCK / length


def slice_contender(sweep, target, draws):
    block, blocks = compiled(slice_block, Settings()), WARM_UP_BLOCKS + draws // BLOCK

    def chain(seed, index):
        random = np.random.default_rng([seed, index])
        done = [[target.start + random.normal(size=len(target.start))]]
        for number in range(blocks):
            key = chain_key(seed, index, number)
            done.append(np.asarray(block(sweep, target, key, done[-1][-1])))
        return np.concatenate(done[1 + WARM_UP_BLOCKS :])

    def run(seed):
        positions = np.stack([chain(seed, index) for index in range(CHAINS)])
        return {"position": positions}, CHAINS * blocks * evaluations, 0

    settled = jax.jit(partial(slice_block, our_sweep, target))(chain_key(0), target.start)[-1]
    evaluations = evaluations_per_block(sweep, target, settled)
    return run


def as_correction(metric, centre):
    """BlackJAX's inverse mass matrix, as the change of variables that makes it the identity."""
    spread, directions, variances = map(np.asarray, metric)
    return Correction(np.asarray(centre), spread, directions.T, np.sqrt(variances) - 1)


def our_warm_up(advance, target, whitening, whites, settings, aim):
    """Each chain's whitening and state, and the gradients used outside `advance`."""
    warm_up = sampling._WarmUp(advance, whitening, whites, settings)
    warm_up.run(aim)
    return [(warm_up.whitening, state) for state in warm_up.states], 0


their_estimate = jax.jit(fisher_score_low_rank, static_argnums=2)


def their_estimator(*arguments):
    """Our windows, pooled over chains, with BlackJAX's estimate of the metric."""

    def learn(draws, gradients):
        metric = their_estimate(draws, gradients, min(RANK, draws.shape[1]))
        return as_correction(metric, draws.mean(axis=0))

    with mock.patch.object(Correction, "learn", learn):
        return our_warm_up(*arguments)


def adapt_one_chain(steps, target, whitening, key, white, aim):
    adaptation = blackjax.window_adaptation_low_rank(
        blackjax.nuts,
        partial(whitening.log_density, target),
        max_rank=min(RANK, len(white)),
        target_acceptance_rate=aim,
    )
    (_, tuned), history = adaptation.run(key, white, steps)
    return history.state.position[-1], tuned, history.info.num_integration_steps.sum()


def their_windows(steps, advance, target, whitening, whites, settings, aim):
    """BlackJAX's whole adaptation, which treats each chain alone."""
    adapt, chains, gradients = compiled(adapt_one_chain, settings), [], 0
    for index, white in enumerate(whites):
        key = chain_key(settings.seed, 0, index)
        last, tuned, used = adapt(steps, target, whitening, key, white, aim)
        correction = as_correction(tuned["inverse_mass_matrix"], np.zeros(len(white)))
        tuning = sampling._fresh_tuning(np.log(tuned["step_size"]))
        state = sampling.ChainState(correction.inverse(np.asarray(last)), tuning)
        chains.append((replace(whitening, correction=correction), state))
        gradients += int(used)
    return chains, gradients


def adaptation_contender(warm_up, target, draws, *, nearly_normal):
    kernel, aim = nuts._ON_A_NORMAL, 0.65
    if not nearly_normal:
        kernel, aim = replace(kernel, longest_step=math.inf), 0.8
    surface = Surface(target, Settings())
    modes = surface.scan(target.start)
    whitening = sampling.Whitening.at(surface, modes)

    def run(seed):
        settings, steps = Settings(seed=seed, chains=CHAINS), []

        def advance(*arguments):
            block = compiled(sampling.run_block, settings)(kernel, surface.target, *arguments)
            steps.append(np.sum(np.asarray(block.stats["n_steps"])))
            return block

        whites = sampling._first_whites(whitening, modes, settings)
        chains, gradients = warm_up(advance, surface.target, whitening, whites, settings, aim)
        kept, divergences = [], 0
        for index, (own, state) in enumerate(chains):
            tuning = sampling._fresh_tuning(min(state.tuning[0], np.log(kernel.longest_step)))
            own, state = jax.device_put(own), state._replace(tuning=tuning)
            for number in range(draws // BLOCK):
                block = advance(own, chain_key(seed, 1, index, number), state, 0.0)
                kept.append(jax.device_get(block.draws))
                state = block.state
                divergences += np.sum(np.asarray(block.stats["diverging"]))
        joined = {name: np.concatenate([each[name] for each in kept]) for name in kept[0]}
        by_chain = {name: x.reshape(CHAINS, draws, -1) for name, x in joined.items()}
        return by_chain, gradients + sum(steps), divergences

    return run


def report(label, run, seeds):
    """The first seed runs twice, and what the second run saves is the time to compile."""
    rows = []
    for seed in (1, *range(1, seeds + 1)):
        began = time.process_time()
        draws, evaluations, divergences = run(seed)
        seconds = time.process_time() - began
        ess = worst(draws)[0]
        rows.append((1000 * ess / evaluations, ess / seconds, divergences, seconds))
    table = np.array(rows[1:]).T
    cells = [
        f"{np.median(x):.{n}f} ({x.min():.{n}f}-{x.max():.{n}f})"
        for x, n in zip(table, (1, 0, 0), strict=False)
    ]
    print(f"| {label} | {' | '.join(cells)} | {rows[0][3] - rows[1][3]:.1f} |", flush=True)


SWEEPERS = {
    "jaxcoal": our_sweep,
    "BlackJAX, defaults": their_sweep,
    "BlackJAX, stepping out": partial(their_sweep, interval=stepping_out),
}
WARM_UPS = {
    "jaxcoal": our_warm_up,
    "BlackJAX's estimator in our windows": their_estimator,
    "BlackJAX, 300 steps": partial(their_windows, 300),
}
PARTS = {
    "slice": [
        ("sudden change", sudden_change, slice_contender, SWEEPERS),
        ("hierarchy", hierarchy, slice_contender, SWEEPERS),
    ],
    "adaptation": [
        (name, make, partial(adaptation_contender, nearly_normal=normal), WARM_UPS)
        for name, make, normal in (
            ("default prior", partial(smoothed, None), True),
            ("Student prior", partial(smoothed, "student"), False),
            ("hierarchy", hierarchy, False),
        )
    ],
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=list(PARTS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--draws", type=int, default=1000, help="per chain; a multiple of 50")
    arguments = parser.parse_args()
    os.environ["JAXCOAL_CACHE"] = ""  # or a second run would compile nothing
    with jax.enable_x64(True), in_turn(), one_blas_thread():
        for part in [arguments.part] if arguments.part else PARTS:
            print(f"\n| Target | {part.capitalize()} | ESS per 1,000 evaluations ", end="")
            print(f"| ESS per CPU second | Divergences | Compiling, s |\n{'| --- ' * 6}|")
            for name, make, contender, entries in PARTS[part]:
                target = make()
                for label, entry in entries.items():
                    run = contender(entry, target, arguments.draws)
                    report(f"{name} | {label}", run, arguments.seeds)


if __name__ == "__main__":
    main()
