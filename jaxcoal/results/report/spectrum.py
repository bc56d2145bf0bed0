"""The frequency spectrum as observed and as fitted, for any fit that used one."""

from jaxcoal.results.contents import Contents
from jaxcoal.results.quantities import datasets
from jaxcoal.results.report.markup import Markup, image, tag
from jaxcoal.results.wording import sentence

_MOST_PLOTS = 6
_CAPTION = (
    "A bar spans the allele counts that were pooled, at their mean number of sites. Below, each "
    "observed count is set against the fitted one, and chance should leave about 19 in 20 within "
    "the shading. A close fit does not single out this history: very different ones give nearly "
    "the same spectrum."
)


def sections(fit: Contents) -> list[Markup]:
    """One section, or none."""
    details = datasets(fit.run.get("details"))
    records = {name: own.get("spectrum") or {} for name, own in details.items()}
    # A model of several histories records only what was observed.
    found = [(name, record) for name, record in records.items() if "fitted" in record]
    if not found:
        return []
    from jaxcoal.results.plotting.canvas import as_image
    from jaxcoal.results.plotting.spectrum import plot

    parts = []
    for name, record in found[:_MOST_PLOTS]:
        parts += [tag("h3", name)] if name else []
        parts.append(image(as_image(plot(record)), "Observed and fitted frequency spectrum"))
        parts.append(tag("p", sentence(record["noise"])))
    caption = _CAPTION
    if more := len(found[_MOST_PLOTS:]):
        caption += f" The numbers of {more:,} more spectra are in run.json."
    heading = tag("h2", "The frequency spectrum")
    return [tag("section", heading, *parts, tag("p", caption, class_="aside"))]
