"""trace.log: the draws as a table in BEAST's layout, for Tracer."""

import math
import re
from collections.abc import Iterable

import numpy as np

from jaxcoal.results.contents import Contents
from jaxcoal.results.quantities import entries, root_dates, scalars
from jaxcoal.results.storage.tables import inert

TRACE_LOG = "trace.log"
_MOST_ROWS = 10_000
# A longer vector, other than log N, is a prior's working and would bury the rest.
_MOST_ENTRIES = 12


def is_due(files: Iterable[str]) -> bool:
    """Whether a result with these further files gets a log: those with sampled trees do."""
    return any(name.endswith("sampled_trees.nexus") for name in files)


def trace_log(fit: Contents) -> str:
    """The chains one after another, as LogCombiner joins them.

    Chains that disagree then show as steps in the trace and as a low ESS. Taking turns, they
    would pass for one chain that mixes well.
    """
    chains, draws = fit.draws["log_size"].shape[:2]
    step = math.ceil(chains * draws / _MOST_ROWS)
    columns = {name: x[:, ::step].ravel() for name, x in _columns(fit).items()}
    columns = {name: x for name, x in columns.items() if np.isfinite(x).all()}
    rows = np.column_stack(list(columns.values())).astype(float)
    remarks = [
        *([] if fit.converged else ["NOT CONVERGED. Do not use these numbers."]),
        f"jaxcoal: {chains} chains of {len(rows) // chains} rows, one after another. Warm-up is "
        "already left out, so no burn-in is needed.",
        "log_size[t] is the natural logarithm of N at time t. " + fit.units.sentence(),
    ]
    row_format = "\t".join(["%d", *["%.9g"] * len(columns)])
    lines = [
        *("# " + " ".join(remark.split()) for remark in remarks),
        "\t".join(["state", *_headings(columns)]),
        *(row_format % (index * step, *row) for index, row in enumerate(rows.tolist())),
    ]
    return "\n".join(lines) + "\n"


def _columns(fit: Contents) -> dict[str, np.ndarray]:
    columns = root_dates(fit.draws, fit.run) | scalars(fit.draws, fit.run.get("details"))
    listed = {name.partition("[")[0] for name in columns} | {*columns, "log_size"}
    for name, values in fit.draws.items():
        if name not in listed and 0 < values[0, 0].size <= _MOST_ENTRIES:
            labels = [tuple(fit.coords.get(axis or "", ())) for axis in fit.dims.get(name, ())]
            columns |= entries(name, values, labels)
    knots = tuple(f"{time:.6g}" for time in fit.times)
    if len(set(knots)) < len(knots):
        knots = tuple(map(repr, fit.times.tolist()))
    axes = [fit.populations, knots] if fit.populations else [knots]
    return columns | entries("log_size", fit.draws["log_size"], axes)


def _headings(names: Iterable[str]) -> list[str]:
    """Distinct, on one line, and harmless in a spreadsheet."""
    taken = {"state": None}
    for name in names:
        heading = inert(re.sub(r'[\s"]', "_", name))
        while heading in taken:
            heading += "_"
        taken[heading] = None
    return list(taken)[1:]
