"""This package fits GARCH and its relatives by maximum likelihood, to set beside Bayesian models."""
