"""How many steps of each likelihood's gradient must run one after another.

Run as `python -m benchmarks.sequential_steps [--quick] [CASE ...]`. An accelerator takes about as
long for a large step as for a small one, so this bounds its speed. A step is one turn of an
innermost loop. Loops that run until something settles are run, to count their turns. The long
inputs are copies of a short simulation.
"""

import argparse
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import msprime
import numpy as np
import tskit
from jax.extend import core

import jaxcoal
from benchmarks.genome_simulations import MUTATION_RATE, SIM100, simulate
from benchmarks.two_population_simulations import NAMES, Split
from jaxcoal.data.allele_counts import spectrum_of
from jaxcoal.data.populations import TwoPopulationGenomes
from jaxcoal.likelihoods import find_likelihood
from jaxcoal.likelihoods.substitution import substitution_log_likelihood
from jaxcoal.likelihoods.tajima import tajima_log_likelihood
from jaxcoal.runtime.devices import as_on_an_accelerator

RATES = {"mutation_rate": MUTATION_RATE, "recombination_rate": SIM100.recombination_rate}
CONSTANT = jaxcoal.Constant(1e4)


class Gradient(NamedTuple):
    """The data in words, and what counts the steps in the form that is in force."""

    data: str
    steps: Callable[[], int]


def count(function: Callable[..., Any], *arguments: Any) -> int:
    """The sequential steps of this call."""
    return _run(jax.make_jaxpr(function)(*arguments), jax.tree.leaves(arguments))[0]


def _fixed_steps(equation: Any) -> int | None:
    """None if they depend on the values. A choice counts as its longest branch."""
    inner = [list(map(_fixed_steps, x.eqns)) for x in core.jaxprs_in_params(equation.params)]
    if equation.primitive.name == "while" or any(None in each for each in inner):
        return None
    steps = max(map(sum, inner), default=0)
    return max(steps, 1) * equation.params["length"] if "length" in equation.params else steps


def _run(closed: Any, arguments: Sequence[Any]) -> tuple[int, list[Any]]:
    jaxpr, total = closed.jaxpr, 0
    values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*closed.consts, *arguments], strict=True))

    def read(variables: Sequence[Any]) -> list[Any]:
        return [x.val if isinstance(x, core.Literal) else values[x] for x in variables]

    for equation in jaxpr.eqns:
        inputs, settings, primitive = read(equation.invars), equation.params, equation.primitive
        if (steps := _fixed_steps(equation)) is not None:
            outputs = primitive.bind(*inputs, **primitive.get_bind_params(settings))
            outputs = outputs if primitive.multiple_results else [outputs]
        elif primitive.name == "while":
            first, second = np.cumsum([settings["cond_nconsts"], settings["body_nconsts"]])
            steps, outputs = 0, inputs[second:]
            while _run(settings["cond_jaxpr"], inputs[:first] + outputs)[1][0]:
                more, outputs = _run(settings["body_jaxpr"], inputs[first:second] + outputs)
                steps += max(more, 1)
        else:
            assert primitive.name not in ("scan", "cond"), "its inner loop cannot be counted"
            steps, outputs = _run(settings.get("jaxpr") or settings["call_jaxpr"], inputs)
        values.update(zip(equation.outvars, outputs, strict=True))
        total += steps
    return total, read(jaxpr.outvars)


def genomes(diploids: int, megabases: float) -> jaxcoal.data.Genomes:
    length = min(megabases, 20)
    data = jaxcoal.read(simulate(SIM100, length * 1e6, 1, individuals=diploids), kind="genomes")
    copies = range(round(megabases / length))
    return replace(data, contigs=tuple(replace(data.contigs[0], name=str(x)) for x in copies))


def of_one_population(name: str, data: Any, **rates: float) -> Gradient:
    return _of_history(name, data, partial(jaxcoal.PiecewiseConstant, SIM100.times), rates)


def of_two_populations(name: str, data: Any, **rates: float) -> Gradient:
    def history(sizes: Any) -> jaxcoal.TwoPopulations:
        return jaxcoal.TwoPopulations(SIM100.times, jnp.stack([sizes, sizes / 2]), 1e-5, 5e3)

    return _of_history(name, data, history, rates)


