"""Demes models in and out, for one population.

Demes counts individuals and has no ploidy, so an exported model carries it in its metadata.
"""

from os import PathLike

import demes
import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxcoal.demography.base import Demography
from jaxcoal.demography.function import SizeFunction
from jaxcoal.demography.parametric import Constant
from jaxcoal.demography.piecewise import PiecewiseConstant, PiecewiseExponential


def from_demes(
    model: demes.Graph | str | PathLike[str], deme: str | None = None, *, ploidy: int | None = None
) -> Demography:
    """The history of one deme and its line of ancestors, in generations and individuals.

    Args:
        model: a graph, or the path of a Demes YAML file.
        deme: needed if several demes last until the most recent time. Time zero is its end.
        ploidy: the ploidy that the history will be used with. If the model's metadata states
            another, sizes are rescaled to keep its coalescence rates.

    Raises:
        ValueError: the file is no Demes model, or the deme has migration, admixture or selfing.
    """
    graph = load_graph(model)
    chosen = _choose(graph, deme)
    epochs = _lineage(graph, chosen)
    scale = 1.0 if ploidy is None else graph.metadata.get("ploidy", ploidy) / ploidy
    times = np.array([epoch.end_time for epoch in epochs], dtype=float) - chosen.end_time
    recent = scale * np.array([epoch.end_size for epoch in epochs])
    older = scale * np.array([epoch.start_size for epoch in epochs])
    linear = np.array([epoch.size_function == "linear" for epoch in epochs])
    if np.array_equal(recent, older):
        return PiecewiseConstant(times, recent)
    if not linear.any() and np.allclose(older[:-1], recent[1:], rtol=1e-12, atol=0):
        return PiecewiseExponential(times, recent)
    return SizeFunction(_MixedEpochs(times, recent, older, linear), breaks=times[1:])


def to_demes(
    demography: Demography,
    *,
    ploidy: int,
    time_unit: str = "generations",
    generation_time: float = 1.0,
    name: str = "population",
    description: str = "",
) -> demes.Graph:
    """A constant, piecewise constant or piecewise exponential history as a model of one deme.

    Args:
        demography: N(t), where two lineages coalesce at rate 1 / (ploidy x N) per `time_unit`.
        generation_time: in `time_unit`. The model's sizes are N / generation_time individuals.
    """
    if isinstance(demography, Constant):
        demography = PiecewiseConstant(jnp.zeros(1), demography.size[None])
    if not isinstance(demography, PiecewiseConstant | PiecewiseExponential):
        raise ValueError(
            f"Demes cannot hold a {type(demography).__name__} exactly; "
            "pass PiecewiseExponential(times, demography.size_at(times)) instead"
        )
    recent = (np.asarray(demography.sizes) / generation_time).tolist()
    older = recent if isinstance(demography, PiecewiseConstant) else [*recent[1:], recent[-1]]
    epochs = [
        {"end_time": time, "start_size": start, "end_size": end}
        for time, start, end in zip(demography.times.tolist(), older, recent, strict=True)
    ]
    builder = demes.Builder(
        description=f"{description} Simulate with ploidy {ploidy}.".strip(),
        time_units=time_unit,
        generation_time=generation_time,
        metadata={"ploidy": ploidy},
    )
    builder.add_deme(name, epochs=epochs[::-1])
    return builder.resolve()


class _MixedEpochs(eqx.Module):
    """Epochs that may be linear or exponential, with jumps between them. The last is constant."""

    times: Float[np.ndarray, " epochs"]
    recent: Float[np.ndarray, " epochs"]
    older: Float[np.ndarray, " epochs"]
    linear: Bool[np.ndarray, " epochs"]

    def __call__(self, time: Array) -> Array:
        starts = jnp.asarray(self.times)
        epoch = jnp.searchsorted(starts[1:], time, side="right")
        share = (time - starts[epoch]) / jnp.append(jnp.diff(starts), jnp.inf)[epoch]
        recent, older = jnp.asarray(self.recent)[epoch], jnp.asarray(self.older)[epoch]
        straight = recent + share * (older - recent)
        curved = recent * (older / recent) ** share
        return jnp.where(jnp.asarray(self.linear)[epoch], straight, curved)


def load_graph(model: demes.Graph | str | PathLike[str]) -> demes.Graph:
    """A graph, or the one in a YAML file, in generations."""
    return (model if isinstance(model, demes.Graph) else _load(model)).in_generations()


def _load(path: str | PathLike[str]) -> demes.Graph:
    from ruamel.yaml import YAMLError

    try:
        # Given bytes, the YAML reader finds the encoding from the byte-order mark.
        with open(path, "rb") as file:
            return demes.load(file)
    except (YAMLError, ValueError, KeyError, TypeError, AttributeError) as error:
        reason = " ".join(str(error).split())
        raise ValueError(f"this is not a valid Demes model ({reason})") from error


def _choose(graph: demes.Graph, name: str | None) -> demes.Deme:
    latest = min(deme.end_time for deme in graph.demes)
    living = [deme for deme in graph.demes if deme.end_time == latest]
    if name is None and len(living) == 1:
        return living[0]
    if name is None or name not in graph:
        names = ", ".join(deme.name for deme in graph.demes)
        raise ValueError(f"the model needs one of its demes to be named: {names}")
    return graph[name]


def _lineage(graph: demes.Graph, deme: demes.Deme) -> list[demes.Epoch]:
    """The epochs that a sample of `deme` passes through, from the most recent."""
    epochs, since = [], deme.end_time
    while True:
        _refuse_gene_flow(graph, deme, since)
        epochs += [_cut(deme, each, since) for each in deme.epochs[::-1] if each.start_time > since]
        if not deme.ancestors:
            return epochs
        since, deme = deme.start_time, graph[deme.ancestors[0]]


def _cut(deme: demes.Deme, epoch: demes.Epoch, since: float) -> demes.Epoch:
    """The part of an epoch that is older than `since`."""
    if epoch.selfing_rate or epoch.cloning_rate:
        raise ValueError(f"deme {deme.name} has selfing or cloning, which N(t) cannot describe")
    return demes.Epoch(
        start_time=epoch.start_time,
        end_time=max(epoch.end_time, since),
        start_size=epoch.start_size,
        end_size=epoch.end_size if epoch.end_time >= since else deme.size_at(since),
        size_function=epoch.size_function,
    )


def _refuse_gene_flow(graph: demes.Graph, deme: demes.Deme, since: float) -> None:
    migrants = any(
        each.dest == deme.name and each.start_time > since and each.rate > 0
        for each in graph.migrations
    )
    pulses = any(each.dest == deme.name and each.time >= since for each in graph.pulses)
    if migrants or pulses or len(deme.ancestors) > 1:
        raise ValueError(
            f"deme {deme.name} has migration or admixture, which one N(t) cannot describe"
        )
