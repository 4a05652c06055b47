"""This package runs Markov chains and judges their draws."""
