"""N(t) as differentiable modules, and time grids."""

from jaxcoal.demography.base import Demography
from jaxcoal.demography.function import SizeFunction
from jaxcoal.demography.grids import Grid
from jaxcoal.demography.parametric import Constant, Exponential, Logistic
from jaxcoal.demography.piecewise import PiecewiseConstant, PiecewiseExponential
from jaxcoal.demography.two_populations import TwoPopulations

__all__ = [
    "Constant",
    "Demography",
    "Exponential",
    "Grid",
    "Logistic",
    "PiecewiseConstant",
    "PiecewiseExponential",
    "SizeFunction",
    "TwoPopulations",
]
