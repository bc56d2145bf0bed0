"""The sections of a fit that dated its own tree: the summary tree, and what informs the rate."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxcoal.results.contents import Contents
from jaxcoal.results.plotting import rates, summary_tree
from jaxcoal.results.plotting.canvas import as_image
from jaxcoal.results.quantities import Parameter, datasets, named, rate_unit
from jaxcoal.results.report.markup import Markup, image, tag
from jaxcoal.results.wording import number, parameters, sentence

_TREE = "summary_tree.json"
_MOST_PICTURES = 6


def sections(fit: Contents) -> list[Markup]:
    """Those that the fit has the files and the record for."""
    labels = [name.removesuffix(_TREE) for name in fit.files if name.endswith(_TREE)]
    estimated = {
        dataset: own
        for dataset, own in datasets(fit.run.get("details")).items()
        if own.get("rate_prior") and named(dataset, "mutation_rate") in parameters(fit.run)
    }
    return [
        *(_tree(fit, label) for label in labels[:_MOST_PICTURES]),
        *(_rate(fit, *each) for each in list(estimated.items())[:_MOST_PICTURES]),
    ]


def _tree(fit: Contents, prefix: str) -> Markup:
    tree, dataset = json.loads(fit.files[prefix + _TREE]), prefix.removesuffix("_")
    tips = len(tree["names"])
    roots = [prefix + x for x in ("root_date", "tmrca") if prefix + x in parameters(fit.run)]
    root = [Parameter.of(name, fit.run) for name in roots[:1]]
    likely = int(np.sum(np.array(tree["posterior"][tips:]) >= summary_tree.LIKELY))
    which = f"the {summary_tree.MOST_BARS} largest of " * (likely > summary_tree.MOST_BARS)
    caption = (
        f"The most credible clades of {tree['trees']:,} sampled trees, at their mean times. Of its "
        f"{tips - 1:,} clades, {likely:,} are in at least {summary_tree.LIKELY:.0%} of the trees. "
        f"Blue bars are 95% intervals for {which}those, with a filled dot from "
        f"{summary_tree.SURE:.0%}. "
    )
    if tree["lower"][:tips] != tree["upper"][:tips]:
        caption += "Orange bars are those of tips whose dates were estimated. "
    caption += f"FigTree opens {prefix}summary_tree.nexus, which has every name and interval."
    return tag(
        "section",
        tag("h2", "Summary tree" + (f" of {dataset}" if dataset else "")),
        *(tag("p", sentence(f"the {each.label} is {each.estimate}")) for each in root),
        image(as_image(summary_tree.plot(tree, fit.units)), "The summary tree"),
        tag("p", caption, class_="aside"),
    )


def _rate(fit: Contents, dataset: str, details: Mapping[str, Any]) -> Markup:
    estimate, prior = parameters(fit.run)[named(dataset, "mutation_rate")], details["rate_prior"]
    test = details.get("shuffled_dates")
    shuffled = test["rates"] if test else []
    text = (
        f"The data moved the rate from {number(prior['median'])} under "
        f"{'your' if prior.get('given') else 'the default'} prior to {number(estimate['median'])}, "
        f"and its 95% interval from {_width(prior)} to {_width(estimate)}."
    )
    if test:
        text += (
            f" The test with shuffled dates was {'passed' if test['passed'] else 'FAILED'}: "
            f"{_overlapping(estimate, shuffled)} of {len(shuffled)} shuffles gave an interval "
            "that overlaps the estimate's."
        )
    picture = rates.plot(estimate, prior, shuffled, rate_unit(fit.run, dataset))
    return tag(
        "section",
        tag("h2", "What the dates say of the rate" + (f" in {dataset}" if dataset else "")),
        tag("p", text),
        image(as_image(picture), "Medians and 95% intervals of the rate"),
    )


def _width(interval: Mapping[str, Any]) -> str:
    lower, upper = interval["lower"], interval["upper"]
    if not (lower and upper):
        return "an unbounded range"
    return f"a {number(upper / lower, 2 if upper > 2 * lower else 3)}-fold range"


def _overlapping(estimate: Mapping[str, Any], others: Sequence[Mapping[str, Any]]) -> int:
    return sum(x["lower"] <= estimate["upper"] and estimate["lower"] <= x["upper"] for x in others)
