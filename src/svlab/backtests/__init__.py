"""Forecasts of dates that a model has not seen, and their scores and tests."""
