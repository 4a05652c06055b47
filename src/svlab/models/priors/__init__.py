"""This package holds the priors' distributions, the keys that a prior may have, and its density."""
