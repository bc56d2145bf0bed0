"""Every likelihood as a site of a NumPyro model, alone or in a plate."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jaxtyping import Array, ArrayLike, Float
from numpyro import handlers
from numpyro.distributions import Distribution, Unit
from numpyro.primitives import _PYRO_STACK

from jaxcoal.data import Data
from jaxcoal.demography import Demography, Grid
from jaxcoal.demography.batches import batch_shape, map_batch, member
from jaxcoal.errors import InputError
from jaxcoal.likelihoods import Likelihood
from jaxcoal.likelihoods.base import check_populations
from jaxcoal.likelihoods.hmm.real.flaws import NAMES as FLAWS
from jaxcoal.likelihoods.precision import warn_if_float32
from jaxcoal.models.base import Frame
from jaxcoal.models.datasets import Dataset, prefixed
from jaxcoal.models.prepared import MOST_LOCI, Prepared, scaled
from jaxcoal.models.rates import Rate

Observable = Prepared | Data | Sequence[Prepared | Data] | Mapping[str, Prepared | Data]
Trace = Mapping[str, dict[str, Any]]


class Term(NamedTuple):
    """The arguments of one data set's likelihood. The demography is scaled by its share."""

    demography: Demography
    rates: dict[str, ArrayLike]


@dataclass(frozen=True)
class Observation:
    """What one call of `observe` was given.

    Attributes:
        rates: all those of each member.
        by_locus: the demography and rates may differ between the loci of the one member.
    """

    members: Sequence[Prepared]
    demography: Demography
    rates: Sequence[dict[str, ArrayLike]]
    by_locus: bool

    def term(self, index: int) -> Term:
        """Of one member."""
        history = member(self.demography, index)
        return Term(scaled(history, self.members[index].share), self.rates[index])

    def log_likelihoods(self) -> Float[Array, " parts"]:
        """One for each member, or for each locus."""
        first, count = self.members[0], len(self.members)
        if self.by_locus:
            assert first.loci is not None
            return _of_batch(first.loci, self.demography, first.share, self.rates[0])
        if count > 1 and (stack := self._stack()) is not None:
            own = [1.0 if each.share is None else each.share for each in self.members]
            shares = None if all(each.share is None for each in self.members) else jnp.array(own)
            rates = jax.tree.map(lambda *x: jnp.stack(x), *self.rates)
            return _of_batch(stack, self.demography, shares, rates)
        pairs = zip(self.members, map(self.term, range(count)), strict=True)
        return jnp.stack([each.likelihood(term.demography, **term.rates) for each, term in pairs])

    def of_loci(self, index: int) -> Float[Array, " loci"]:
        """The log-likelihood of each locus of a member; just one if they are not kept apart."""
        if self.by_locus:
            return self.log_likelihoods()
        each, (demography, rates) = self.members[index], self.term(index)
        if each.loci is None:
            return each.likelihood(demography, **rates)[None]
        return _of_batch(each.loci, demography, None, rates)

    def _stack(self) -> Likelihood | None:
        """The members as one likelihood, which is traced and compiled once."""
        kinds = {type(each.likelihood) for each in self.members}
        names = {tuple(sorted(rates)) for rates in self.rates}
        if len(kinds) > 1 or len(names) > 1 or any(map(jnp.ndim, jax.tree.leaves(self.rates))):
            return None
        return kinds.pop().stack([each.likelihood for each in self.members])


class _Factor(Unit):
    """Its `observation` is no field of the pytree, and so does not leave a `scan` or the like."""

    observation: Observation | None = None


def observe(
    name: str,
    demography: Demography,
    data: Observable,
    *,
    mutation_rate: Rate | None = None,
    recombination_rate: Rate | None = None,
    **other_rates: Rate,
) -> None:
    """Add the likelihood of data to a NumPyro model.

    Inside a plate, each element is one data set of a list, or one locus of a data set. The
    demography and the rates may then be drawn in that plate, and so differ between elements.

    Args:
        name: of the site.
        demography: N(t), in the data's time unit.
        data: as `jaxcoal.fit` hands them to a model, or from `prepare`; or a list of those.
            Haplotypes must come from `jaxcoal.fit`, which samples their genealogy. Small
            data may come straight from `jaxcoal.read`, as constants of the compiled program.
        mutation_rate, recombination_rate: per site per unit of time, where the data need them.
            A distribution is sampled, as the site NAME_RATE. By default, those given with the data.
        other_rates: any that a likelihood of your own takes.
    """
    plates = [each for each in _PYRO_STACK if isinstance(each, numpyro.plate)]
    width = _width(name, plates, demography)
    listed = list(data.values()) if isinstance(data, Mapping) else data
    items = listed if isinstance(listed, Sequence) and not isinstance(listed, str) else [listed]
    by_locus = len(items) == 1 < width
    members = [each if isinstance(each, Prepared) else _constant(each, by_locus) for each in items]
    _check_count(name, width, members, bool(plates))
    for each in members:
        check_populations(demography, len(each.frame.populations) or each.likelihood.populations)
    if isinstance(data, Mapping) and width > 1 and any(each.name is None for each in members):
        raise InputError(
            f"{name} is given a dictionary, whose order JAX changes under jit",
            "Give a list, in the order of the plate.",
        )
    given = {"mutation_rate": mutation_rate, "recombination_rate": recombination_rate}
    drawn = {
        rate: _value(name, rate, value)
        for rate, value in (given | other_rates).items()
        if value is not None
    }
    outside, rates = [each.name for each in plates], []
    for index, each in enumerate(members):
        own = drawn if len(members) == 1 else _element(drawn, index, len(members))
        label = each.name if each.name is not None else name + str(index + 1) * (len(members) > 1)
        own = own | {
            rate: unknown.draw(_rate_site(label, rate), outside)
            for rate, unknown in each.unknown.items()
            if rate not in own and not (rate in FLAWS and _is_weighted())
        }
        rates.append(each.used_with(own))
    observation = Observation(members, demography, rates, by_locus)
    values = observation.log_likelihoods()
    sizes = [plate.subsample_size for plate in plates]
    factor = _Factor(values if len(values) in sizes else values.sum())
    factor.observation = observation
    numpyro.sample(name, factor, obs=factor.sample(None), infer={"is_auxiliary": True})