def _of_history(name: str, data: Any, history: Callable, rates: dict[str, float]) -> Gradient:
    def steps() -> int:
        likelihood = find_likelihood(data, name)[1].prepare(data, None)
        arrays, rest = eqx.partition(likelihood, eqx.is_array)

        def value(sizes: Any, arrays: Any) -> Any:
            return eqx.combine(arrays, rest)(history(sizes), **rates)

        return count(jax.grad(value), np.asarray(SIM100.sizes, dtype=float), arrays)

    return Gradient(data.describe(), steps)


def of_haplotypes(samples: int) -> Gradient:
    tree = _read(msprime.sim_ancestry(samples, ploidy=1, random_seed=1).first().as_newick())
    data = jaxcoal.simulate.haplotypes(tree, mutation_rate=10.0, seed=1)
    gradient = jax.grad(lambda rate: tajima_log_likelihood(data, tree, mutation_rate=rate))
    return Gradient(data.describe(), lambda: count(gradient, np.asarray(10.0)))


def of_an_alignment(samples: int, sites: int) -> Gradient:
    ancestry = msprime.sim_ancestry(samples, ploidy=1, sequence_length=sites, random_seed=1)
    sequence = msprime.sim_mutations(ancestry, 0.02, random_seed=1)
    data = _read(sequence.as_fasta(reference_sequence=tskit.random_nucleotides(sites, seed=1)))
    tree = _read(sequence.first().as_newick())
    gradient = jax.grad(partial(substitution_log_likelihood, data, tree))
    return Gradient(data.describe(), lambda: count(gradient, np.asarray(0.02)))


def _read(text: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "simulated").write_text(text)
        return jaxcoal.read(path)


def cases(share: float) -> dict[str, Callable[[], Gradient]]:
    """By likelihood. The SMC's variants take the steps of the SMC'."""
    one, two = of_one_population, of_two_populations

    def local_trees() -> Any:
        sequence = simulate(SIM100, 2e7 * share, 1, individuals=10)
        return jaxcoal.read(sequence.simplify(), kind="local-trees")

    def two_tree_sequences() -> Any:
        demography = Split.draw("clean", 1).demography()
        sequence = msprime.sim_ancestry(
            dict.fromkeys(NAMES, 4),
            demography=demography,
            sequence_length=2e7 * share,
            recombination_rate=SIM100.recombination_rate,
            random_seed=1,
        )
        return jaxcoal.read(sequence, population=",".join(NAMES))

    def two_genomes() -> Any:
        return TwoPopulationGenomes.of(genomes(2, 3_000 * share), np.repeat(NAMES, 2).tolist())

    return {
        "kingman": lambda: one("kingman", jaxcoal.simulate.genealogies(CONSTANT, 10_000)),
        "marginal": lambda: one("marginal", local_trees()),
        "smc_prime": lambda: one(
            "smc_prime", local_trees(), recombination_rate=SIM100.recombination_rate
        ),
        "spectrum": lambda: one(
            "spectrum", spectrum_of(genomes(100, 1)), mutation_rate=MUTATION_RATE
        ),
        "hmm": lambda: one("hmm", genomes(1, 3_000 * share), **RATES),
        "dical": lambda: one("dical", genomes(5, 4 * share), **RATES),
        "cross_hmm": lambda: two("cross_hmm", two_genomes(), **RATES),
        "pair_times": lambda: two("pair_times", two_tree_sequences()),
        "tajima": lambda: of_haplotypes(35),
        "substitution": lambda: of_an_alignment(200, 3_000),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(cases(1)))
    parser.add_argument("--quick", action="store_true", help="a tenth of the sequence")
    given = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    for name, make in cases(0.1 if given.quick else 1).items():
        if name in (given.cases or [name]):
            data, steps = make()
            own = steps()
            with as_on_an_accelerator():
                wide = steps()
            print(f"{name}, {data}: {wide:,} steps; on this device {own:,}", flush=True)


if __name__ == "__main__":
    main()
