"""Demes models in and out, for two populations."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from os import PathLike
from typing import Any, NamedTuple, Self

import demes
import jax.numpy as jnp
import numpy as np

from jaxcoal.demography.base import as_floats
from jaxcoal.demography.demes_io import load_graph
from jaxcoal.demography.two_populations import TwoPopulations

Model = demes.Graph | str | PathLike[str]

# An epoch whose size changes becomes this many steps.
STEPS = 32
_ANCESTOR = "ancestor_time"


class _Size(NamedTuple):
    """The names of an epoch's sizes and times, recent and older, and how it runs between them."""

    sizes: tuple[str, str]
    times: tuple[str, str]
    function: str


class _Stretch(NamedTuple):
    """Between two successive times of a model: each population's epoch and rate of immigration."""

    times: tuple[str, str]
    epochs: tuple[_Size, _Size]
    rates: tuple[str, str]


@dataclass(frozen=True)
class TwoDemes:
    """Two demes and their ancestors, with a name for each number. See `models.TwoDemesModel`."""

    names: tuple[str, str]
    parameters: dict[str, float]
    stretches: tuple[_Stretch, ...]

    @classmethod
    def of(cls, model: Model, names: Sequence[str] | None, ploidy: int | None) -> Self:
        """See `from_two_demes`."""
        graph = load_graph(model)
        pair = _choose(graph, names)
        lines = [_line(graph, deme) for deme in pair]
        scale = 1.0 if ploidy is None else graph.metadata.get("ploidy", ploidy) / ploidy
        times = _changes(graph, lines)
        present = [
            tuple(next(x for x in line if x.start_time > t) for line in lines) for t in times
        ]
        joined = next((t for t, x in zip(times, present, strict=True) if x[0] is x[1]), None)
        later = [time for time in times[1:] if time != joined]
        labels = {time: f"time_{index}" for index, time in enumerate(later, 1)}
        labels |= {} if joined is None else {joined: _ANCESTOR}
        parameters = {name: time - times[0] for time, name in labels.items()}
        labels |= {times[0]: "0", np.inf: "inf"}
        stretches = []
        for (time, end), both in zip(pairwise([*times, np.inf]), present, strict=True):
            epochs: Any = [_size(deme, time, labels, scale, parameters) for deme in both]
            rates: Any = [_rate(graph, both[i], both[1 - i], time, parameters) for i in (0, 1)]
            stretches.append(_Stretch((labels[time], labels[end]), tuple(epochs), tuple(rates)))
        _refuse_pulses(graph, times, present)
        return cls((pair[0].name, pair[1].name), parameters, tuple(stretches))

    def __call__(self, values: Mapping[str, Any]) -> TwoPopulations:
        """With these parameters replaced. Traced times out of order give NaN."""
        known = {"0": 0.0, **self.parameters, **values}
        steps = [step for stretch in self.stretches for step in _steps(stretch, known)]
        times, sizes, rates = (as_floats(list(column)).T for column in zip(*steps, strict=True))
        if not isinstance(times, np.ndarray):
            sizes = jnp.where(jnp.all(jnp.diff(times) > 0), sizes, jnp.nan)
        return TwoPopulations(times, sizes, rates, known.get(_ANCESTOR))


def from_two_demes(
    model: Model, names: Sequence[str] | None = None, *, ploidy: int | None = None
) -> tuple[TwoPopulations, tuple[str, str]]:
    """The history of two demes in generations and individuals, and their names.

    An epoch whose size changes becomes `STEPS` steps between any two times of the model.

    Args:
        model: a graph, or the path of a Demes YAML file.
        names: needed if more than two demes last until the most recent time.
        ploidy: as in `from_demes`.

    Raises:
        ValueError: there is a pulse, admixture, selfing, or migration from a third deme.
    """
    named = TwoDemes.of(model, names, ploidy)
    return named({}), named.names


def to_two_demes(
    demography: TwoPopulations,
    names: Sequence[str],
    *,
    ploidy: int,
    time_unit: str = "generations",
    generation_time: float = 1.0,
    description: str = "",
) -> demes.Graph:
    """The history as two demes of these names, and their ancestor. The rest is as in `to_demes`."""
    joined = np.inf if demography.ancestor_time is None else float(demography.ancestor_time)
    times, sizes = np.asarray(demography.times), np.asarray(demography.sizes) / generation_time
    rates = np.broadcast_to(demography.migration, sizes.shape) * generation_time
    builder = demes.Builder(
        description=f"{description} Simulate with ploidy {ploidy}.".strip(),
        time_units=time_unit,
        generation_time=generation_time,
        metadata={"ploidy": ploidy},
    )

    def epochs(values: np.ndarray, since: float, until: float) -> list[dict[str, float]]:
        runs = _runs(times, values, since, until)
        return [{"end_time": end, "start_size": size} for end, _, size in runs][::-1]

    descent: dict[str, Any] = {}
    if joined < np.inf:
        ancestor = "ancestor" if "ancestor" not in names else "_".join(names)
        builder.add_deme(ancestor, epochs=epochs(sizes[0], joined, np.inf))
        descent = {"ancestors": [ancestor]}
    for name, own in zip(names, sizes, strict=True):
        builder.add_deme(name, epochs=epochs(own, 0.0, joined), **descent)
    for dest, source, own in zip(names, names[::-1], rates, strict=True):
        for end, start, rate in _runs(times, own, 0.0, joined):
            if rate:
                span: Any = {"start_time": start, "end_time": end}
                builder.add_migration(source=source, dest=dest, rate=rate, **span)
    return builder.resolve()


