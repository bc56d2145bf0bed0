"""Pool the fits of alternative reconstructions of one data set."""

from collections.abc import Sequence

import numpy as np

from jaxcoal.demography import Grid
from jaxcoal.errors import InputError
from jaxcoal.inference.estimate import Estimate

_DRAWS_PER_CHAIN = 2_000


def common_grid(grids: Sequence[Grid]) -> Grid:
    """The spacing of the middle member, out to an end that nine in ten members do not pass."""
    ordered = sorted(grids, key=lambda grid: grid.end)
    middle = ordered[len(ordered) // 2]
    return middle.resized(ordered[len(ordered) * 9 // 10].end, len(middle))


def pool(estimates: Sequence[Estimate]) -> Estimate:
    """An equal mixture. Diagnostics are those of the worst member."""
    first = estimates[0]
    if first.curve not in (None, "step", "log-linear"):
        raise InputError(
            "this method's fits of a posterior sample cannot be pooled",
            "Use --method nuts, or fit a summary tree.",
        )
    shortest = min(estimate.draws["log_size"].shape[1] for estimate in estimates)
    each = min(shortest, max(_DRAWS_PER_CHAIN // len(estimates), 10))

    def mix(arrays: list[np.ndarray]) -> np.ndarray:
        picks = (np.linspace(0, array.shape[1] - 1, each).astype(int) for array in arrays)
        # Members alternate, so that any stretch of a chain holds them all.
        stacked = np.stack([array[:, pick] for array, pick in zip(arrays, picks, strict=True)], 2)
        return stacked.reshape(len(stacked), -1, *stacked.shape[3:])

    ess = [estimate.min_ess for estimate in estimates if estimate.min_ess is not None]
    rhat = [estimate.max_rhat for estimate in estimates if estimate.max_rhat is not None]
    troubled = [estimate for estimate in estimates if estimate.warnings]
    troubled.sort(key=lambda estimate: estimate.converged)
    events = [estimate.arrays["events"] for estimate in estimates if "events" in estimate.arrays]
    return Estimate(
        draws={name: mix([e.draws[name] for e in estimates]) for name in first.draws},
        stats={name: mix([e.stats[name] for e in estimates]) for name in first.stats},
        times=first.times,
        curve=first.curve,
        arrays={"events": np.mean(events, axis=0)} if events else {},
        converged=all(estimate.converged for estimate in estimates),
        min_ess=min(ess, default=None),
        max_rhat=max(rhat, default=None),
        notes=[
            f"Each of {len(estimates):,} posterior draws was fitted alone and the results were "
            "pooled, so the band includes the uncertainty of the genealogy. The prior under which "
            "they were sampled still shapes them. ESS and R-hat are those of the worst fit."
        ],
        warnings=[
            f"In {len(troubled)} of the {len(estimates)} fits there was a warning, such as: {text}"
            for estimate in troubled[:1]
            for text in estimate.warnings
        ],
        details=first.details | {"pooled_fits": len(estimates)},
        record=first.record,
    )
