"""What is estimated: parameters, priors, simulation and densities."""