def observations(trace: Trace) -> Iterator[tuple[dict[str, Any], Observation]]:
    """The sites of a trace that `observe` made, unless a mask has wrapped them."""
    for site in trace.values():
        if isinstance(factor := site.get("fn"), _Factor) and factor.observation is not None:
            yield site, factor.observation


def terms(trace: Trace, names: Sequence[str]) -> dict[str, Term]:
    """Of the named data sets of a fit, each of which the model observes once."""
    return {
        each.name: observation.term(index)
        for _, observation in observations(trace)
        for index, each in enumerate(observation.members)
        if each.name is not None and each.name in names
    }


def _width(name: str, plates: Sequence[numpyro.plate], demography: Demography) -> int:
    """How many elements the plate, or else the demography, has."""
    wide = [plate for plate in plates if plate.subsample_size > 1]
    shape = tuple(size for size in batch_shape(demography) if size > 1)
    if len(wide) > 1 or len(shape) > 1 or any(plate.dim != -1 for plate in wide):
        raise InputError(
            f"{name} is observed along several axes, so its data would count more than once",
            "Call observe inside one plate at most, of dim=-1.",
        )
    if wide and shape and shape[0] != wide[0].subsample_size:
        raise InputError(
            f"{name} has {shape[0]} histories in a plate of {wide[0].subsample_size}",
            "Draw the demography's parameters in that plate, or outside any.",
        )
    return wide[0].subsample_size if wide else math.prod(shape)


def _check_count(name: str, width: int, members: Sequence[Prepared], in_plate: bool) -> None:
    if not members:
        raise InputError(f"{name} is given no data", "Give at least one data set.")
    loci = members[0].loci if len(members) == 1 else None
    count = len(members) if loci is None else _length(loci)
    if width not in (1, count):
        where = f"in a plate of {width}" if in_plate else f"under {width} histories"
        raise InputError(
            f"{name} is observed {where}, but its data have {count} part(s), and would count "
            "more than once",
            f"Move observe out of the plate, or give it {width} data sets in a list, or one of "
            f"{width} independent trees (at most {MOST_LOCI:,} outside jaxcoal.fit).",
        )


def _constant(data: Data, by_locus: bool) -> Prepared:
    warn_if_float32()
    with jax.ensure_compile_time_eval():
        dataset = Dataset(data).fallback()
        split = by_locus and dataset.family.count_loci(data) > 1
        loci = dataset.family.by_locus(data, None) if split else None
        return Prepared(dataset.prepare(None), Frame.of(Grid([0.0]), 1.0), {}, {}, loci=loci)


def _is_weighted() -> bool:
    return any(isinstance(each, handlers.scale | handlers.mask) for each in _PYRO_STACK)


def _rate_site(label: str, rate: str) -> str:
    """The name under which `observe` draws a rate, if it may draw one here."""
    if _is_weighted():
        raise InputError(
            f"observe would draw {rate} inside a scale or a mask, which would distort its prior",
            "Draw it with numpyro.sample outside that handler, and pass it to observe.",
        )
    return prefixed(label, rate)


def _value(name: str, rate: str, value: Rate) -> ArrayLike:
    if isinstance(value, Distribution):
        return jnp.asarray(numpyro.sample(_rate_site(name, rate), value))
    return jnp.asarray(value) if isinstance(value, Sequence) else value


def _element(rates: Mapping[str, ArrayLike], index: int, count: int) -> dict[str, ArrayLike]:
    return {n: jnp.broadcast_to(x, count)[index] if np.ndim(x) else x for n, x in rates.items()}


def _length(batch: Likelihood) -> int:
    return len(jax.tree.leaves(batch)[0])


def _of_batch(
    batch: Likelihood,
    demography: Demography,
    shares: ArrayLike | None,
    rates: Mapping[str, ArrayLike],
) -> Float[Array, " parts"]:
    def one(history: Demography, likelihood: Likelihood, numbers: tuple[Any, ...]) -> Array:
        return likelihood(scaled(history, numbers[0]), **numbers[1])

    shape = (_length(batch),)
    numbers = jax.tree.map(lambda x: jnp.broadcast_to(x, shape), (shares, dict(rates)))
    return map_batch(one, demography, shape, batch, numbers)
