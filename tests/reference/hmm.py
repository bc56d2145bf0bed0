"""The pairwise HMM the slow way: dense matrices site by site, enumeration, and quadrature.

A sequence is a string of T (homozygous), K (heterozygous) and N (missing).
"""

from itertools import product

import jax
import jax.numpy as jnp
import numpy as np

from jaxcoal.data.genomes import Contig, Genomes, merge
from jaxcoal.likelihoods.hmm.chain import HiddenChain


def codes(sequence):
    letters = np.frombuffer(sequence.encode(), dtype="S1")
    return (letters == b"K") + 2 * (letters == b"N")


def genomes(*sequences, bin_size=1):
    contigs = []
    for number, sequence in enumerate(sequences):
        hets, called = np.flatnonzero(codes(sequence) == 1), np.flatnonzero(codes(sequence) < 2)
        contigs.append(
            Contig(
                name=str(number),
                positions=hets,
                alleles=np.tile(np.int8([0, 1]), (len(hets), 1)),
                called=merge(np.column_stack([called, called + 1])),
            )
        )
    return Genomes(contigs=tuple(contigs), samples=("a", "a"), bin_size=bin_size)


def emissions(chain):
    return jnp.stack([jnp.exp(chain.log_same), chain.differ, jnp.ones_like(chain.differ)])


def dense(chain, symbols):
    """The log-likelihood of one sequence's `codes`, in O(d^2) per site."""
    matrix, table = chain.matrix(), emissions(chain)

    def site(predicted, symbol):
        forward = predicted * table[symbol]
        return forward / forward.sum() @ matrix, jnp.log(forward.sum())

    return jax.lax.scan(site, chain.stationary, symbols)[1].sum()


def paths(chain, sequence):
    """Every path of states, and its joint probability with the sequence."""
    start, matrix, table = map(np.asarray, (chain.stationary, chain.matrix(), emissions(chain)))
    states = np.array(list(product(range(len(start)), repeat=len(sequence))))
    moves = matrix[states[:, :-1], states[:, 1:]].prod(axis=1)
    return states, start[states[:, 0]] * moves * table[codes(sequence), states].prod(axis=1)


def posterior(chain, sequence):
    """(sites, d) by the textbook forward and backward tables."""
    matrix, table = np.asarray(chain.matrix()), np.asarray(emissions(chain))[codes(sequence)]
    forward, backward = np.empty_like(table), np.ones_like(table)
    predicted = np.asarray(chain.stationary)
    for site, emitted in enumerate(table):
        forward[site] = predicted * emitted / (predicted @ emitted)
        predicted = forward[site] @ matrix
    for site in range(len(table) - 2, -1, -1):
        ahead = matrix @ (table[site + 1] * backward[site + 1])
        backward[site] = ahead / ahead.sum()
    return forward * backward / np.sum(forward * backward, axis=1, keepdims=True)


def states_by_quadrature(size_at, boundaries, end, prime, points=4_000):
    """Each state's probability and mean time, and the rate of moves between states per unit r.

    Recombination cuts either branch at u < t. The loose lineage then meets the other at the
    pair's hazard, and under SMC' its own old branch too while that lasts.
    """
    width = end / points
    times = (np.arange(points) + 0.5) * width
    hazard = width / size_at(times)
    total = np.cumsum(hazard) - hazard / 2
    density = hazard * np.exp(-total)
    targets = 2 if prime else 1
    reach = np.exp(targets * total)
    loose = width * (np.cumsum(reach) - reach / 2) / reach
    down = np.outer(density, 2 * loose * hazard)
    up = np.outer(density * 2 * loose * np.exp(total), density)
    flux = np.tril(down, -1) + np.triu(up, 1)
    member = np.searchsorted(boundaries, times, side="right") - 1 == np.c_[: len(boundaries)]
    mass = member @ density
    return mass, member @ (density * times) / mass, member @ flux @ member.T


def psmc_chain(theta, rho, deepest, lambdas):
    """psmc's own discretisation, per bin, with time in units of 2 N0 generations."""
    n = len(lambdas) - 1
    edges = np.append(0.1 * ((1 + 10 * deepest) ** (np.arange(n + 1) / n) - 1), 1000.0)
    starts, widths = edges[:-1], np.diff(edges)
    survival = np.exp(-np.append(0.0, np.cumsum(widths / lambdas)[:-1]))
    later = np.append(survival[1:], 0.0)
    mass = survival - later
    rises = np.append(0.0, np.cumsum(lambdas[:-1] * np.diff(1 / survival)))
    below = mass * (rises - lambdas / survival) + widths
    moment = mass * (starts + lambdas) - later * widths
    weights = mass + rho * moment / 2
    times = -np.log1p(-rho * moment / weights) / rho
    times = np.where((times < starts) | (times > edges[1:]), moment / mass, times)
    return HiddenChain.of(weights / weights.sum(), rho * below / weights.sum(), mass, theta * times)
