"""Trace plots as inline SVG, which costs a fraction of what Matplotlib would."""

import numpy as np

from jaxcoal.results.contents import Contents
from jaxcoal.results.report.markup import Markup, tag
from jaxcoal.results.wording import COLOURS, number

_WIDTH, _HEIGHT, _MARGIN = 300, 96, 52
_MOST_POINTS, _MOST_CHAINS, _MOST_TRACES = 250, 8, 12


def traces(fit: Contents) -> Markup:
    """A small figure for N at three times or in three populations, each scalar and the density."""
    figures = [
        tag("figure", tag("figcaption", name), _svg(values))
        for name, values in list(_quantities(fit).items())[:_MOST_TRACES]
        if np.all(np.isfinite(values)) and np.ptp(values) > 0
    ]
    return tag("div", *figures, class_="traces")


def _quantities(fit: Contents) -> dict[str, np.ndarray]:
    """(chains, draws) arrays by caption."""
    log_size = fit.draws["log_size"]
    shown = np.flatnonzero(fit.times <= fit.run["end"])
    knots = shown[[0, len(shown) // 2, -1]]
    if fit.populations:
        chosen = {
            f"log N of {name} at time {number(fit.times[knots[1]])}": log_size[..., index, knots[1]]
            for index, name in enumerate(fit.populations[:3])
        }
    else:
        chosen = {f"log N at time {number(fit.times[at])}": log_size[..., at] for at in knots}
    for name, values in fit.draws.items():
        if values.ndim == 2:
            values, label = values.astype(float), name.replace("_", " ")
            skewed = values.min() > 0 and values.max() > 20 * values.min()
            chosen[f"log {label}" if skewed else label] = np.log(values) if skewed else values
    if "lp" in fit.stats:
        chosen["log density"] = fit.stats["lp"]
    return chosen


def _svg(values: np.ndarray) -> Markup:
    low, high, count = values.min(), values.max(), values.shape[1]
    kept = np.unique(np.linspace(0, count - 1, _MOST_POINTS).astype(int))
    x = np.round(_MARGIN + (_WIDTH - _MARGIN) * kept / max(count - 1, 1), 1).tolist()
    y = np.round(_HEIGHT * (high - values[:_MOST_CHAINS, kept]) / (high - low), 1).tolist()
    lines = [
        tag(
            "polyline",
            points=" ".join(map("{},{}".format, x, heights)),
            stroke=COLOURS[chain % len(COLOURS)],
        )
        for chain, heights in enumerate(y)
    ]
    # Enough digits to tell the two ends of the axis apart.
    digits = int(np.clip(2 + np.ceil(np.log10(max(-low, high) / (high - low))), 3, 7))
    labels = (
        (number(high, digits), _MARGIN - 5, 9),
        (number(low, digits), _MARGIN - 5, _HEIGHT),
        (f"{count:,} draws", _WIDTH, _HEIGHT + 12),
    )
    return tag(
        "svg",
        tag("rect", x=_MARGIN, width=_WIDTH - _MARGIN, height=_HEIGHT, fill="#f7f9fa"),
        tag("g", *lines, fill="none", stroke_width=0.6, stroke_opacity=0.7),
        *(tag("text", text, x=left, y=top, text_anchor="end") for text, left, top in labels),
        viewBox=f"0 0 {_WIDTH} {_HEIGHT + 15}",
        role="img",
    )
