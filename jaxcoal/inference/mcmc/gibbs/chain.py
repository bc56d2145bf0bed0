"""One compiled block of the chain: sweeps over the genealogies and N(t)."""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtri
from jaxtyping import Array

from jaxcoal.genealogy.hazard import Hazard
from jaxcoal.genealogy.ranking import Ranking
from jaxcoal.genealogy.tree_moves import move_root, slide_mergers, trade_children
from jaxcoal.genealogy.trees import Genealogy, Layout
from jaxcoal.inference.mcmc.gibbs.coordinates import Coordinates
from jaxcoal.inference.mcmc.gibbs.size_moves import History, Noise, move_sizes, move_sizes_and_times

BLOCK = 25
_TRADES = 3


class Model(NamedTuple):
    """The posterior. `most_mutations` bounds those on an unrooted edge; None if all are rooted."""

    history: History
    layout: Layout
    most_mutations: int | None


class Tuning(NamedTuple):
    """What warm-up chooses.

    Attributes:
        given_times, given_shapes: coordinates for the two moves of N(t).
        wait_scales: (loci, events - 1) rough posterior deviations of the log waits.
        sweeps: per kept draw.
        aims: (2,) acceptance rates, toward which the log step sizes move at speed `learning`.
    """

    given_times: Coordinates
    given_shapes: Coordinates
    wait_scales: Any
    sweeps: Any
    aims: Any
    learning: Any


class State(NamedTuple):
    """The prior's unconstrained sites, the genealogies, and the two moves' log step sizes."""

    position: Any
    trees: Genealogy
    log_steps: Any


class Trace(NamedTuple):
    """What a sweep saw. Stacked, each array has a leading axis of draws.

    Attributes:
        counts, score: (cells,) mergers, and the likelihood's gradient with the waits held.
        lengths: (loci, events - 1) the branch length within each wait.
        acceptance, diverging, steps: (2,) for the two moves of N(t).
    """

    counts: Any
    score: Any
    lengths: Any
    acceptance: Any
    diverging: Any
    steps: Any


class Block(NamedTuple):
    """The state after `BLOCK` draws, and the draws."""

    state: State
    trees: Genealogy
    positions: Any
    draws: dict[str, Any]
    trace: Trace


def run_block(model: Model, tuning: Tuning, key: Any, state: State) -> Block:
    """`BLOCK` draws, `tuning.sweeps` sweeps apart."""
    loci, events = state.trees.time.shape
    cells = jnp.zeros_like(model.history.starts)
    blank = Trace(cells, cells, jnp.zeros((loci, events - 1)), *jnp.zeros((3, 2)))

    def draw(state: State, number: Array) -> tuple[State, Any]:
        def step(index: Any, carry: tuple[State, Trace]) -> tuple[State, Trace]:
            return sweep(model, tuning, jax.random.fold_in(key, index * BLOCK + number), carry[0])

        state, trace = jax.lax.fori_loop(0, tuning.sweeps, step, (state, blank))
        return state, (state.position, state.trees, trace)

    state, (positions, trees, trace) = jax.lax.scan(draw, state, jnp.arange(BLOCK))
    roots = trees.time[:, :, 0]
    draws = jax.vmap(model.history.target.describe)(positions) | {"tmrca": roots.mean(axis=1)}
    if loci > 1:
        draws["locus_tmrca"] = roots
    return Block(state, trees, positions, draws, trace)


def sweep(model: Model, tuning: Tuning, key: Any, state: State) -> tuple[State, Trace]:
    """Every move once."""
    history, position, steps = model.history, state.position, jnp.exp(state.log_steps)
    noise = _noise(model, key, state)
    hazard = history.hazard(position)
    trees = jax.vmap(partial(_move_tree, hazard))(model.layout, state.trees, noise["trees"])
    ranking = jax.vmap(Ranking.of)(model.layout, trees)

    of_loci = jax.vmap(Ranking.cell_statistics, (0, None))(ranking, hazard)
    counts, exposure = (each.sum(axis=0) for each in of_loci)
    first = move_sizes(
        history, tuning.given_times, position, (counts, exposure), steps[0], noise["sizes"][0]
    )
    position = jnp.where(first.accepted, first.proposal, position)

    hazard = history.hazard(position)
    log_waits = jax.vmap(Ranking.log_waits, (0, None, 0))(ranking, hazard, noise["spare_sums"])
    waits = (log_waits, tuning.wait_scales, noise["waits"])
    second = move_sizes_and_times(
        history, tuning.given_shapes, position, ranking, waits, steps[1], noise["sizes"][1]
    )
    position = jnp.where(second.accepted, second.proposal[0], position)
    ranked = jnp.where(second.accepted, second.proposal[1], ranking.time)
    trees = trees._replace(time=jnp.take_along_axis(ranked, ranking.rank, axis=1))

    trace = Trace(
        counts=counts,
        score=second.gradient[2],
        lengths=ranking.lineages * jnp.diff(ranked) * (ranking.gain[:, 1:] != 0),
        acceptance=jnp.stack([first.acceptance_rate, second.acceptance_rate]),
        diverging=jnp.stack([first.diverging, second.diverging]).astype(float),
        steps=jnp.stack([first.steps, second.steps]).astype(float),
    )
    log_steps = state.log_steps + tuning.learning * (trace.acceptance - tuning.aims)
    return State(position, trees, jnp.minimum(log_steps, 0.0)), trace


def _move_tree(
    hazard: Hazard, layout: Layout, tree: Genealogy, noise: dict[str, Array]
) -> Genealogy:
    def trade(tree: Genealogy, uniforms: Array) -> tuple[Genealogy, None]:
        return trade_children(layout, tree, uniforms), None

    tree, _ = jax.lax.scan(trade, tree, noise["trades"])
    tree = slide_mergers(layout, hazard, tree, noise["slides"])
    return move_root(layout, hazard, tree, noise["root"]) if "root" in noise else tree


def _noise(model: Model, key: Any, state: State) -> dict[str, Any]:
    """All the randomness of a sweep, from one call to the generator, which is slow to start."""
    (loci, events), mergers = state.trees.time.shape, model.layout.mergers
    shapes = {
        "trades": (loci, _TRADES, 2, 2 * mergers),
        "slides": (loci, 2, mergers),
        "root": (loci, 0 if model.most_mutations is None else 4 + model.most_mutations),
        "spare_sums": (loci, events - 1 if events > mergers + 1 else 0),
        "uniforms": (2, 3),
        "momenta": (2 * len(state.position) + loci * (events - 1),),
    }
    flat = jax.random.uniform(key, (sum(map(math.prod, shapes.values())),), minval=2.0**-53)
    parts = {}
    for name, shape in shapes.items():
        parts[name], flat = flat[: math.prod(shape)].reshape(shape), flat[math.prod(shape) :]
    size = len(state.position)
    *momenta, waits = jnp.split(ndtri(parts["momenta"]), [size, 2 * size])
    return {
        "trees": {name: parts[name] for name in ("trades", "slides", "root") if parts[name].size},
        "sizes": [Noise(*pair) for pair in zip(momenta, parts["uniforms"], strict=True)],
        "spare_sums": parts["spare_sums"],
        "waits": waits.reshape(loci, events - 1),
    }
