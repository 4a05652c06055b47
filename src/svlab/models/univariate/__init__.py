"""This package holds the stochastic volatility models of one series."""
