"""The stochastic volatility models of one series."""
