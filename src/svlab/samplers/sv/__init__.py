"""This package holds the updates that samplers of the stochastic volatility models are made of."""
