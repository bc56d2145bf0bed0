"""The sections that only some fits have: growth rate, predictive checks, marginal likelihood."""

import numpy as np

from jaxcoal.results.contents import Contents
from jaxcoal.results.growth import growth_columns
from jaxcoal.results.report.markup import Markup, numbers, tag
from jaxcoal.results.wording import COLOURS, number

_WIDTH, _HEIGHT, _MARGIN = 620, 150, 56
_QUESTIONS = {
    "spacing": "Are the waits between coalescences exponential, once rescaled by N?",
    "timing": "Does every period have its predicted share of the coalescences?",
}


def sections(fit: Contents) -> list[Markup]:
    """Those that the record of the run has the numbers for."""
    makers = {"growth_window": _growth, "checks": _checks, "marginal_likelihood": _evidence}
    return [make(fit) for key, make in makers.items() if fit.run.get(key)]


def _growth(fit: Contents) -> Markup:
    window, unit = fit.run["growth_window"], fit.units.time_label
    charts = []
    for name in fit.populations or (None,):
        columns = growth_columns(fit.curves(name), window)
        rows = np.array([columns[key] for key in ("time", "lower", "median", "upper")])
        rows = rows[:, np.isfinite(rows).all(axis=0)]
        if rows.shape[1] > 1:
            charts += [] if name is None else [tag("h3", name)]
            charts.append(_chart(rows, f"{unit} before the youngest sample"))
    caption = (
        f"The mean rate of increase of log N toward the present, over windows of {number(window)} "
        f"{unit}, with its pointwise 95% interval. The numbers are in growth.csv."
    )
    return tag("section", tag("h2", "Growth rate"), *charts, tag("p", caption, class_="aside"))


def _checks(fit: Contents) -> Markup:
    checks = fit.run["checks"]
    count = checks["waits"]
    expected = np.array(checks["ranks"]) / (count + 1)
    # Kolmogorov's band, which replicated data leave anywhere one time in twenty.
    reach = np.full(len(expected), 1.36 / np.sqrt(count))
    rows = np.array([expected, -reach, np.array(checks["quantiles"]) - expected, reach])
    lines = (
        [_QUESTIONS[name], "under 0.001" if p < 0.001 else number(p, 2)]
        for name, p in checks["p_values"].items()
    )
    caption = (
        f"Observed less predicted quantiles of {count:,} rescaled waits. Data drawn from the "
        "fitted model stay within the band 19 times in 20. A p-value under 0.01 marks a misfit. "
        "A larger one is no proof of fit, and the tree's shape is not checked."
    )
    return tag(
        "section",
        tag("h2", "Posterior predictive checks"),
        numbers(["check", "p-value"], lines),
        _chart(rows, "predicted quantile"),
        tag("p", caption, class_="aside"),
    )


def _evidence(fit: Contents) -> Markup:
    record = fit.run["marginal_likelihood"]
    text = "It could not be computed."
    if record["log"] is not None:
        text = (
            f"Its logarithm is {record['log']:,.2f}, with a Monte Carlo standard error of "
            f"{number(record['error'], 2)} from {len(record['runs'])} runs of tempered sequential "
            "Monte Carlo. It depends on the width of the prior. `jaxcoal compare` ranks fits by it."
        )
    return tag("section", tag("h2", "Marginal likelihood"), tag("p", text))


def _chart(rows: np.ndarray, label: str) -> Markup:
    """A line within a band, about zero, from rows of x, lower, middle and upper."""
    low, high = min(rows[1:].min(), 0.0), max(rows[1:].max(), 0.0)
    span = (high - low) or 1.0
    x = _MARGIN + (_WIDTH - _MARGIN) * (rows[0] - rows[0, 0]) / np.ptp(rows[0])
    lower, middle, upper = _HEIGHT * (high - rows[1:]) / span
    zero = round(_HEIGHT * high / span, 1)

    def points(xs: np.ndarray, ys: np.ndarray) -> str:
        return " ".join(map("{:.1f},{:.1f}".format, xs, ys))

    labels: list[tuple[str, float, float, str]] = [
        (number(high, 2), _MARGIN - 5, 9, "end"),
        (number(low, 2), _MARGIN - 5, _HEIGHT, "end"),
        (number(rows[0, 0], 2), _MARGIN, _HEIGHT + 13, "start"),
        (label, (_WIDTH + _MARGIN) / 2, _HEIGHT + 13, "middle"),
        (number(rows[0, -1], 2), _WIDTH, _HEIGHT + 13, "end"),
    ]
    if 20 < zero < _HEIGHT - 15:
        labels.append(("0", _MARGIN - 5, zero + 3, "end"))
    outline = points(np.append(x, x[::-1]), np.append(lower, upper[::-1]))
    svg = tag(
        "svg",
        tag("polygon", points=outline, fill=COLOURS[0], fill_opacity=0.15),
        tag("line", x1=_MARGIN, x2=_WIDTH, y1=zero, y2=zero, stroke="#888", stroke_width=0.6),
        tag("polyline", points=points(x, middle), fill="none", stroke=COLOURS[0]),
        *(tag("text", text, x=left, y=top, text_anchor=at) for text, left, top, at in labels),
        viewBox=f"0 0 {_WIDTH} {_HEIGHT + 17}",
        role="img",
    )
    return tag("figure", svg)