def _runs(
    times: np.ndarray, values: np.ndarray, since: float, until: float
) -> Iterator[tuple[float, float, float]]:
    """The recent end, the older end and the value of each stretch in which that is constant."""
    begins = np.append(True, np.diff(values) != 0)
    edges = np.clip(np.append(times[begins], np.inf), since, until).tolist()
    spans = zip(pairwise(edges), values[begins].tolist(), strict=True)
    return ((recent, older, value) for (recent, older), value in spans if older > recent)


def _choose(graph: demes.Graph, names: Sequence[str] | None) -> list[demes.Deme]:
    latest = min(deme.end_time for deme in graph.demes)
    living = [deme.name for deme in graph.demes if deme.end_time == latest]
    chosen = living if names is None else list(names)
    if len(chosen) != 2 or len(set(chosen) & set(living)) != 2:
        raise ValueError(
            "two of the demes that last until the most recent time are needed, and the model has "
            + ", ".join(living)
        )
    return [graph[name] for name in chosen]


def _line(graph: demes.Graph, deme: demes.Deme) -> list[demes.Deme]:
    """The deme and its ancestors, from the most recent."""
    if len(deme.ancestors) > 1 or any(x.selfing_rate or x.cloning_rate for x in deme.epochs):
        raise ValueError(f"deme {deme.name} has admixture, selfing or cloning")
    return [deme, *(_line(graph, graph[deme.ancestors[0]]) if deme.ancestors else [])]


def _changes(graph: demes.Graph, lines: Sequence[Sequence[demes.Deme]]) -> list[float]:
    """The times at which anything changes in these demes, from the most recent."""
    met = {deme.name: deme for line in lines for deme in line}
    spans: list[Any] = [epoch for deme in met.values() for epoch in deme.epochs]
    spans += [each for each in graph.migrations if each.dest in met]
    return sorted({time for x in spans for time in (x.start_time, x.end_time)} - {np.inf})


def _size(
    deme: demes.Deme,
    time: float,
    labels: Mapping[float, str],
    scale: float,
    parameters: dict[str, float],
) -> _Size:
    """The epoch just before `time`, whose sizes are added to the `parameters`."""
    index, epoch = next((i, x) for i, x in enumerate(deme.epochs[::-1]) if x.start_time > time)
    recent = f"{deme.name}_size_{index}"
    older = recent if epoch.start_size == epoch.end_size else f"{deme.name}_start_size_{index}"
    parameters |= {recent: scale * epoch.end_size, older: scale * epoch.start_size}
    function = "constant" if older == recent else epoch.size_function
    return _Size((recent, older), (labels[epoch.end_time], labels[epoch.start_time]), function)


def _rate(
    graph: demes.Graph,
    dest: demes.Deme,
    other: demes.Deme,
    time: float,
    parameters: dict[str, float],
) -> str:
    """The name of the rate of immigration just before `time`, added to the `parameters`."""
    into = [x for x in graph.migrations if x.dest == dest.name and x.rate > 0]
    active = [x for x in into if x.end_time <= time < x.start_time]
    for stranger in {x.source for x in active} - {other.name}:
        raise ValueError(f"deme {dest.name} has migrants from a third deme, {stranger}")
    if not active:
        return "0"
    index = sum(x.source == other.name and x.end_time < active[0].end_time for x in into)
    name = f"{other.name}_to_{dest.name}_{index}"
    parameters[name] = active[0].rate
    return name


def _refuse_pulses(
    graph: demes.Graph, times: Sequence[float], present: Sequence[Sequence[demes.Deme]]
) -> None:
    for pulse in graph.pulses:
        both = present[bisect_right(times, pulse.time) - 1]
        before = present[max(bisect_left(times, pulse.time) - 1, 0)]
        if pulse.dest in {deme.name for deme in (*both, *before)}:
            raise ValueError(
                f"deme {pulse.dest} has a pulse of admixture; write it as a short migration"
            )


def _steps(stretch: _Stretch, known: Mapping[str, Any]) -> Iterator[tuple[Any, list, list]]:
    """The start, the two sizes and the two rates of each."""
    start, rates = known[stretch.times[0]], [known[name] for name in stretch.rates]
    if all(epoch.function == "constant" for epoch in stretch.epochs):
        yield start, [known[epoch.sizes[0]] for epoch in stretch.epochs], rates
        return
    width = (known[stretch.times[1]] - start) / STEPS
    for step in range(STEPS):
        middle = start + (step + 0.5) * width
        yield start + step * width, [_size_at(x, middle, known) for x in stretch.epochs], rates


def _size_at(epoch: _Size, time: Any, known: Mapping[str, Any]) -> Any:
    recent, older = (known[name] for name in epoch.sizes)
    if epoch.function == "constant":
        return recent
    end, start = (known[name] for name in epoch.times)
    share = (time - end) / (start - end)
    if epoch.function == "linear":
        return recent + share * (older - recent)
    return recent * (older / recent) ** share
