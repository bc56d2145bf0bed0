"""A NumPyro model as a log-density of one unconstrained vector. Methods see nothing else."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float
from numpyro import handlers
from numpyro.distributions import biject_to
from numpyro.infer import init_to_median

from jaxcoal.demography import Demography, PiecewiseConstant
from jaxcoal.demography.histories import Histories
from jaxcoal.errors import InputError
from jaxcoal.likelihoods import Likelihood
from jaxcoal.models.model import Model
from jaxcoal.models.observing import Term, Trace, terms
from jaxcoal.models.prepared import Prepared
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.settings import Settings

Vector = TypeVar("Vector", Array, np.ndarray)

# The spread, in unconstrained units, that whitening grants a held site. Warm-up corrects it.
_HELD_SD = 0.5
# The dimensions of posterior.nc, which no site can be named after.
_RESERVED = ("time", "chain", "draw")


@jax.tree_util.register_static
@dataclass(frozen=True)
class Layout:
    """The latent sites' names and unconstrained shapes, in order.

    The smoothing site, if there is one, comes last, and `precision_power` is then not zero.
    `held` names further scales, which a search for the mode leaves at their start.
    `late` names sites that the search moves only once it has fitted the others.
    """

    sites: tuple[tuple[str, tuple[int, ...]], ...]
    precision_power: float
    held: tuple[str, ...] = ()
    late: tuple[str, ...] = ()

    def split(self, position: Vector) -> dict[str, Vector]:
        """The unconstrained value of each site."""
        values, start = {}, 0
        for name, shape in self.sites:
            values[name] = position[start : start + math.prod(shape)].reshape(shape)
            start += math.prod(shape)
        return values

    def join(self, values: Mapping[str, ArrayLike]) -> np.ndarray:
        """The position with these unconstrained values."""
        return np.concatenate([np.ravel(values[name]) for name, _ in self.sites])


class Target(eqx.Module):
    """`model(data)`, ready to be passed to compiled code.

    Attributes:
        knots: times at which to record log N; None for a piecewise model's own epochs.
        start: a first guess at the position.
        use_prior: False drops the prior, which leaves the log-likelihood.
        secant: take a distribution's `secant_log_prob` where it has one, and tie the held sites to
            their start. That is for finding and whitening a mode, and for nothing else.
    """

    model: Model
    data: tuple[Prepared, ...]
    knots: np.ndarray | None
    layout: Layout
    start: np.ndarray
    use_prior: bool = eqx.field(static=True, default=True)
    secant: bool = eqx.field(static=True, default=False)

    @classmethod
    def of(
        cls, model: Model, data: tuple[Prepared, ...], knots: np.ndarray | None, settings: Settings
    ) -> Self:
        """Find a model's latent sites and a starting point."""
        layout, start = compiled(_survey, settings)(model, data)
        return cls(model, data, knots, layout, np.asarray(start))

    def with_likelihoods(self, likelihoods: Mapping[str, Likelihood]) -> Self:
        """The same model, with these likelihoods for the data sets of these names."""
        data = (
            replace(x, likelihood=likelihoods.get(x.name or "", x.likelihood)) for x in self.data
        )
        return replace(self, data=tuple(data))

    def with_scales(self, scale: tuple[str, float] | None, held: tuple[str, ...]) -> Self:
        """The same density, with a site marked as the smoothing scale and others as held."""
        if scale is None and not held:
            return self
        name, power = scale or ("", 0)
        sites = sorted(self.layout.sites, key=lambda site: site[0] == name)
        layout = Layout(tuple(sites), power, held, self.layout.late)
        return replace(self, layout=layout, start=layout.join(self.layout.split(self.start)))

    def log_density(self, position: Float[Array, " size"]) -> Float[Array, ""]:
        """The unnormalised log posterior; -inf, never NaN, where it cannot be computed."""
        return self.evaluate(position)[0]

    def evaluate(
        self, position: Float[Array, " size"], names: Sequence[str] = ()
    ) -> tuple[Float[Array, ""], dict[str, Term]]:
        """`log_density`, and what the likelihoods of the named data sets are given."""
        tether: ArrayLike = 0.0
        if self.secant and self.layout.held:
            held = {n: np.full(shape, n in self.layout.held) for n, shape in self.layout.sites}
            tied = jnp.where(self.layout.join(held), self.start, position)
            position, tether = tied, -jnp.sum(((position - tied) / _HELD_SD) ** 2) / 2
        _, trace, prior = self.run(position)
        likelihood = jnp.zeros(())
        for site in trace.values():
            if site["type"] == "sample":
                secant = self.secant and getattr(site["fn"], "secant_log_prob", None)
                parts = (secant or site["fn"].log_prob)(site["value"])
                total = jnp.sum(parts if site["scale"] is None else site["scale"] * parts)
                if is_data(site):
                    likelihood += total
                else:
                    prior += total
        value = prior + tether + likelihood if self.use_prior else likelihood
        return jnp.where(jnp.isnan(value), -jnp.inf, value), terms(trace, names)

    def describe(self, position: Float[Array, " size"]) -> dict[str, Array]:
        """The named quantities at a position, with "log_size" of each history at the knots."""
        histories, trace, _ = self.run(position)
        values = {public_name(n): jnp.asarray(x["value"]) for n, x in trace.items() if is_kept(x)}
        if "log_size" in values and (self.knots is not None or not self.model.shared):
            values["log_size_parameter"] = values["log_size"]
        values |= histories.epochs()
        return values | {"log_size": histories.map(lambda each: log_sizes(each, self.knots))}

    def run(self, position: Array) -> tuple[Histories, Trace, ArrayLike]:
        """The model's histories, its trace, and the log Jacobian of the constraints."""
        free, log_jacobians = self.layout.split(position), []

        def constrain(site: dict[str, Any]) -> ArrayLike | None:
            if not is_latent(site):
                return None
            transform = biject_to(site["fn"].support)
            value = transform(free[site["name"]])
            log_jacobians.append(jnp.sum(transform.log_abs_det_jacobian(free[site["name"]], value)))
            return value

        with handlers.trace() as trace, handlers.substitute(substitute_fn=constrain):
            histories = self.model(self.data)
        return histories, trace, sum(log_jacobians)


