"""Priors: the distributions, the keys that a model's prior may have, and its joint density."""
