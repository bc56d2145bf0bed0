"""The posterior of the coalescence time along the genome: what `jaxcoal.decode` returns."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcoal.data.base import Alert
from jaxcoal.results.storage.folder import RECORD, publish
from jaxcoal.results.storage.tables import inert
from jaxcoal.results.units import Units

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE, PLOT = "tmrca.bed", "plot.png"
FILES = (TABLE, PLOT, RECORD)
_COLUMNS = ("contig", "start", "end", "pair", "median", "lower", "upper", "mean", "called")


@dataclass(frozen=True, kw_only=True, eq=False)
class DecodedPair:
    """One pair of haplotypes on one contig, in the windows that hold a called site.

    Attributes:
        starts, ends: (windows,) half-open, in bases from 0.
        called: (windows,) the share of each window that is called.
        probabilities: (windows, states) the posterior at each window's middle site.
        boundaries, state_times: (states,) where each state begins, and its mean time.
    """

    contig: str
    pair: str
    starts: np.ndarray
    ends: np.ndarray
    called: np.ndarray
    probabilities: np.ndarray
    boundaries: np.ndarray
    state_times: np.ndarray

    def mean(self) -> np.ndarray:
        """(windows,) posterior mean of the coalescence time."""
        return np.asarray(self.probabilities @ self.state_times)

    def quantile(self, share: float) -> np.ndarray:
        """(windows,) quantile; time is uniform within a state, and exponential in the last."""
        reached = np.cumsum(self.probabilities, axis=1, dtype=float)
        last = len(self.boundaries) - 1
        rows, state = np.arange(len(reached)), np.minimum((reached < share).sum(axis=1), last)
        mass = np.maximum(self.probabilities[rows, state], 1e-30)
        beyond = np.clip((reached[rows, state] - share) / mass, 1e-9, 1.0)
        spans = np.append(np.diff(self.boundaries), self.state_times[-1] - self.boundaries[-1])
        into = np.where(state == last, -np.log(beyond), 1 - beyond)
        return np.asarray(self.boundaries[state] + into * spans[state])


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Decoding:
    """Coalescence times of every pair and contig, given one history. `run` is run.json."""

    pairs: tuple[DecodedPair, ...]
    run: dict[str, Any]

    @property
    def units(self) -> Units:
        """The unit of time."""
        return Units.of(self.run)

    def plot(self) -> Figure:
        """The first few pairs and contigs, one panel each."""
        from jaxcoal.results.plotting.genome import MOST_PANELS, Profile, coalescence_times

        profiles = [
            Profile(
                f"{each.pair}, contig {each.contig}",
                each.starts,
                each.ends,
                np.array([each.quantile(share) for share in (0.025, 0.5, 0.975)]),
            )
            for each in self.pairs[:MOST_PANELS]
        ]
        alerts = [each.headline for each in self.run.get("warnings", ()) if isinstance(each, Alert)]
        return coalescence_times(profiles, len(self.pairs), self.units.time_label, alerts)

    def save(self, directory: str | PathLike[str], force: bool = False) -> Path:
        """Write tmrca.bed, plot.png and run.json, whole or not at all, and return the folder."""
        from jaxcoal.results.plotting.canvas import as_image

        run = json.dumps({"format_version": 1, **self.run, "files": [TABLE]}, indent=2)
        table = "".join(self._lines()).encode(errors="replace")
        contents = {TABLE: table, PLOT: as_image(self.plot()), RECORD: run.encode()}
        publish(Path(directory), contents, force)
        return Path(directory)

    def _lines(self) -> Iterator[str]:
        yield f"# Coalescence time in {self.units.time_label}; lower and upper bound 95%.\n"
        yield "#" + "\t".join(_COLUMNS) + "\n"
        for each in self.pairs:
            contig, pair = _field(each.contig), _field(each.pair)
            numbers = [*map(each.quantile, (0.5, 0.025, 0.975)), each.mean(), each.called]
            rows = zip(each.starts, each.ends, np.transpose(numbers).tolist(), strict=True)
            for start, end, row in rows:
                values = "\t".join(f"{value:.6g}" for value in row)
                yield f"{contig}\t{start}\t{end}\t{pair}\t{values}\n"

    def __repr__(self) -> str:
        windows = sum(len(each.starts) for each in self.pairs)
        return f"<Decoding of {self.run['data']}: {windows:,} windows>"


def _field(name: str) -> str:
    """A name as one column, which a spreadsheet will not take for a formula."""
    return inert("_".join(name.split()))
