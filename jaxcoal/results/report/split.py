"""The section and the sentences of a fit of two populations that split."""

import numpy as np

from jaxcoal.results.contents import Contents
from jaxcoal.results.report.markup import Markup, numbers, tag
from jaxcoal.results.split import CROSS, DEFINITION, EXCHANGED
from jaxcoal.results.wording import number

# The table's times, as multiples of the split time.
_MULTIPLES = np.array([0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 4, 10])
_HEADINGS = {CROSS: "relative cross-coalescence", EXCHANGED: "share of ancestry exchanged"}
_CAPTION = (
    "Medians with 95% intervals. The relative cross-coalescence is the rate at which two lineages "
    "coalesce if one is from each population, over their mean rate if both are from the same: 0 "
    "while the populations are apart, and 1 where they are one. The share exchanged is "
    "1 - exp(-M), where M sums both rates of migration back to that time. With migration, the "
    "split time may be more recent than the time at which the two began to part."
)


def sections(fit: Contents) -> list[Markup]:
    """None, unless the fit is of a split."""
    if (whole := fit.bands[0].split) is None:
        return []
    middle = whole.time[0] if whole.time[0] > 0 else np.median(fit.times)
    times = np.array([float(f"{time:.2g}") for time in middle * _MULTIPLES])
    times = times[times <= max(fit.run["end"], times[0])]
    curves = (fit.band_of(fit.populations[0], times).split or whole).curves
    shown = [name for name in _HEADINGS if name in curves]
    rows = (
        [number(time), *("{:.2f} ({:.2f} to {:.2f})".format(*curves[x][:, row]) for x in shown)]
        for row, time in enumerate(times)
    )
    return [
        tag(
            "section",
            tag("h2", "The split"),
            tag("p", whole.statement(fit.populations, fit.units)),
            numbers([f"{fit.units.time_label} ago", *map(_HEADINGS.get, shown, shown)], rows),
            tag("p", _CAPTION, class_="aside"),
        )
    ]


def methods(fit: Contents) -> str:
    """For the methods paragraph."""
    if (split := fit.bands[0].split) is None:
        return ""
    text = (
        f"the split time was taken as the most recent time at which {DEFINITION}, that rate being "
        "twice the coalescence rate across the populations over the sum of the rates within them "
        "(Schiffels and Durbin 2014)"
    )
    if not split.detected:
        return f"{text}. No split was detected"
    if np.isnan(split.time[0]):
        return text
    return f"{text}. It was estimated as {split.estimate(fit.units.time_label)}"
