"""Which bases change into which, given the histories and each site's rate.

The priors are BEAST's: kappa is log-normal, and GTR's six are flat on their simplex.
"""

import numpy as np

from jaxcoal.genealogy.clock.jit import accepts, between, jitable
from jaxcoal.genealogy.clock.sequences.substitution import TRANSITIONS, Substitution, derive_rates
from jaxcoal.genealogy.clock.sequences.tallies import Tallies, changes_in

JC, HKY, GTR = range(3)
KINDS = {"JC": JC, "HKY": HKY, "GTR": GTR}
_KAPPA_MEAN, _KAPPA_SD = 1.0, 1.25
_MOVES_OF_EACH = 8


@jitable
def move_exchangeabilities(model: Substitution, tallies: Tallies, kind: int) -> None:
    """Random walks on the logarithms. `derive_all` must follow."""
    free = 6 if kind == GTR else 1 if kind == HKY else 0
    for partition in range(len(model.shares)):
        own, seen = model.parameters[partition], changes_in(tallies, partition)
        current = _log_posterior(model, tallies, kind, partition)
        for move in range(_MOVES_OF_EACH * free):
            column, twin = TRANSITIONS if kind == HKY else (move % free, move % free)
            old, step = own[column], between(4.0, 24.0) / np.sqrt(16 + seen) * between(-1.0, 1.0)
            own[column] = own[twin] = old * np.exp(step)
            proposed = _log_posterior(model, tallies, kind, partition)
            if accepts(proposed - current + step):
                current = proposed
            else:
                own[column] = own[twin] = old


@jitable
def _log_posterior(model: Substitution, tallies: Tallies, kind: int, partition: int) -> float:
    derive_rates(model, partition)
    own, rates, total = model.parameters[partition], model.rates[partition], 0.0
    if kind == HKY:
        log_kappa = np.log(own[TRANSITIONS[0]])
        total -= log_kappa + ((log_kappa - _KAPPA_MEAN) / _KAPPA_SD) ** 2 / 2
    elif kind == GTR:
        total -= own[0] + own[1] + own[2] + own[3] + own[4] + own[5]
    for i in range(4):
        total += rates[i, i] * tallies.exposure[partition, i]
        for j in range(4):
            if i != j:
                total += tallies.changes[partition, i, j] * np.log(rates[i, j])
    return total
