"""This package says what is estimated: the models, with their priors, simulators and densities."""
