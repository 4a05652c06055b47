"""Other people's samplers, run as programs under svlab's priors. Neither is a dependency of svlab."""

SAMPLERS = {"stochvol": "stochvol:Stochvol", "numpyro-nuts": "nuts:Nuts"}
