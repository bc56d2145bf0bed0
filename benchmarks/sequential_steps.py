"""How many steps of each likelihood's gradient must run one after another.

Run as `python -m benchmarks.sequential_steps [--quick] [CASE ...]`. An accelerator takes about as
long for a large step as for a small one, so this bounds its speed. A step is one turn of an
innermost loop. Loops that run until something settles are run, to count their turns. The long
inputs are copies of a short simulation.
"""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.extend import core

import jaxcoal
from benchmarks.genome_simulations import MUTATION_RATE, SIM100, simulate
from jaxcoal.data.allele_counts import spectrum_of
from jaxcoal.likelihoods import find_likelihood
from jaxcoal.runtime.devices import as_on_an_accelerator

RATES = {"mutation_rate": MUTATION_RATE, "recombination_rate": SIM100.recombination_rate}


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


def cases(share: float) -> dict[str, tuple[Callable[[], Any], dict[str, float]]]:
    """By likelihood: its data and rates."""

    def local_trees() -> Any:
        sequence = simulate(SIM100, 2e7 * share, 1, individuals=10)
        return jaxcoal.read(sequence.simplify(), kind="local-trees")

    return {
        "kingman": (lambda: jaxcoal.simulate.genealogies(jaxcoal.Constant(1e4), 10_000), {}),
        "marginal": (local_trees, {}),
        "smc_prime": (local_trees, {"recombination_rate": RATES["recombination_rate"]}),
        "spectrum": (lambda: spectrum_of(genomes(100, 1)), {"mutation_rate": MUTATION_RATE}),
        "hmm": (lambda: genomes(1, 3_000 * share), RATES),
        "dical": (lambda: genomes(5, 4 * share), RATES),
    }


def gradient_steps(name: str, data: Any, rates: dict[str, float]) -> int:
    likelihood = find_likelihood(data, name)[1].prepare(data, None)
    arrays, rest = eqx.partition(likelihood, eqx.is_array)

    def value(sizes: Any, arrays: Any) -> Any:
        return eqx.combine(arrays, rest)(jaxcoal.PiecewiseConstant(SIM100.times, sizes), **rates)

    return count(jax.grad(value), np.asarray(SIM100.sizes, dtype=float), arrays)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(cases(1)))
    parser.add_argument("--quick", action="store_true", help="a tenth of the sequence")
    given = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    for name, (make, rates) in cases(0.1 if given.quick else 1).items():
        if name in (given.cases or [name]):
            data = make()
            own = gradient_steps(name, data, rates)
            with as_on_an_accelerator():
                wide = gradient_steps(name, data, rates)
            print(f"{name}, {data.describe()}: {wide:,} steps; on this device {own:,}", flush=True)


if __name__ == "__main__":
    main()
