"""The picture of coalescence times along the genome."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxcoal.results.decoding import DecodedPair, Decoding
from jaxcoal.results.plotting import ticks
from jaxcoal.results.wording import COLOURS

_MOST_PANELS = 6
# About one for each column of pixels; more would only blacken the panel.
_MOST_POINTS = 1_200


def plot(decoding: Decoding) -> Figure:
    """The median and 95% interval of the first few pairs and contigs."""
    shown = decoding.pairs[:_MOST_PANELS]
    figure = Figure(figsize=(11, 1.3 + 1.6 * len(shown)), dpi=130, layout="constrained")
    panels = figure.subplots(len(shown), sharey=True, squeeze=False)[:, 0]
    for axes, pair in zip(panels, shown, strict=True):
        _draw(axes, pair)
    rest = len(decoding.pairs) - len(shown)
    more = f" ({rest:,} more pairs or contigs are in the table)" if rest else ""
    figure.suptitle(f"Coalescence time along the genome: median and 95% interval{more}")
    figure.supxlabel("Position (Mb)", fontsize="medium")
    figure.supylabel(f"Time ({decoding.units.time_label})", fontsize="medium", parse_math=False)
    return figure


def _draw(axes: Axes, pair: DecodedPair) -> None:
    stride = -(-len(pair.starts) // _MOST_POINTS)
    middles = (pair.starts + pair.ends)[::stride] / 2e6
    rows = np.array([pair.quantile(share)[::stride] for share in (0.025, 0.5, 0.975)])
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
    title = f"{pair.pair}, contig {pair.contig}{thinned}"
    axes.set_title(title, loc="left", fontsize="medium", parse_math=False)
