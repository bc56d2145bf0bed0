"""What a method gives back."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import PyTree

# Below this share, divergences move the quantiles by less than their Monte Carlo error.
_TOLERATED_DIVERGENCES = 0.002


@dataclass(kw_only=True)
class Estimate:
    """A method's answer.

    Attributes:
        draws: (chains, draws, ...) arrays. "log_size" is (chains, draws, knots), with an axis of
            populations before the knots if there are several, and NaN where unknown. Scalars such
            as "tmrca" are summarised in run.json.
        positions: (chains, draws, size) the target's position at each draw, if there is one.
        by_block: what a sampler set aside from each block of each chain, for its own use.
        mergers: by data set, the (knots,) mean number in each cell of its latent genealogies.
        log_likelihood: (chains, draws, loci) arrays, with `dims` and `coords` for their last axis.
        stats: (chains, draws) sampler statistics under ArviZ's names, such as "diverging".
        point: the optimum of each quantity, for methods whose draws only give its interval.
        times, curve: the knots, and the name of the curve through them, if not the problem's.
        arrays: constants to store; "events" is the (knots,) count of coalescences per cell.
        files: further text files of the result, by name.
        min_ess, max_rhat: None where the draws are independent.
        details: further JSON values for run.json, every setting of the method among them.
        record: entries of run.json to replace, such as "end" or "prior_description".
    """

    draws: dict[str, np.ndarray]
    stats: dict[str, np.ndarray] = field(default_factory=dict)
    positions: np.ndarray | None = None
    by_block: list[PyTree] = field(default_factory=list)
    mergers: dict[str, np.ndarray] = field(default_factory=dict)
    log_likelihood: dict[str, np.ndarray] = field(default_factory=dict)
    dims: dict[str, tuple[str | None, ...]] = field(default_factory=dict)
    coords: dict[str, list[str]] = field(default_factory=dict)
    point: dict[str, np.ndarray] = field(default_factory=dict)
    times: np.ndarray | None = None
    curve: str | None = None
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    converged: bool = True
    min_ess: float | None = None
    max_rhat: float | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    details: dict[str, object] = field(default_factory=dict)
    record: dict[str, object] = field(default_factory=dict)

    @property
    def diverges(self) -> bool:
        """Whether enough transitions diverged to put the draws in doubt."""
        return bool(np.mean(self.stats.get("diverging", 0)) > _TOLERATED_DIVERGENCES)
