"""Marginal likelihoods, the reweighting of draws, and the choice of a model."""
