"""Priors on N(t) and likelihoods, as NumPyro components."""

from jaxcoal.models.base import Flat, Frame, Prior
from jaxcoal.models.coalescent import Coalescent
from jaxcoal.models.datasets import Dataset
from jaxcoal.models.observing import observe
from jaxcoal.models.prepared import prepare
from jaxcoal.models.priors.demes_model import DemesModel, TwoDemesModel
from jaxcoal.models.priors.parametric import ConstantSize, ExponentialGrowth, LogisticGrowth
from jaxcoal.models.priors.populations import GeneFlow, Split, SplitWithMigration
from jaxcoal.models.priors.smoothing import (
    Brownian,
    IntegratedBrownian,
    OrnsteinUhlenbeck,
    PaperBrownian,
    Rugged,
    Skygrid,
    StudentSteps,
    Trend,
)

__all__ = [
    "Brownian",
    "Coalescent",
    "ConstantSize",
    "Dataset",
    "DemesModel",
    "ExponentialGrowth",
    "Flat",
    "Frame",
    "GeneFlow",
    "IntegratedBrownian",
    "LogisticGrowth",
    "OrnsteinUhlenbeck",
    "PaperBrownian",
    "Prior",
    "Rugged",
    "Skygrid",
    "Split",
    "SplitWithMigration",
    "StudentSteps",
    "Trend",
    "TwoDemesModel",
    "observe",
    "prepare",
]

PRIORS: dict[str, type[Prior]] = {
    prior.name: prior
    for prior in (
        Trend,
        Brownian,
        OrnsteinUhlenbeck,
        IntegratedBrownian,
        StudentSteps,
        Rugged,
        Skygrid,
        PaperBrownian,
        ConstantSize,
        ExponentialGrowth,
        LogisticGrowth,
        GeneFlow,
        Split,
        SplitWithMigration,
    )
}
