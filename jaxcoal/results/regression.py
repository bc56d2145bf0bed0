"""The `root_to_tip` record of a check, in words."""

from collections.abc import Mapping
from typing import Any

from jaxcoal.results.units import Units, stretch_of
from jaxcoal.results.wording import figure, listing


def units_of(regression: Mapping[str, Any]) -> Units:
    """What the record's times mean."""
    return Units(time=regression["time_unit"], most_recent_date=regression["most_recent_date"])


def regression_rows(regression: Mapping[str, Any]) -> dict[str, str]:
    """Its figures with their units, by name."""
    units, root = units_of(regression), regression["root_time"]
    if root is None:
        reached = "none, as the line does not rise"
    elif units.most_recent_date is not None and units.years_per_unit is not None:
        reached = f"{units.most_recent_date - root * units.years_per_unit:.2f}"
    else:
        reached = f"{figure(root)} {units.time_label} before the youngest sample"
    per = (units.time or "unit of time").removesuffix("s")
    names, count = regression["outliers"]["name"], regression["outlying_tips"]
    return {
        "slope": f"{regression['rate']:.3g} per {stretch_of(regression)} per {per}",
        "root by the line": reached,
        "R²": f"{regression['r_squared']:.2f}",
        "p against shuffled dates": f"{regression['p_value']:.3g}",
        "p among close relatives": f"{regression['p_value_among_relatives']:.3g}",
        "mutations": figure(regression["mutations"]),
        "outliers": listing(names, 20) + f", of {count:,}" * (count > len(names)) or "none",
    }
