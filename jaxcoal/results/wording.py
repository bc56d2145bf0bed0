"""Numbers and the facts of a run as text, for the screen, the plot and the report."""

import math
from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import Any

TITLE = "Effective population size through time"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# These are keys of run.json, as well as entries of its `parameters`.
HEADLINE_PARAMETERS = ("tmrca", "root_date", "mutation_rate", "recombination_rate", "split_time")
INTERVAL = ("median", "lower", "upper")
TIMES = "\N{MULTIPLICATION SIGN}"
# Told apart under the common kinds of colour blindness.
COLOURS = ("#0b63a5", "#d55e00", "#009e73", "#b5559b", "#e69f00", "#56b4e9", "#3b3b3b")


def number(value: float | None, digits: int = 3, below: float = 1e6) -> str:
    """`value` to so many significant digits, as 12,300; from `below` up, with a power of ten."""
    if value is None or math.isnan(value):
        return "unknown"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0 or 1e-3 <= abs(rounded) < below:
        return f"{rounded:,.10g}"
    mantissa, exponent = f"{rounded:.{digits - 1}e}".split("e")
    factor = "" if float(mantissa) == 1 else f"{float(mantissa):g}{TIMES}"
    return f"{factor}10{str(int(exponent)).translate(_RAISED)}"


def figure(value: object) -> str:
    """A fact of the data as text: a count in full, any other number rounded."""
    if isinstance(value, list):
        return ", ".join(map(figure, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:.3g}" if abs(value) < 100 else f"{value:.6g}"
    return "unknown" if value is None else str(value)


def listing(names: Iterable[str], most: int = 5) -> str:
    """The first few names, and a count of the rest."""
    every = list(names)
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(every[:most]) + rest


def drawable(text: str) -> str:
    """`text` without the surrogates that stand for bytes outside UTF-8, which no font has."""
    return text.encode(errors="replace").decode()


def input_names(run: Mapping[str, Any]) -> str:
    """The files that the run read, in brief."""
    names = [PurePath(drawable(each["path"])).name for each in run.get("inputs") or ()]
    return ", ".join(names) if len(names) <= 2 else f"{names[0]} and {len(names) - 1} more files"


def diagnostics(run: Mapping[str, Any]) -> dict[str, str]:
    """The sampler's checks that the run has, by name."""
    checks = {}
    if run.get("min_ess") is not None:
        checks["least effective sample size"] = f"{run['min_ess']:,.0f}"
    if run.get("max_rhat") is not None:
        # Rounded down, so that a value under the limit is never shown at it.
        checks["largest R-hat"] = f"{math.floor(run['max_rhat'] * 1e4 + 1e-6) / 1e4:.4f}"
    if checks and run.get("divergences") is not None:
        checks["divergences"] = f"{run['divergences']:,}"
    return checks


def parameters(run: Mapping[str, Any]) -> dict[str, dict[str, float | None]]:
    """Median, lower and upper of each scalar that the run estimated."""
    named = {name: run[name] for name in HEADLINE_PARAMETERS if run.get(name)}
    return named | (run.get("parameters") or {})


def assumed_rate(run: Mapping[str, Any], name: str) -> float | None:
    """The "mutation_rate" or "recombination_rate" that the run held fixed, if it did."""
    given = (run.get("settings") or {}).get(name)
    # The setting of an estimated rate is its prior, or a rough start.
    fixed = isinstance(given, int | float) and name not in parameters(run)
    # A mutation-scaled fit sets that rate to 1, which is a unit and no assumption.
    return given if fixed and not (name == "mutation_rate" and run.get("size_unit")) else None


def sentence(text: str) -> str:
    """`text` with a capital and a full stop."""
    return f"{text[:1].upper()}{text[1:].rstrip('.')}." if text else ""
