"""This package runs other people's samplers under svlab's priors. Neither is a dependency of svlab."""

SAMPLERS = {"stochvol": "stochvol:Stochvol", "numpyro-nuts": "nuts:Nuts"}
