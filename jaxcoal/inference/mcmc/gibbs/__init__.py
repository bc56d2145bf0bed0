"""The one sampler of models with latent genealogies: it moves those and the sites in turn."""

from jaxcoal.inference.mcmc.gibbs.sampler import Gibbs, TajimaGibbs

__all__ = ["Gibbs", "TajimaGibbs"]
