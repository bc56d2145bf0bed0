"""The methods that solve a problem: samplers, approximations and standalone estimators."""

# By name. They load on first use, so that listing them needs no JAX.
METHODS = {
    "nuts": "jaxcoal.inference.mcmc.nuts:NUTS",
    "split-hmc": "jaxcoal.inference.mcmc.split_hmc:SplitHMC",
    "slice": "jaxcoal.inference.mcmc.elliptical:EllipticalSlice",
    "coordinate-slice": "jaxcoal.inference.mcmc.coordinate_slice:CoordinateSlice",
    "laplace": "jaxcoal.inference.approximate.laplace:Laplace",
    "map": "jaxcoal.inference.approximate.optimise:MAP",
    "ml": "jaxcoal.inference.approximate.optimise:MaximumLikelihood",
    "em": "jaxcoal.inference.approximate.em:EM",
    "surrogate": "jaxcoal.inference.mcmc.surrogate_nuts:Surrogate",
    "gibbs": "jaxcoal.inference.mcmc.gibbs:Gibbs",
    "tajima": "jaxcoal.inference.mcmc.gibbs:TajimaGibbs",
    "thinning": "jaxcoal.inference.standalone.thinning:Thinning",
    "popsicle": "jaxcoal.inference.standalone.popsicle:Popsicle",
}
