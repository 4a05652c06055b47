"""The parts that samplers of the stochastic volatility models are made of."""
