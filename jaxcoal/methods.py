"""The ways to estimate N(t). Pass one to `jaxcoal.fit` as `method=`, or pass its `name`."""

from jaxcoal.inference.approximate.em import EM
from jaxcoal.inference.approximate.laplace import Laplace
from jaxcoal.inference.approximate.optimise import MAP, MaximumLikelihood
from jaxcoal.inference.mcmc.coordinate_slice import CoordinateSlice
from jaxcoal.inference.mcmc.elliptical import EllipticalSlice
from jaxcoal.inference.mcmc.gibbs import Gibbs
from jaxcoal.inference.mcmc.nuts import NUTS
from jaxcoal.inference.mcmc.split_hmc import SplitHMC
from jaxcoal.inference.mcmc.surrogate_nuts import Surrogate
from jaxcoal.inference.standalone.popsicle import Popsicle
from jaxcoal.inference.standalone.thinning import Thinning

__all__ = [
    "EM",
    "MAP",
    "NUTS",
    "CoordinateSlice",
    "EllipticalSlice",
    "Gibbs",
    "Laplace",
    "MaximumLikelihood",
    "Popsicle",
    "SplitHMC",
    "Surrogate",
    "Thinning",
]
