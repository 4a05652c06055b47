"""Compute one-step forecasts and filtered states from a model's posterior draws."""
