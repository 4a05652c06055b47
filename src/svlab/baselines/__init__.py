"""GARCH models fitted by maximum likelihood, to set beside the Bayesian ones."""
