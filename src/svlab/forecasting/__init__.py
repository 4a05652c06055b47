"""This package simulates a model's futures, and computes the value at risk and shortfall from them."""