def describe_all(target: Target, positions: Float[Array, "draws size"]) -> dict[str, Array]:
    """`Target.describe` of many positions."""
    return jax.vmap(target.describe)(positions)


def log_sizes(demography: Demography, knots: np.ndarray | None) -> Float[Array, " knots"]:
    """At the knots; without any, in the cells of a history that is known to keep to the grid."""
    if knots is None:
        assert isinstance(demography, PiecewiseConstant)
        return jnp.log(demography.sizes)
    return demography.log_size(knots)


def is_kept(site: dict[str, Any]) -> bool:
    """Whether a site of a trace is part of the result."""
    private = site["name"].rpartition("/")[2].startswith("_")
    return (site["type"] == "deterministic" or is_latent(site)) and not private


def is_data(site: dict[str, Any]) -> bool:
    """Whether a site of a trace is part of the likelihood."""
    return site["type"] == "sample" and site["is_observed"] and "in_prior" not in site["infer"]


def public_name(name: str) -> str:
    """A name that netCDF can hold. NumPyro's `scope` joins names with a slash."""
    return f"{name}_parameter" if name in _RESERVED else name.replace("/", ".")


def is_latent(site: dict[str, Any]) -> bool:
    """Whether a site of a trace is estimated."""
    return site["type"] == "sample" and not site["is_observed"]


def _survey(model: Model, data: tuple[Prepared, ...]) -> tuple[Layout, Array]:
    def first_guess(site: dict[str, Any]) -> ArrayLike | None:
        if site["type"] == "param":
            raise InputError(
                f"the site {site['name']!r} is a numpyro.param, which a fit would leave unchanged",
                "Give it a prior with numpyro.sample.",
            )
        if not is_latent(site):
            return None
        if site["name"] in trace:
            raise InputError(
                f"the site {site['name']!r} is drawn twice",
                "Rename one. If it is a rate, pass it to observe, which otherwise draws its own.",
            )
        if site["fn"].support.is_discrete:
            raise InputError(f"the site {site['name']!r} is discrete", "Sum it out of the model.")
        if "start" in site["infer"]:
            return jnp.asarray(site["infer"]["start"], dtype=float)
        with handlers.block(), handlers.seed(rng_seed=0):
            key = jax.random.key(len(trace))
            return init_to_median(site | {"kwargs": site["kwargs"] | {"rng_key": key}})

    with handlers.trace() as trace, handlers.substitute(substitute_fn=first_guess):
        model(data)
    latent = [site for site in trace.values() if is_latent(site)]
    if not latent:
        raise InputError("the model has nothing to estimate", "Give it a numpyro.sample site.")
    # Only one scale can be integrated in closed form: the first that is marked.
    marked = [site for site in latent if "precision_power" in site["infer"]][:1]
    latent.sort(key=lambda site: any(site is each for each in marked))
    free = {site["name"]: biject_to(site["fn"].support).inv(site["value"]) for site in latent}
    layout = Layout(
        tuple((name, jnp.shape(value)) for name, value in free.items()),
        marked[0]["infer"]["precision_power"] if marked else 0,
        late=tuple(site["name"] for site in latent if site["infer"].get("late")),
    )
    return layout, jnp.concatenate([jnp.ravel(value) for value in free.values()])
