"""This package computes marginal likelihoods, reweights draws, and chooses among models."""
