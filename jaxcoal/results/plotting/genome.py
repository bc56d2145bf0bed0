"""The picture of coalescence times along the genome."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxcoal.results.plotting import ticks
from jaxcoal.results.wording import COLOURS

MOST_PANELS = 6
# About one for each column of pixels; more would only blacken the panel.
_MOST_POINTS = 1_200


class Profile(NamedTuple):
    """A band along one contig: (3, windows) lower, median and upper in windows of bases."""

    title: str
    starts: np.ndarray
    ends: np.ndarray
    quantiles: np.ndarray


def coalescence_times(shown: Sequence[Profile], total: int, time_unit: str) -> Figure:
    """The median and 95% interval of the first few of `total` pairs and contigs."""
    figure = Figure(figsize=(11, 1.3 + 1.6 * len(shown)), dpi=130, layout="constrained")
    panels = figure.subplots(len(shown), sharey=True, squeeze=False)[:, 0]
    for axes, pair in zip(panels, shown, strict=True):
        _draw(axes, pair)
    rest = total - len(shown)
    more = f" ({rest:,} more pairs or contigs are in the table)" if rest else ""
    figure.suptitle(f"Coalescence time along the genome: median and 95% interval{more}")
    figure.supxlabel("Position (Mb)", fontsize="medium")
    figure.supylabel(f"Time ({time_unit})", fontsize="medium", parse_math=False)
    return figure


def _draw(axes: Axes, pair: Profile) -> None:
    stride = -(-len(pair.starts) // _MOST_POINTS)
    middles = (pair.starts + pair.ends)[::stride] / 2e6
    rows = pair.quantiles[:, ::stride]
    # Break the line where windows have no called site.
    jumps = np.flatnonzero(np.diff(middles) > 1.5e-6 * stride * (pair.ends - pair.starts).max()) + 1
    middles = np.insert(middles, jumps, np.nan)
    lower, median, upper = np.insert(rows, jumps, np.nan, axis=1)
    axes.fill_between(middles, lower, upper, color=COLOURS[0], alpha=0.2, linewidth=0)
    axes.plot(middles, median, color=COLOURS[0], linewidth=0.7)
    axes.set_yscale("log")
    axes.margins(x=0)
    ticks.label_numbers(axes.yaxis)
    axes.spines[["top", "right"]].set_visible(False)
    thinned = f" (one window in {stride})" if stride > 1 else ""
    title = f"{pair.title}{thinned}"
    axes.set_title(title, loc="left", fontsize="medium", parse_math=False)
